package protocol

import "strconv"

// Value is what validators agree on: opaque bytes, ordered bytewise.
type Value string

// Bottom is ⊥, the absence of a value.
const Bottom Value = ""

// quoted is the value in a form that is safe to print.
func (v Value) quoted() string {
	if v == Bottom {
		return "⊥"
	}
	return strconv.Quote(string(v))
}

// Kind is the step of an algorithm that a vote belongs to.
type Kind uint8

// The kinds of vote. A correct validator sends each at most once, except Echo
// and Support, which it sends at most once for each value.
const (
	Input   Kind = iota + 1 // the sender's input; in Byz3 also its Echo of it
	Branch                  // the second round of Crash and Byz5
	Echo                    // a correct validator had this input; ⊥: inputs differ
	Echo2                   // the first thing the sender approved
	Echo3                   // correct validators put at most one value in these
	Echo4                   // what the sender would decide if R were 1
	Echo5                   // the last step of Byz3 when R is 2
	Offer                   // the sender's input to Byz3Reduced or Byz3Express
	Support                 // a value that many others offered
)

// The kinds that Byz3Express adds. Nodes use 10 to 12, and 15, for messages that
// no machine reads.
const (
	Confirm Kind = 13 // a value that n−f offered; ⊥: the sender has stopped waiting for one
	Unsure  Kind = 14 // n−f Offers allowed no Confirm; its value is always ⊥
)

var kindNames = [...]string{
	Input: "Input", Branch: "Branch", Echo: "Echo", Echo2: "Echo2", Echo3: "Echo3",
	Echo4: "Echo4", Echo5: "Echo5", Offer: "Offer", Support: "Support",
	Confirm: "Confirm", Unsure: "Unsure",
}

// String returns the name of the kind's constant.
func (k Kind) String() string {
	if int(k) >= len(kindNames) || kindNames[k] == "" {
		return "Kind(" + strconv.Itoa(int(k)) + ")"
	}
	return kindNames[k]
}

// Vote is the only message that the algorithms exchange.
type Vote struct {
	Kind  Kind
	Value Value
}

// String formats the vote as Echo2("a").
func (v Vote) String() string {
	return v.Kind.String() + "(" + v.Value.quoted() + ")"
}

// kindSet is a set of known kinds.
type kindSet uint16

func (s kindSet) has(k Kind) bool { return s&(1<<k) != 0 }

// add reports whether k is new to the set.
func (s *kindSet) add(k Kind) bool {
	isNew := !s.has(k)
	*s |= 1 << k
	return isNew
}
