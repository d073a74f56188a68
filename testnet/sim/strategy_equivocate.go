package sim

// equivocate agrees with everyone: it sends each validator's votes back to it.
var equivocate = &strategy{"equivocate", func(w *world, self int) puppet { return mirror{w, self} }}

type mirror struct {
	world *world
	self  int
}

func (mirror) wake() {}

func (m mirror) receive(from int, v vote) {
	if m.world.roles[from].correct() {
		m.world.post(m.self, from, v)
	}
}
