package sim

import (
	"fmt"
	"slices"

	"github.com/ccpeer/ccpeer/protocol"
)

// The exhaustive search covers every schedule of a committee of equal weights.
//
// Interleavings are far too many to list, so it walks over the sets of votes that
// correct validators can have sent. In each such state, any validator may have
// heard any part of those votes, and anything at all from the faulty ones. The
// search feeds each such view to a fresh machine to learn what it can send or
// decide next. That allows all that a real schedule does and more, as a validator
// may forget what it has heard. It assumes that:
//
//   - members are interchangeable, and send each kind once;
//   - a rule reads one kind of vote, besides own votes and approvals (the last
//     rule of byz3 reads two);
//   - order matters only in the round-based algorithms, where every order is
//     played up to n=7;
//   - Echoes depend on no other vote, and hearing more prevents none.

// things are ⊥ and the values. The last is never an input.
var things = [...]protocol.Value{protocol.Bottom, "a", "b", "c", "d"}

// bag counts votes by their place in things. Equal weights make senders alike.
type bag [len(things)]uint8

func (b bag) size() (size int) {
	for _, count := range b {
		size += int(count)
	}
	return size
}

func (b bag) sorted() (votes []int) {
	for thing, count := range b {
		votes = append(votes, slices.Repeat([]int{thing}, int(count))...)
	}
	return votes
}

// orders lists every order in which the votes can arrive.
func (b bag) orders() (all [][]int) {
	if b.size() == 0 {
		return [][]int{nil}
	}
	for last, count := range b {
		if rest := b; count > 0 {
			rest[last]--
			for _, order := range rest.orders() {
				all = append(all, append(order, last))
			}
		}
	}
	return all
}

// bags lists every bag of at most size votes that takes at most extra votes more
// than pool has.
func bags(pool bag, extra, size int) (all []bag) {
	var fill func(b bag, thing, extra int)
	fill = func(b bag, thing, extra int) {
		if thing == len(things) {
			all = append(all, b)
			return
		}
		for ; int(b[thing]) <= int(pool[thing])+extra && b.size() <= size; b[thing]++ {
			fill(b, thing+1, extra-max(0, int(b[thing])-int(pool[thing])))
		}
	}
	fill(bag{}, 0, extra)
	return all
}

// state is the votes that correct validators have sent.
type state struct {
	pools  [protocol.Echo5 + 1]bag // by kind, for all but Echo
	echoed [8]uint8                // by validator, a bit for each thing
}

// moves is what machines did: a bit for each thing that was sent in each kind of
// vote, and for each thing that was decided at each grade.
type moves struct {
	sends     [protocol.Echo5 + 1]uint8
	decisions [3]uint8
}

func (m *moves) add(other moves) {
	for kind := range m.sends {
		m.sends[kind] |= other.sends[kind]
	}
	for grade := range m.decisions {
		m.decisions[grade] |= other.decisions[grade]
	}
}

func (m moves) decided() (all []protocol.Decision) {
	for grade, set := range m.decisions {
		for _, thing := range membersOf(set) {
			all = append(all, protocol.Decision{Value: things[thing], Grade: grade})
		}
	}
	return all
}

// branches is the set of values, without ⊥, that were decided.
func (m moves) branches() uint8 { return (m.decisions[1] | m.decisions[2]) &^ 1 }

func membersOf(set uint8) (members []int) {
	for thing := range things {
		if set&(1<<thing) != 0 {
			members = append(members, thing)
		}
	}
	return members
}

// view is what one validator has sent and heard, as far as one rule cares.
type view struct {
	input, branch int    // branch is -1 until it has one
	approved      [2]int // the things with n−f Echoes, in order; -1 for none
	kind          protocol.Kind
	votes, echo4  bag // echo4 goes with Echo5 votes
}

// search explores one algorithm with one set of parameters.
type search struct {
	params     protocol.Params
	newMachine func() machine
	n, liars   int
	quorum     int

	outcomes map[view]moves
	options  map[view]moves // the union over all that a view's votes allow
	states   int

	// For the inputs being explored:
	inputs    []int
	values    []protocol.Value
	reachable map[state]uint8 // the branches that can still be decided
	violation *Violation
}

func newSearch(a protocol.Algorithm, refinement, n, f int) *search {
	s := &search{
		params: protocol.Params{Algorithm: a, Refinement: refinement, Weights: equalWeights(n), MaxFaulty: uint64(f)},
		n:      n, quorum: n - f, outcomes: map[view]moves{}, options: map[view]moves{},
	}
	if a.Byzantine() {
		s.liars = f
	}
	s.newMachine = func() machine {
		m, _ := protocol.New(s.params)
		return m
	}
	return s
}

// run explores every way to deal so many values out to the correct validators.
func (s *search) run(values int) *Violation {
	var plenty bag
	for thing := 1; thing <= values; thing++ {
		plenty[thing] = uint8(s.n)
	}
	for _, inputs := range bags(plenty, 0, s.n-s.liars) {
		if inputs.size() == s.n-s.liars && s.violation == nil {
			s.explore(inputs)
		}
	}
	return s.violation
}

func (s *search) explore(inputs bag) {
	s.inputs, s.values, s.reachable = inputs.sorted(), nil, map[state]uint8{}
	for _, thing := range s.inputs {
		s.values = append(s.values, things[thing])
	}
	var start state
	start.pools[protocol.Input] = inputs
	if !echoes(s.params.Algorithm) {
		s.visit(start)
		return
	}
	for i, input := range s.inputs {
		start.echoed[i] = 1 << input
	}
	s.visitEchoes(start, map[state]bool{})
}

// visitEchoes plays the Echoes before all other votes, which they neither depend
// on nor prevent. It goes on from wherever the faulty validators can halt them.
func (s *search) visitEchoes(st state, seen map[state]bool) {
	if seen[st] || s.violation != nil {
		return
	}
	seen[st] = true
	s.states++
	quiet := true
	for i := range s.inputs {
		quiet = quiet && s.echoesOf(st, i, 0)&^st.echoed[i] == 0
		for _, thing := range membersOf(s.echoesOf(st, i, s.liars) &^ st.echoed[i]) {
			next := st
			next.echoed[i] |= 1 << thing
			s.visitEchoes(next, seen)
		}
	}
	if quiet {
		s.visit(st)
	}
}

// echoesOf is what a validator echoes on hearing all the correct ones, and so many
// liars who echo everything.
func (s *search) echoesOf(st state, validator, liars int) uint8 {
	r := s.start(s.inputs[validator], -1)
	for from := range len(s.inputs) + liars {
		for thing := range things {
			if from >= len(s.inputs) || st.echoed[from]&(1<<thing) != 0 {
				r.hear(from, protocol.Echo, thing)
			}
		}
	}
	return r.moves.sends[protocol.Echo]
}

// visit checks a state and all that follow it, and returns their decided branches.
func (s *search) visit(st state) uint8 {
	if branches, seen := s.reachable[st]; seen || s.violation != nil {
		return branches
	}
	s.states++
	possible := s.possible(st)
	s.checkDecisions(st, possible.decided())
	s.checkProgress(st)
	branches := possible.branches()
	for kind, set := range possible.sends {
		if protocol.Kind(kind) == protocol.Echo || st.pools[kind].size() == len(s.inputs) {
			continue
		}
		for _, thing := range membersOf(set) {
			next := st
			next.pools[kind][thing]++
			branches |= s.visit(next)
		}
	}
	if possible.decisions != [3]uint8{} && len(membersOf(branches)) > 1 {
		s.fail(Binding, st, "%v can be decided, and then more than one value", possible.decided())
	}
	s.reachable[st] = branches
	return branches
}

// possible is all that any validator can do next.
func (s *search) possible(st state) (all moves) {
	for _, input := range slices.Compact(slices.Clone(s.inputs)) {
		base := view{input: input, branch: -1, approved: [2]int{-1, -1}}
		all.add(s.anyPartOf(base.of(protocol.Input, st)))
		for thing, count := range st.pools[protocol.Branch] {
			if branched := base; count > 0 {
				branched.branch = thing
				all.add(s.anyPartOf(branched.of(protocol.Branch, st)))
			}
		}
		for _, base.approved = range s.approvals(st) {
			for kind := protocol.Echo2; kind <= protocol.Echo5; kind++ {
				all.add(s.anyPartOf(base.of(kind, st)))
			}
		}
	}
	return all
}

func (v view) of(kind protocol.Kind, st state) view {
	v.kind, v.votes = kind, st.pools[kind]
	if kind == protocol.Echo5 {
		v.echo4 = st.pools[protocol.Echo4]
	}
	return v
}

// approvals lists what a validator can have approved first and second.
func (s *search) approvals(st state) [][2]int {
	if !echoes(s.params.Algorithm) {
		return nil
	}
	var approvable []int
	for thing := range things {
		echoers := s.liars
		for _, set := range st.echoed {
			echoers += int(set >> thing & 1)
		}
		if echoers >= s.quorum {
			approvable = append(approvable, thing)
		}
	}
	all := [][2]int{{-1, -1}}
	for _, first := range approvable {
		for _, second := range approvable {
			all = append(all, [2]int{first, second}) // the same twice stands for one
		}
	}
	return all
}

// anyPartOf is all that a validator can do on part of a view's votes and on lies.
func (s *search) anyPartOf(whole view) moves {
	all, known := s.options[whole]
	if known {
		return all
	}
	part, echo4s := whole, []bag{{}}
	if whole.kind == protocol.Echo5 && s.params.Refinement == 2 {
		echo4s = bags(whole.echo4, s.liars, s.n)
	}
	for _, part.votes = range bags(whole.votes, s.liars, s.n) {
		for _, part.echo4 = range echo4s {
			all.add(s.outcome(part))
		}
	}
	s.options[whole] = all
	return all
}

func (s *search) outcome(v view) moves {
	if known, ok := s.outcomes[v]; ok {
		return known
	}
	inRounds, orders := !echoes(s.params.Algorithm), [][]int{v.votes.sorted()}
	if inRounds && s.n <= 7 {
		orders = v.votes.orders()
	}
	var all moves
	for _, order := range orders {
		r := s.start(v.input, v.branch)
		for _, thing := range v.approved {
			if thing >= 0 {
				r.hearAll(protocol.Echo, slices.Repeat([]int{thing}, s.quorum))
			}
		}
		r.hearAll(protocol.Echo4, v.echo4.sorted())
		r.hearAll(v.kind, order)
		counts := v.kind == protocol.Branch || v.votes[0] == 0 // ⊥ is no Input
		if inRounds && counts && len(order) >= s.quorum && r.moves == (moves{}) {
			s.fail(Termination, state{}, "n−f votes %+v have no effect", v)
		}
		all.add(r.moves)
	}
	s.outcomes[v] = all
	return all
}

// checkProgress lets the faulty validators fall silent and the rest hear one
// another. Each must then decide, unless a vote is still to be sent.
func (s *search) checkProgress(st state) {
	var all moves
	undecided := false
	for _, input := range slices.Compact(slices.Clone(s.inputs)) {
		r := s.start(input, -1)
		for from, set := range st.echoed {
			for _, thing := range membersOf(set) {
				r.hear(from, protocol.Echo, thing)
			}
		}
		for kind, pool := range st.pools {
			r.hearAll(protocol.Kind(kind), pool.sorted())
		}
		all.add(r.moves)
		undecided = undecided || r.moves.decisions == [3]uint8{}
	}
	for kind, set := range all.sends {
		if protocol.Kind(kind) != protocol.Echo && set != 0 && st.pools[kind].size() < len(s.inputs) {
			return
		}
	}
	if undecided {
		s.fail(Termination, st, "nothing is left to send")
	}
}

func (s *search) checkDecisions(st state, decisions []protocol.Decision) {
	for _, d := range decisions {
		if !d.ValidFor(s.values, s.params.Refinement) {
			s.fail(Validity, st, "%v can be decided", d)
		}
		for _, other := range decisions {
			if d.Distance(other) > 1 {
				s.fail(Agreement, st, "%v and %v can be decided", d, other)
			}
		}
	}
}

func (s *search) fail(p Property, st state, format string, args ...any) {
	if s.violation == nil {
		s.violation = &Violation{p, fmt.Sprintf("inputs %q, votes %v: ", s.values, st) + fmt.Sprintf(format, args...)}
	}
}

// recorder notes what a machine does.
type recorder struct {
	machine machine
	moves   moves
}

func (s *search) start(input, branch int) *recorder {
	sent := []protocol.Vote{{Kind: protocol.Input, Value: things[input]}}
	if branch >= 0 {
		sent = append(sent, protocol.Vote{Kind: protocol.Branch, Value: things[branch]})
	}
	r := &recorder{machine: s.newMachine()}
	r.machine.Restore(sent)
	return r
}

func (r *recorder) hear(from int, kind protocol.Kind, thing int) {
	for _, v := range r.machine.Receive(from, protocol.Vote{Kind: kind, Value: things[thing]}) {
		r.moves.sends[v.Kind] |= 1 << slices.Index(things[:], v.Value)
	}
	if d, ok := r.machine.Decision(); ok {
		r.moves.decisions[d.Grade] |= 1 << slices.Index(things[:], d.Value)
	}
}

// hearAll gives each vote a sender of its own.
func (r *recorder) hearAll(kind protocol.Kind, votes []int) {
	for from, thing := range votes {
		r.hear(from, kind, thing)
	}
}
