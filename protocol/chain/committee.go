package chain

import (
	"crypto/ed25519"
	"crypto/sha256"
	"slices"
	"strings"

	"github.com/ccpeer/ccpeer/protocol"
)

// Member is a validator. Its key is what identifies it from one epoch to the next.
type Member struct {
	Name   string
	Key    ed25519.PublicKey
	Weight uint64
}

// Committee is the members of one epoch.
type Committee struct {
	Epoch     uint64
	Algorithm protocol.Algorithm
	MaxFaulty uint64
	Members   []Member
	Rules     Rules // the same in every epoch
}

// Hash is what every signature in the epoch is bound to.
func (c *Committee) Hash() Hash {
	b := appendNumbers(c.Rules.appendPurpose(nil), c.Epoch)
	b = appendNumbers(appendSized(b, c.Algorithm), c.MaxFaulty)
	return sha256.Sum256(appendMembers(b, c.Members))
}

// Weigh adds up the members that count.
func (c *Committee) Weigh(counts func(member int) bool) (sum uint64) {
	for i := range c.Members {
		if counts(i) {
			sum += c.Members[i].Weight
		}
	}
	return sum
}

// Total is n.
func (c *Committee) Total() uint64 { return c.Weigh(func(int) bool { return true }) }

// Quorum is n−f.
func (c *Committee) Quorum() uint64 { return c.Total() - c.MaxFaulty }

// Next returns the following epoch's committee, with the largest f that it bears.
func (c *Committee) Next(members []Member) *Committee {
	next := &Committee{Epoch: c.Epoch + 1, Algorithm: c.Algorithm, Members: members, Rules: c.Rules}
	next.MaxFaulty = min(c.Algorithm.MaxFaulty(next.Total()), protocol.Byz3.MaxFaulty(next.Total()))
	return next
}

// Change returns what the next block's header must carry if the application wants
// these members: nothing if they rule already, and else all of them, by name.
func (c *Committee) Change(wanted []Member) []Member {
	if wanted = byName(wanted); SameMembers(wanted, byName(c.Members)) {
		return nil
	}
	return wanted
}

func byName(members []Member) []Member {
	return slices.SortedFunc(slices.Values(members), func(a, b Member) int { return strings.Compare(a.Name, b.Name) })
}

// SameMembers reports whether two lists are equal, in order too.
func SameMembers(a, b []Member) bool {
	return slices.EqualFunc(a, b, func(x, y Member) bool { return x.Name == y.Name && x.Key.Equal(y.Key) && x.Weight == y.Weight })
}

// memberID is a key in a form that a map can take.
type memberID [ed25519.PublicKeySize]byte

func idOf(key ed25519.PublicKey) (id memberID) {
	copy(id[:], key)
	return id
}

func (c *Committee) id(member int) memberID { return idOf(c.Members[member].Key) }

func (c *Committee) indexes() map[memberID]int {
	indexes := make(map[memberID]int, len(c.Members))
	for member := range c.Members {
		indexes[c.id(member)] = member
	}
	return indexes
}
