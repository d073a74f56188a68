// Package watch looks for keys that say two things.
//
// The [Witness] catches other members at it. The rest is about our own key,
// which says two things if its disk was lost or a twin runs with it. Gossip never
// hands a node its own messages, so members show each other what they hold
// ([Quotes]), a validator with a new store asks before it votes ([Greeter]), and
// [Identity] remembers what came of it.
package watch
