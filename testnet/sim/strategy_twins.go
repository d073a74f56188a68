package sim

import "slices"

// twins runs two honest copies under one identity. Each talks to one side of the
// committee and has an input from that side.
var twins = &strategy{"twins", func(w *world, self int) puppet {
	return newTwinPair(w, self, w.rng.IntN(2) == 0)
}}

type twinPair struct {
	world    *world
	self     int
	copies   [2]process
	overhear bool // whether each copy hears the other side too
}

func newTwinPair(w *world, self int, overhear bool) *twinPair {
	return &twinPair{w, self, [2]process{w.newProcess(w, self), w.newProcess(w, self)}, overhear}
}

func (t *twinPair) wake() {
	for side, twin := range t.copies {
		model := slices.IndexFunc(t.world.roles, func(r role) bool { return r.side == side && r.correct() })
		t.send(side, twin.start(t.world.roles[max(model, 0)].input))
	}
}

func (t *twinPair) receive(from int, v vote) {
	for side, twin := range t.copies {
		if t.overhear || t.reaches(side, from) {
			t.send(side, twin.receive(from, v))
		}
	}
}

func (t *twinPair) send(side int, votes []vote) {
	for _, v := range slices.Clone(votes) {
		for to := range t.world.roles {
			if to != t.self && t.reaches(side, to) {
				t.world.post(t.self, to, v)
			}
		}
		t.send(side, t.copies[side].receive(t.self, v))
	}
}

func (t *twinPair) reaches(side, member int) bool {
	r := &t.world.roles[member]
	return r.side == side || !r.correct()
}
