// Package committee knows who the validators of an epoch are: their weights,
// the thresholds that follow, and whose turn it is. A committee never changes.
package committee

import (
	"crypto/ed25519"
	"math/big"
	"slices"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// Spec is what a committee is made from.
type Spec struct {
	wire.Committee
	Names     []string
	Weights   []uint64
	MaxFaulty uint64
	Algorithm protocol.Algorithm

	// Coin is nil if this node has no share of a threshold coin.
	Coin Coin
	// CoinID tells threshold coins apart. It is [NoCoin] if the epoch has none.
	CoinID uint32
	// Verifier checks members' signatures; it is the wire.Committee outside a simulator.
	Verifier Verifier
}

// NoCoin is the CoinID of an epoch that uses the steward's coin.
const NoCoin = 1

// Coin is what can be known of a threshold coin without a pairing.
type Coin interface {
	ShareSize(member int) int
	Enough(members []int) bool
}

// Verifier checks signatures, which takes no secret and no I/O.
type Verifier interface {
	Open(sealed []byte) (*wire.Verified, error)
	Attested(member int, a *wire.Attestation) bool
	SignedFloor(member int, floor uint64, signature []byte) bool
}

// Committee is the validators of one epoch, as one node sees them.
type Committee struct {
	Spec
	Self     int // our index, or -1 if we only observe
	Total    uint64
	rotation rotation
}

// New finds own, which may be nil, among the members.
func New(spec Spec, own ed25519.PublicKey) *Committee {
	c := &Committee{Spec: spec, rotation: newRotation(spec.Weights)}
	c.Self = slices.IndexFunc(spec.Keys, func(key ed25519.PublicKey) bool { return own != nil && key.Equal(own) })
	c.Total = c.Weigh(func(int) bool { return true })
	return c
}

// Rules returns the committee as the rules of a chain see it.
func (c *Committee) Rules() *chain.Committee {
	rules := &chain.Committee{Epoch: c.Epoch, Algorithm: c.Algorithm, MaxFaulty: c.MaxFaulty, Rules: c.ChainRules}
	for i, weight := range c.Weights {
		rules.Members = append(rules.Members, chain.Member{Name: c.Names[i], Key: c.Keys[i], Weight: weight})
	}
	return rules
}

// Size is the number of members.
func (c *Committee) Size() int { return len(c.Weights) }

// Votes reports whether this node is a member.
func (c *Committee) Votes() bool { return c.Self >= 0 }

// UsesStewards reports whether the epoch has no threshold coin.
func (c *Committee) UsesStewards() bool { return c.CoinID == NoCoin }

// Quorum is n−f.
func (c *Committee) Quorum() uint64 { return c.Total - c.MaxFaulty }

// Weigh adds up the members that count.
func (c *Committee) Weigh(counts func(member int) bool) (sum uint64) {
	for member, weight := range c.Weights {
		if counts(member) {
			sum += weight
		}
	}
	return sum
}

// NamesOf lists the members that count.
func (c *Committee) NamesOf(counts func(member int) bool) (names []string) {
	for member, name := range c.Names {
		if counts(member) {
			names = append(names, name)
		}
	}
	return names
}

// Vouches reports whether members of this weight, all saying one thing about
// an instance of op, cannot all be lying.
func (c *Committee) Vouches(op wire.Op, weight uint64) bool {
	return weight > c.MaxFaulty || (weight > 0 && !op.Exact() && !c.Algorithm.Byzantine())
}

// Opening is the kind of vote in which a validator states its own input.
func (c *Committee) Opening(op wire.Op) protocol.Kind {
	if c.Algorithm == protocol.Byz3Express || (c.Algorithm == protocol.Byz3Reduced && !op.Exact()) {
		return protocol.Offer
	}
	return protocol.Input
}

// Proposer returns whose turn it is in an attempt at a block.
func (c *Committee) Proposer(seq uint64, attempt uint32) int {
	return c.rotation.proposer(seq, attempt)
}

// Draw picks a member by weight. It reduces all 256 bits of the coin, which
// leaves no bias to speak of.
func (c *Committee) Draw(coin [32]byte) int {
	unit := new(big.Int).SetBytes(coin[:])
	return ownerOf(unit.Mod(unit, new(big.Int).SetUint64(c.Total)).Uint64(), c.Weights)
}

// ownerOf returns the member that holds a unit of weight, with the members'
// weights laid end to end.
func ownerOf(unit uint64, weights []uint64) int {
	member := 0
	for ; unit >= weights[member]; member++ {
		unit -= weights[member]
	}
	return member
}
