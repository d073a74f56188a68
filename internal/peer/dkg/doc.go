// Package dkg is the key ceremony: members make a threshold coin together, and
// nobody ever sees its secret. It is Pedersen's scheme on Feldman's verifiable
// secret sharing, and it needs everybody: one fault ends it, with a name.
//
//  1. Each member says hello with a one-time encryption key. The hash of all
//     the hellos names the session, so nothing from another attempt counts.
//  2. Each deals a coin of its own, with every member's secrets encrypted to
//     that member. The network's coin is the sum of the deals.
//  3. Each checks its share of the sum and confirms a hash of all the deals. If
//     the share is wrong it complains, and reveals its one-time key so that
//     everybody can see whether the dealer or the complaint is at fault.
//  4. A member keeps the coin once all have confirmed the same hash.
//
// Messages are signed with validator keys and relayed by all, which exposes a
// dealer who tells members different things.
//
// The ready-made ceremony in drand/kyber would not do. It gives a participant
// exactly one share, so it knows no weights, and it carries on without those it
// evicts, which can leave members with different keys.
package dkg
