package sim

// wedge aims at byz3's middle grade, which chance alone almost never reaches. It
// is the coin chaser's attack, played sloppily so as to explore all around it.
var wedge = &schedule{"wedge", func(w *world) scheduler {
	return sloppyChaser{newChaser(w), pick(w.rng, []float64{0, 0.005, 0.03})}
}}

type sloppyChaser struct {
	*chaser
	leaks float64
}

func (c sloppyChaser) delay(*event) ticks { return c.world.upTo(unit) }

func (c sloppyChaser) holds(message *event) bool {
	return c.chaser.holds(message) && c.world.rng.Float64() >= c.leaks
}
