package wire

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/ccpeer/ccpeer/protocol"
)

// Op is the operation that an instance performs.
type Op = protocol.Op

// The operations.
const (
	OpCrusader    = protocol.OpCrusader
	OpGraded      = protocol.OpGraded
	OpAdoptCommit = protocol.OpAdoptCommit
	OpAgree       = protocol.OpAgree
	OpElect       = protocol.OpElect
	OpBlock       = protocol.OpBlock
	OpChain       = protocol.OpChain
)

// Lane is a series of instances of one operation.
type Lane struct {
	Op   Op
	Name string
}

// Compare orders lanes by operation, then name.
func (l Lane) Compare(other Lane) int {
	return cmp.Or(cmp.Compare(l.Op, other.Op), strings.Compare(l.Name, other.Name))
}

// CheckLaneName admits only names that are safe in a URL, a log and a terminal.
func CheckLaneName(name string) error {
	if name == "" || len(name) > MaxLaneName || strings.ContainsFunc(name, barredFromLaneName) {
		return fmt.Errorf("lane %.40q must be 1 to %d letters, digits, '.', '_' or '-'", name, MaxLaneName)
	}
	return nil
}

func barredFromLaneName(c rune) bool {
	letterOrDigit := c >= 'a' && c <= 'z' || c >= 'A' && c <= 'Z' || c >= '0' && c <= '9'
	return !letterOrDigit && c != '.' && c != '_' && c != '-'
}

// Ref names an instance within an epoch.
type Ref struct {
	Lane Lane
	Seq  uint64
}

// Compare orders instances by lane, then sequence number.
func (r Ref) Compare(other Ref) int {
	return cmp.Or(r.Lane.Compare(other.Lane), cmp.Compare(r.Seq, other.Seq))
}

func (r Ref) String() string { return fmt.Sprintf("%s %s/%d", r.Lane.Op, r.Lane.Name, r.Seq) }

// Key names an instance within a network.
type Key struct {
	Epoch uint64
	Ref
}

// EpochLane names a lane within a network.
type EpochLane struct {
	Epoch uint64
	Lane
}

// EpochLane returns the lane that the instance is in.
func (k Key) EpochLane() EpochLane { return EpochLane{k.Epoch, k.Lane} }

// Key names one of the lane's instances.
func (l EpochLane) Key(seq uint64) Key { return Key{l.Epoch, Ref{l.Lane, seq}} }

// Range is the sequence numbers from First to Last, both included.
type Range struct{ First, Last uint64 }

// All yields each number of the range.
func (r Range) All(yield func(uint64) bool) {
	for seq := r.First; yield(seq) && seq < r.Last; {
		seq++
	}
}
