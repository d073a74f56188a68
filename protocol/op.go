package protocol

import (
	"fmt"
	"slices"
	"strings"
)

// Op is the operation that an instance performs. Its text form is its name,
// such as "adopt-commit".
type Op uint8

// The operations. Their numbers are on the wire and on disk.
const (
	OpCrusader Op = iota + 1
	OpGraded
	OpAdoptCommit
	OpAgree
	OpElect
	OpBlock
	// OpChain is a slot of a chain. The node gives it its input, and no caller can.
	OpChain
)

var opNames = []string{"crusader", "graded", "adopt-commit", "agree", "elect", "block", "chain"}

// ParseOp returns the operation with the given name.
func ParseOp(name string) (Op, error) {
	i := slices.Index(opNames, name)
	if i < 0 {
		return 0, fmt.Errorf("unknown operation %q: use one of %s", name, strings.Join(opNames, ", "))
	}
	return Op(i + 1), nil
}

// Known reports whether o is one of the operations above.
func (o Op) Known() bool { return o >= OpCrusader && o <= OpChain }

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
