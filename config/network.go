package config

import (
	"cmp"
	"crypto/ed25519"
	"slices"

	"github.com/ccpeer/ccpeer/protocol"
)

// Member is a validator, as everyone knows it.
type Member struct {
	// Name is printable, at most 64 bytes long, and unique in the committee.
	Name string
	// Key verifies the member's votes. It is not its libp2p key.
	Key    ed25519.PublicKey
	Weight uint64
}

// Network describes one epoch of a network.
type Network struct {
	Name  string
	Epoch uint64
	// Origin is the network's ID. It is set only after epoch 0, so that a later
	// epoch's file stands alone.
	Origin NetworkID
	// Algorithm, if it is empty or a file omits it, is byz3-express with a
	// ChainVersion of 2, and otherwise byz3.
	Algorithm protocol.Algorithm
	// MaxFaulty is f, the most weight that may be faulty. Nil is the most that
	// the algorithm bears.
	MaxFaulty *uint64
	// Members is the committee, of at most 1,024. A member's position is its
	// index, so their order is part of the network's meaning.
	Members []Member
	// Coin is the threshold coin. Without one, exact operations use the steward's.
	Coin *Coin
	// SignedGossip makes the peers that the ccpeer command runs use pubsub's
	// StrictSign policy, to mix with embedders who do.
	SignedGossip bool

	// Application names what runs on the chain, so that a peer with another
	// application can refuse to join. It may be empty.
	Application string
	// ChainVersion is 0 for a chain of version 1. Version 2 adds block time, presence,
	// evidence and certified state, and allows the two fields below.
	ChainVersion int
	// FirstHeight is the height of the chain's first block; 0 means 1. An application
	// that has had no block of this chain gives FirstHeight-1 as its Applied.
	FirstHeight uint64
	// LateWeights lets small changes of weight take effect late, so that stake which
	// moves in every block does not end an epoch in every block.
	LateWeights bool
}

func (n *Network) algorithm() protocol.Algorithm {
	if n.ChainRules().V2() {
		return cmp.Or(n.Algorithm, protocol.Byz3Express)
	}
	return cmp.Or(n.Algorithm, protocol.Byz3)
}

// FaultBound returns f: MaxFaulty, or the most that the algorithm bears.
func (n *Network) FaultBound() uint64 {
	if n.MaxFaulty != nil {
		return *n.MaxFaulty
	}
	var total uint64
	for _, member := range n.Members {
		total += member.Weight
	}
	return n.algorithm().MaxFaulty(total)
}

// Weights returns the members' weights, by index.
func (n *Network) Weights() []uint64 {
	weights := make([]uint64, len(n.Members))
	for i, member := range n.Members {
		weights[i] = member.Weight
	}
	return weights
}

// Params returns the parameters of crusader (1) or graded (2) agreement.
func (n *Network) Params(refinement int) protocol.Params {
	return protocol.Params{Algorithm: n.algorithm(), Refinement: refinement, Weights: n.Weights(), MaxFaulty: n.FaultBound()}
}

// IndexOf returns the index of the member with the key, or -1 and false.
func (n *Network) IndexOf(key ed25519.PublicKey) (int, bool) {
	index := slices.IndexFunc(n.Members, func(member Member) bool { return member.Key.Equal(key) })
	return index, index >= 0
}

// Next returns the following epoch, with the given committee and no threshold
// coin, so it can be installed at once. An explicit MaxFaulty carries over.
func (n *Network) Next(members []Member) *Network {
	next := n.Clone()
	next.Epoch = n.Epoch + 1
	next.Origin = n.ID()
	next.Members = slices.Clone(members)
	next.Coin = nil
	return next
}

// Later returns a later epoch as a chain makes it: with the given committee, the
// largest fault bound that a chain bears, and no threshold coin.
func (n *Network) Later(epoch uint64, members []Member) *Network {
	later := n.Next(members)
	later.Epoch = epoch
	later.MaxFaulty = nil
	committee := later.Committee()
	if bound := committee.Next(committee.Members).MaxFaulty; bound != committee.MaxFaulty {
		later.MaxFaulty = &bound
	}
	return later
}

// Clone returns a copy that shares no memory with the network.
func (n *Network) Clone() *Network {
	clone := *n
	clone.Members = slices.Clone(n.Members)
	for i, member := range n.Members {
		clone.Members[i].Key = slices.Clone(member.Key)
	}
	if n.MaxFaulty != nil {
		clone.MaxFaulty = new(*n.MaxFaulty)
	}
	if n.Coin != nil {
		clone.Coin = &Coin{Shares: slices.Clone(n.Coin.Shares)}
		for _, commitment := range n.Coin.Commitments {
			clone.Coin.Commitments = append(clone.Coin.Commitments, slices.Clone(commitment))
		}
	}
	return &clone
}
