package sim

import (
	"maps"
	"slices"

	"github.com/ccpeer/ccpeer/protocol"
)

// fault is a way in which the paper's printed Algorithm 3 fails, or a
// condition dropped from the prelude of byz3-express.
type fault int

const (
	noFault         fault = iota
	countsMessages        // the ⊥ rule counts Echo messages, not senders
	checksOnArrival       // a level's rules run only when a vote of that level arrives
	chainsEchoRules       // the Echo rules are an else-if chain on equality
	gradesBottom          // n−f Echo3(⊥) decide (⊥,1)
	stopsOnDeciding       // a validator that has decided falls silent

	decidesOnFewerOffers // (n+3f)/2 equal Offers decide
	neverUnsure          // there is no Unsure
	deciderNeverJoins    // whoever the prelude decides never starts byz3
	ignoresPopularity    // n−f Confirm(⊥) start byz3 with the own input, whatever is popular
	ignoresOpposition    // any n−f Confirms start byz3
	startsOnFewOffers    // byz3 starts without n−f Offers
)

// model is a second implementation of the algorithms, as naive as can be: it
// keeps a list of votes and counts it again for every question. It accepts any
// n and f, and can carry a fault.
type model struct {
	protocol.Params
	fault fault
	n, f  uint64

	input   protocol.Value
	heard   []ballot
	sent    map[protocol.Vote]bool
	out     []protocol.Vote
	decided *protocol.Decision

	approved, adoptable, backed, confirmable, popular []protocol.Value // in the order they became so
}

type ballot struct {
	from int
	protocol.Vote
}

func newModel(p protocol.Params, fault fault) *model {
	return &model{Params: p, fault: fault, n: sum(p.Weights), f: p.MaxFaulty, sent: map[protocol.Vote]bool{}}
}

// modelWith makes a plan's validators run the model.
func modelWith(fault fault) func(*world, int) process {
	return func(w *world, _ int) process { return &gradedProcess{machine: newModel(w.params, fault)} }
}

func (m *model) opening() protocol.Kind {
	if m.Algorithm == protocol.Byz3Reduced || m.Algorithm == protocol.Byz3Express {
		return protocol.Offer
	}
	return protocol.Input
}

func (m *model) Start(input protocol.Value) []protocol.Vote {
	m.input = input
	m.send(m.opening(), input)
	return m.step(0)
}

func (m *model) Restore(sent []protocol.Vote) []protocol.Vote {
	for _, v := range sent {
		m.send(v.Kind, v.Value)
		if v.Kind == m.opening() {
			m.input = v.Value
		}
	}
	m.out = nil
	return m.step(0)
}

func (m *model) Decision() (protocol.Decision, bool) {
	if m.decided == nil {
		return protocol.Decision{}, false
	}
	return *m.decided, true
}

func (m *model) Receive(from int, v protocol.Vote) []protocol.Vote {
	if m.fault == stopsOnDeciding && m.decided != nil || !m.hear(from, v) {
		return nil
	}
	isEcho := v.Kind == protocol.Echo ||
		v.Kind == protocol.Input && m.hear(from, protocol.Vote{Kind: protocol.Echo, Value: v.Value})
	x := v.Value
	if m.fault != chainsEchoRules {
		remember(&m.approved, x, m.votes(protocol.Echo, x) >= m.n-m.f)
	} else if isEcho {
		m.echoChain(x)
	}
	remember(&m.adoptable, x, x != protocol.Bottom && m.votes(protocol.Echo4, x) > m.f && m.votes(protocol.Echo5, x) > 0)
	remember(&m.backed, x, m.senders(func(b ballot) bool { return b.Kind >= protocol.Offer && b.Value == x }) >= m.n-m.f)
	if m.Algorithm == protocol.Byz3Express {
		m.noteOffers(x)
	}
	return m.step(v.Kind)
}

func remember(list *[]protocol.Value, x protocol.Value, holds bool) {
	if holds && !slices.Contains(*list, x) {
		*list = append(*list, x)
	}
}

// hear keeps a vote if it counts.
func (m *model) hear(from int, v protocol.Vote) bool {
	if !m.wellFormed(v) || slices.ContainsFunc(m.heard, func(b ballot) bool { return b.from == from && sameSlot(b.Vote, v) }) {
		return false
	}
	m.heard = append(m.heard, ballot{from, v})
	return true
}

func (m *model) wellFormed(v protocol.Vote) bool {
	switch v.Kind {
	case protocol.Input:
		return v.Value != protocol.Bottom || m.Algorithm == protocol.Byz3Reduced
	case protocol.Offer, protocol.Support:
		return v.Value != protocol.Bottom
	case protocol.Unsure:
		return v.Value == protocol.Bottom
	default:
		return true
	}
}

// sameSlot reports whether a sender gets only one of two votes.
func sameSlot(a, b protocol.Vote) bool {
	return a == b || a.Kind == b.Kind && a.Kind != protocol.Echo && a.Kind != protocol.Support
}

func (m *model) send(kind protocol.Kind, x protocol.Value) {
	v := protocol.Vote{Kind: kind, Value: x}
	for old := range m.sent {
		if sameSlot(old, v) {
			return
		}
	}
	m.sent[v], m.out = true, append(m.out, v)
	if kind == protocol.Input {
		m.sent[protocol.Vote{Kind: protocol.Echo, Value: x}] = true
	}
}

func (m *model) own(kind protocol.Kind) (protocol.Value, bool) {
	for v := range m.sent {
		if v.Kind == kind {
			return v.Value, true
		}
	}
	return protocol.Bottom, false
}

func (m *model) decide(x protocol.Value, grade int) {
	if x == protocol.Bottom && (m.fault != gradesBottom || m.mixed()) {
		grade = 0
	}
	if m.decided == nil {
		m.decided = &protocol.Decision{Value: x, Grade: grade}
	}
}

// senders is the weight of those who sent a vote that matches.
func (m *model) senders(matches func(ballot) bool) (weight uint64) {
	for member, w := range m.Weights {
		if slices.ContainsFunc(m.heard, func(b ballot) bool { return b.from == member && matches(b) }) {
			weight += w
		}
	}
	return weight
}

func (m *model) sendersOf(kinds ...protocol.Kind) uint64 {
	return m.senders(func(b ballot) bool { return slices.Contains(kinds, b.Kind) })
}

func (m *model) votes(kind protocol.Kind, x protocol.Value) uint64 {
	return m.senders(func(b ballot) bool { return b.Kind == kind && b.Value == x })
}

// having lists the things with at least so many votes of a kind.
func (m *model) having(kind protocol.Kind, least uint64) (things []protocol.Value) {
	for _, b := range m.heard {
		if b.Kind == kind && !slices.Contains(things, b.Value) && m.votes(kind, b.Value) >= least {
			things = append(things, b.Value)
		}
	}
	return things
}

func (m *model) step(arrived protocol.Kind) (out []protocol.Vote) {
	if m.input == protocol.Bottom {
		return nil
	}
	if m.Algorithm == protocol.Byz3Reduced {
		m.reducedRules()
	}
	if m.Algorithm == protocol.Byz3Express {
		m.expressRules()
	}
	if _, started := m.own(protocol.Input); !echoes(m.Algorithm) {
		m.rounds()
	} else if started {
		m.echoRules()
		m.levelRules(arrived)
	}
	out, m.out = m.out, nil
	return out
}

func (m *model) reducedRules() {
	for _, x := range m.having(protocol.Offer, m.n-2*m.f) {
		if x != m.input {
			m.send(protocol.Support, x)
		}
	}
	if len(m.backed) > 0 {
		m.send(protocol.Input, m.backed[0])
	}
	if m.senders(func(b ballot) bool { return b.Kind == protocol.Offer && b.Value != m.input }) > m.f {
		m.send(protocol.Input, protocol.Bottom)
	}
}

func (m *model) echoRules() {
	if m.fault != chainsEchoRules {
		for _, x := range m.having(protocol.Echo, m.f+1) {
			m.send(protocol.Echo, x)
		}
		if m.inputsDiffer() {
			m.send(protocol.Echo, protocol.Bottom)
		}
	}
	for _, x := range m.having(protocol.Input, m.n) {
		for kind := protocol.Echo2; kind <= protocol.Echo3+2*protocol.Kind(m.Refinement-1); kind++ {
			m.send(kind, x)
		}
		m.decide(x, m.Refinement)
	}
	if len(m.approved) > 0 {
		m.send(protocol.Echo2, m.approved[0])
	}
	for _, x := range m.having(protocol.Echo2, m.n-m.f) {
		m.send(protocol.Echo3, x)
	}
	if len(m.approved) > 1 {
		m.send(protocol.Echo3, protocol.Bottom)
	}
}

func (m *model) echoChain(x protocol.Value) {
	switch count := m.votes(protocol.Echo, x); {
	case count == m.f+1 && !m.sent[protocol.Vote{Kind: protocol.Echo, Value: x}]:
		m.send(protocol.Echo, x)
	case m.inputsDiffer() && !m.sent[protocol.Vote{Kind: protocol.Echo}]:
		m.send(protocol.Echo, protocol.Bottom)
	case count == m.n-m.f:
		m.approved = append(m.approved, x)
	}
}

func (m *model) inputsDiffer() bool {
	if m.fault == countsMessages {
		var all, most uint64
		for _, x := range m.having(protocol.Echo, 1) {
			all, most = all+m.votes(protocol.Echo, x), max(most, m.votes(protocol.Echo, x))
		}
		return all-most > m.f
	}
	return m.differ(protocol.Echo)
}

// differ reports whether, for every value, f+1 senders have named something else.
func (m *model) differ(kind protocol.Kind) bool {
	return !slices.ContainsFunc(append(m.having(kind, 1), "nobody's value"), func(x protocol.Value) bool {
		return x != protocol.Bottom &&
			m.senders(func(b ballot) bool { return b.Kind == kind && b.Value != x }) <= m.f
	})
}

func (m *model) mixed() bool {
	return len(m.approved) > 1 || slices.Contains(m.approved, protocol.Bottom)
}

func (m *model) levelRules(arrived protocol.Kind) {
	for level := protocol.Echo3; level <= protocol.Echo3+2*protocol.Kind(m.Refinement-1); level++ {
		if m.fault == checksOnArrival && arrived != level {
			continue
		}
		x, unanimous := protocol.Bottom, m.having(level, m.n-m.f)
		if len(unanimous) > 0 {
			x = unanimous[0]
		} else if !m.mixed() || m.sendersOf(level) < m.n-m.f {
			continue
		}
		switch {
		case m.Refinement == 1:
			m.decide(x, 1)
		case level < protocol.Echo5:
			m.send(level+1, x)
		case len(unanimous) > 0:
			m.decide(x, 2)
		case len(m.adoptable) > 0:
			m.decide(m.adoptable[0], 1)
		}
	}
}

// firstUnits returns the first n−f units of weight of a kind, less trim at each
// end of their order, as the weight of each value. It is nil until all are in.
func (m *model) firstUnits(kind protocol.Kind, trim uint64) map[protocol.Value]uint64 {
	var units []protocol.Value
	for _, b := range m.heard {
		if b.Kind == kind {
			units = append(units, slices.Repeat([]protocol.Value{b.Value}, int(m.Weights[b.from]))...)
		}
	}
	if uint64(len(units)) < m.n-m.f {
		return nil
	}
	units = units[:m.n-m.f]
	slices.Sort(units)
	counts := map[protocol.Value]uint64{}
	for _, x := range units[trim : m.n-m.f-trim] {
		counts[x]++
	}
	return counts
}

// commonest returns the value, not ⊥, with the highest count; the least of several.
func commonest(counts map[protocol.Value]uint64) (best protocol.Value, most uint64) {
	for _, x := range slices.Sorted(maps.Keys(counts)) {
		if x != protocol.Bottom && counts[x] > most {
			best, most = x, counts[x]
		}
	}
	return best, most
}

func (m *model) rounds() {
	trim, adopt := uint64(0), m.n-2*m.f
	if m.Algorithm.Byzantine() {
		trim, adopt = m.f, m.n-6*m.f
	}
	if inputs := m.firstUnits(protocol.Input, trim); inputs != nil {
		x, count := commonest(inputs)
		branch := x
		if len(inputs) > 1 {
			branch = protocol.Bottom
		}
		switch {
		case m.Refinement == 1:
			m.decide(branch, 1)
		case m.Algorithm == protocol.Crash || m.Algorithm == protocol.Byz5:
			m.send(protocol.Branch, branch)
		case len(inputs) > 1 && count >= adopt:
			m.decide(x, 1)
		default:
			m.decide(branch, 2)
		}
	}
	m.secondRound()
}

func (m *model) secondRound() {
	branch, branched := m.own(protocol.Branch)
	branches := m.firstUnits(protocol.Branch, 0)
	if !branched || branches == nil {
		return
	}
	adopt, commit := uint64(1), m.n-m.f
	if m.Algorithm.Byzantine() {
		adopt, commit = m.f+1, m.n-2*m.f
	}
	x, count := commonest(branches)
	if branch == protocol.Bottom && count >= adopt {
		m.decide(x, 1)
	}
	if branch != protocol.Bottom && count >= commit {
		m.decide(x, 2)
	}
	m.decide(branch, 1)
}
