package wire

import (
	"math/bits"
	"strings"

	"github.com/ccpeer/ccpeer/protocol"
)

// Kinds of vote that the node adds to those of package protocol.
const (
	Done    protocol.Kind = 10 // the sender's outcome
	Share   protocol.Kind = 11 // the sender's part of a coin
	Propose protocol.Kind = 12 // the digest of a proposer's block
	// Hint is the steward's bit for the next round, or the leader that the sender drew.
	Hint protocol.Kind = 15
)

// KindName names a kind of either package.
func KindName(kind protocol.Kind) string {
	switch kind {
	case Done:
		return "Done"
	case Share:
		return "Share"
	case Propose:
		return "Propose"
	case Hint:
		return "Hint"
	default:
		return kind.String()
	}
}

// Kinds is a set of kinds: bit k stands for kind k.
type Kinds uint16

const (
	knownKinds Kinds = 1<<(Hint+1) - 2
	// OnceOnly holds the kinds that a correct validator casts for one value at
	// most in each stage. It may echo and support several; Unsure has no value.
	OnceOnly = knownKinds &^ (1<<protocol.Echo | 1<<protocol.Support | 1<<protocol.Unsure | 1<<Share)
	// OfMachines holds the kinds that the machines of package protocol cast.
	OfMachines = knownKinds &^ (1<<Done | 1<<Share | 1<<Propose | 1<<Hint)
)

// KindsOf returns the set of the given kinds.
func KindsOf(kinds ...protocol.Kind) Kinds {
	var set Kinds
	for _, kind := range kinds {
		set |= 1 << kind
	}
	return set
}

// Has reports whether kind is in the set.
func (k Kinds) Has(kind protocol.Kind) bool { return k&(1<<kind) != 0 }

// Len returns the size of the set.
func (k Kinds) Len() int { return bits.OnesCount16(uint16(k)) }

// All yields the kinds in ascending order.
func (k Kinds) All(yield func(protocol.Kind) bool) {
	for k != 0 && yield(protocol.Kind(bits.TrailingZeros16(uint16(k)))) {
		k &= k - 1
	}
}

// Stage picks one of an instance's machines. Graded operations have only the
// zero stage, exact agreement has rounds, and block choice has attempts too.
type Stage struct {
	Attempt uint32
	Round   uint8
}

// Ballot is one sender's votes of several kinds for one value in one stage.
// The fast path casts five at once, and they share the value's bytes.
type Ballot struct {
	Stage Stage
	Kinds Kinds
	Grade uint8 // of a Done vote
	Value protocol.Value
}

// Contradicts reports whether no correct validator casts both ballots in one
// instance.
func (b Ballot) Contradicts(other Ballot) bool {
	shared := b.Kinds & other.Kinds & OnceOnly
	if b.Stage != other.Stage || shared == 0 {
		return false
	}
	return b.Value != other.Value || shared.Has(Done) && b.Grade != other.Grade
}

// Merge adds b to ballots, inside an existing one if it can.
func Merge(ballots []Ballot, b Ballot) []Ballot {
	for i := range ballots {
		if into := &ballots[i]; into.Stage == b.Stage && into.Value == b.Value {
			if b.Kinds.Has(Done) && !into.Kinds.Has(Done) {
				into.Grade = b.Grade
			}
			into.Kinds |= b.Kinds
			return ballots
		}
	}
	return append(ballots, b)
}

// Covers reports whether every vote in b is among the merged ballots.
func Covers(ballots []Ballot, b Ballot) bool {
	for _, have := range ballots {
		if have.Stage == b.Stage && have.Value == b.Value {
			return b.Kinds&^have.Kinds == 0 && !have.Contradicts(b)
		}
	}
	return b.Kinds == 0
}

// Vote is a ballot in a named instance.
type Vote struct {
	Ref Ref
	Ballot
}

// Detached returns b with a value of its own, which keeps no envelope alive.
func (b Ballot) Detached() Ballot {
	b.Value = protocol.Value(strings.Clone(string(b.Value)))
	return b
}
