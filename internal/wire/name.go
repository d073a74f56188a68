package wire

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// Op is the operation that an instance performs.
type Op uint8

// The operations. Their numbers are on the wire and on disk.
const (
	OpCrusader Op = iota + 1
	OpGraded
	OpAdoptCommit
	OpAgree
	OpElect
	OpBlock
)

var opNames = []string{"crusader", "graded", "adopt-commit", "agree", "elect", "block"}

// ParseOp returns the operation with the given name.
func ParseOp(name string) (Op, error) {
	i := slices.Index(opNames, name)
	if i < 0 {
		return 0, fmt.Errorf("unknown operation %q: use one of %s", name, strings.Join(opNames, ", "))
	}
	return Op(i + 1), nil
}

// Known reports whether o is one of the operations above.
func (o Op) Known() bool { return o >= OpCrusader && o <= OpBlock }

// Exact reports whether all correct validators get the same outcome.
func (o Op) Exact() bool { return o >= OpAgree }

func (o Op) String() string {
	if !o.Known() {
		return fmt.Sprintf("op(%d)", uint8(o))
	}
	return opNames[o-1]
}

// MarshalText writes the operation's name.
func (o Op) MarshalText() ([]byte, error) { return []byte(o.String()), nil }

// UnmarshalText reads an operation's name.
func (o *Op) UnmarshalText(text []byte) (err error) {
	*o, err = ParseOp(string(text))
	return err
}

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

// Range is the sequence numbers from First to Last, both included.
type Range struct{ First, Last uint64 }

// All yields each number of the range.
func (r Range) All(yield func(uint64) bool) {
	for seq := r.First; yield(seq) && seq < r.Last; {
		seq++
	}
}
