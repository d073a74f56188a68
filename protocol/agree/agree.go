// Package agree turns graded agreement into exact agreement. All correct
// validators output the same thing: a correct validator's input, or none, and
// never none if their inputs were equal. It needs n > 3f and a coin. Like
// package protocol it is a pure state machine.
//
// Round 0 is graded agreement on the inputs. Grade 2 is the output at once, so
// equal inputs cost one graded instance and no coin. Otherwise at most one value
// has survived, and what is left to settle is a bit: that value (1) or none (0).
//
// Each later round is graded agreement on that bit. Grade 2 settles it, grade 1
// carries it to the next round, and the centre carries the round's coin instead.
// Binding fixes the only bit that can survive a round as soon as one correct
// validator has decided it. If the coin cannot be known before then, it matches
// that bit half of the time, whatever the scheduler does, and the next round is
// unanimous. That is why a coin share must wait for [Machine.MayRelease].
//
// Safety does not depend on the coin. So where there is no threshold coin, each
// round's [Steward] may announce a bit once it has [Machine.Decided] the round,
// and a validator that tires of waiting for it may flip a coin of its own.
//
// The machine goes quiet by itself. When one validator settles in round r, all
// do by r+1; so it joins r+1 only if it sees a vote there, and goes no further.
package agree

import (
	"strconv"

	"github.com/ccpeer/ccpeer/protocol"
)

// MaxRound is the last round. It bounds a machine's memory. With a threshold
// coin the chance of needing more rounds is below 2⁻²⁵⁰, and with timely
// stewards below 2⁻¹⁴⁰.
const MaxRound = 255

// The values of the rounds after round 0.
const (
	zero protocol.Value = "\x00"
	one  protocol.Value = "\x01"
)

// Vote is a vote of one round's graded agreement. From round 1 on, its value is
// "\x00", "\x01" or ⊥.
type Vote struct {
	Round int
	protocol.Vote
}

// String formats the vote as 1:Echo2("a"), the round first.
func (v Vote) String() string {
	return strconv.Itoa(v.Round) + ":" + v.Vote.String()
}

// Machine is one validator's part in one exact agreement. It is driven like a
// [protocol.Machine], and is not safe for concurrent use either.
type Machine struct {
	params  protocol.Params
	rounds  []*protocol.Machine // nil where nobody has voted
	current int                 // the last round it has an input for

	result    protocol.Value // the settled bit, or Bottom
	settledIn int

	output    protocol.Value
	hasOutput bool
}

// New returns a machine that waits for its input and runs [protocol.Byz3] in
// every round. It does not copy the weights.
func New(weights []uint64, maxFaulty uint64) (*Machine, error) {
	return NewWith(protocol.Byz3, weights, maxFaulty)
}

// NewWith is [New] for a network that has the given algorithm. Every round runs
// [protocol.Byz3Express] if that is the one, and [protocol.Byz3] for any other.
func NewWith(algorithm protocol.Algorithm, weights []uint64, maxFaulty uint64) (*Machine, error) {
	if algorithm != protocol.Byz3Express {
		algorithm = protocol.Byz3
	}
	params := protocol.Params{Algorithm: algorithm, Refinement: 2, Weights: weights, MaxFaulty: maxFaulty}
	first, err := protocol.New(params)
	if err != nil {
		return nil, err
	}
	return &Machine{params: params, rounds: []*protocol.Machine{first}}, nil
}

// Start gives the machine its input and returns the votes to broadcast, to the
// sender too. It does nothing if the input is Bottom or the machine has one.
func (m *Machine) Start(input protocol.Value) []Vote {
	return m.advance(m.collect(nil, 0, m.rounds[0].Start(input)))
}

// Restore replaces Start after a restart, as [protocol.Machine.Restore] does.
func (m *Machine) Restore(sent []Vote) []Vote {
	var byRound [][]protocol.Vote
	for _, v := range sent {
		if !m.wellFormed(v) {
			continue
		}
		for len(byRound) <= v.Round {
			byRound = append(byRound, nil)
		}
		byRound[v.Round] = append(byRound[v.Round], v.Vote)
		if v.Kind == protocol.Offer || v.Kind == protocol.Input {
			m.current = max(m.current, v.Round)
		}
	}
	var out []Vote
	for r, votes := range byRound {
		out = m.collect(out, r, m.round(r).Restore(votes))
	}
	return m.advance(out)
}

// Receive counts a vote from the member with the given index and returns the
// votes to broadcast. Earlier rounds go on answering, for those still in them.
// Votes for later rounds are kept, at the cost of a graded machine for each
// round; a caller that is short of memory holds back those beyond Round.
func (m *Machine) Receive(from int, v Vote) []Vote {
	if from < 0 || from >= len(m.params.Weights) || !m.wellFormed(v) || v.Round > m.lastRound() {
		return nil
	}
	return m.advance(m.collect(nil, v.Round, m.round(v.Round).Receive(from, v.Vote)))
}

// Round returns the round that the machine is in, or would join on seeing a vote
// for it.
func (m *Machine) Round() int {
	if m.settled() {
		return m.lastRound()
	}
	return m.current
}

// Decided returns a round's graded decision, if there is one yet. A steward
// makes its Hint from it: the decided bit, or a random one on the centre. After
// a restart a round decides anew, perhaps the neighbouring vertex, so a stored
// Hint stands.
func (m *Machine) Decided(round int) (protocol.Decision, bool) {
	if round < 0 || round >= len(m.rounds) || m.rounds[round] == nil {
		return protocol.Decision{}, false
	}
	return m.rounds[round].Decision()
}

// MayRelease reports whether the validator's share of a round's coin may leave:
// it has decided that round, or went past it before a restart.
func (m *Machine) MayRelease(round int) bool {
	if round < 1 || round > m.current {
		return false
	}
	_, decided := m.rounds[round].Decision()
	return decided || round < m.current
}

// NeedsCoin returns the round whose coin the machine waits for, if any.
func (m *Machine) NeedsCoin() (round int, ok bool) {
	d, decided := m.rounds[m.current].Decision()
	if !decided || d.Grade > 0 || m.current == 0 || m.current >= m.lastRound() {
		return 0, false
	}
	return m.current, true
}

// Coin gives the machine the coin that NeedsCoin asks for and returns the votes
// to broadcast. It ignores any other coin. Validators that are given different
// bits stay safe, and only need more rounds.
func (m *Machine) Coin(round int, bit bool) []Vote {
	if needed, ok := m.NeedsCoin(); !ok || round != needed {
		return nil
	}
	return m.advance(m.enterNextRound(nil, bitValue(bit)))
}

// Output returns the agreed value, or Bottom for none, once there is an output.
// It never changes.
func (m *Machine) Output() (protocol.Value, bool) {
	return m.output, m.hasOutput
}

// collect appends what a round has just sent, and notes if it settles the bit.
// Any round may do so: after a restart, the earlier ones decide again.
func (m *Machine) collect(out []Vote, round int, votes []protocol.Vote) []Vote {
	if d, _ := m.rounds[round].Decision(); d.Grade == 2 && !m.settled() {
		m.result, m.settledIn = d.Value, round
		if round == 0 {
			m.result, m.output, m.hasOutput = one, d.Value, true
		}
	}
	if out == nil && len(votes) > 0 {
		out = make([]Vote, 0, len(votes))
	}
	for _, v := range votes {
		out = append(out, Vote{round, v})
	}
	return out
}

// advance enters every round that it can, and outputs if it can.
func (m *Machine) advance(out []Vote) []Vote {
	for bit := m.nextBit(); bit != protocol.Bottom; bit = m.nextBit() {
		out = m.enterNextRound(out, bit)
	}
	switch {
	case m.hasOutput:
	case m.result == zero:
		m.hasOutput = true
	case m.result == one:
		m.output, m.hasOutput = m.rounds[0].Locked()
	}
	return out
}

// nextBit returns the input of the next round, or Bottom if it is not time for it.
func (m *Machine) nextBit() protocol.Value {
	if m.current >= m.lastRound() {
		return protocol.Bottom
	}
	if m.settled() {
		if next := m.current + 1; next < len(m.rounds) && m.rounds[next] != nil {
			return m.result
		}
		return protocol.Bottom
	}
	d, decided := m.rounds[m.current].Decision()
	if decided && m.current == 0 {
		return bitValue(d.Grade > 0)
	}
	return d.Value
}

func (m *Machine) enterNextRound(out []Vote, bit protocol.Value) []Vote {
	m.current++
	return m.collect(out, m.current, m.round(m.current).Start(bit))
}

func (m *Machine) settled() bool { return m.result != protocol.Bottom }

// lastRound is the last round that the machine may yet take part in.
func (m *Machine) lastRound() int {
	if m.settled() {
		return min(max(m.current, m.settledIn+1), MaxRound)
	}
	return MaxRound
}

// round returns a round's machine, which it makes on first use.
func (m *Machine) round(r int) *protocol.Machine {
	for len(m.rounds) <= r {
		m.rounds = append(m.rounds, nil)
	}
	if m.rounds[r] == nil {
		m.rounds[r], _ = protocol.New(m.params) // New has validated these
	}
	return m.rounds[r]
}

// wellFormed reports whether a correct validator could have sent v.
func (m *Machine) wellFormed(v Vote) bool {
	express := m.params.Algorithm == protocol.Byz3Express
	switch {
	case v.Round < 0 || v.Round > MaxRound:
		return false
	case v.Round > 0 && v.Value != zero && v.Value != one && v.Value != protocol.Bottom:
		return false
	case v.Kind == protocol.Input:
		return v.Value != protocol.Bottom
	case v.Kind == protocol.Offer:
		return express && v.Value != protocol.Bottom
	case v.Kind == protocol.Confirm:
		return express
	case v.Kind == protocol.Unsure:
		return express && v.Value == protocol.Bottom
	default:
		return v.Kind >= protocol.Echo && v.Kind <= protocol.Echo5
	}
}

func bitValue(bit bool) protocol.Value {
	if bit {
		return one
	}
	return zero
}
