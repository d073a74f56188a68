package sim

import "github.com/ccpeer/ccpeer/protocol"

// adaptive watches the votes and keeps the validators divided. It steers each
// towards something that the last one to vote did not choose, by holding back
// all other votes for as long as anything else can be delivered.
var adaptive = &schedule{"adaptive", func(w *world) scheduler {
	d := &divider{world: w, goals: make([]protocol.Value, len(w.roles))}
	for i := range d.goals {
		d.goals[i] = w.roles[i].input
	}
	return d
}}

type divider struct {
	world *world
	goals []protocol.Value
}

func (d *divider) delay(*event) ticks { return d.world.upTo(unit) }

func (d *divider) observe(from int, v vote) {
	for i, goal := range d.goals {
		if i == from || goal == v.Value && d.world.rng.IntN(2) == 0 {
			d.goals[i] = d.world.valueOrBottom(v.Round)
		}
	}
}

func (d *divider) holds(message *event) bool {
	return message.vote.Value != d.goals[message.to] && d.world.roles[message.to].correct()
}
