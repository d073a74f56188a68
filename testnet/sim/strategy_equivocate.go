package sim

import "github.com/ccpeer/ccpeer/protocol"

// equivocate agrees with everyone: it sends each validator's votes back to it. As
// a steward it tells each to keep the bit that it has.
var equivocate = &strategy{"equivocate", func(w *world, self int) puppet { return mirror{w, self} }}

type mirror struct {
	world *world
	self  int
}

func (mirror) wake() {}

func (m mirror) receive(from int, v vote) {
	w := m.world
	if !w.roles[from].correct() {
		return
	}
	w.post(m.self, from, v)
	if v.Kind == protocol.Input && w.hasStewards() && w.steward(v.Round) == m.self {
		w.post(m.self, from, voteOf(v.Round, hint, v.Value))
	}
}
