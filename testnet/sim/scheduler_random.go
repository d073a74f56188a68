package sim

// random gives each message a delay of its own. Half of the time the delays span
// orders of magnitude, so that whole steps overtake single messages.
var random = &schedule{"random", func(w *world) scheduler {
	if w.rng.IntN(2) == 0 {
		return delayFunc(func(*event) ticks { return w.upTo(unit) })
	}
	return delayFunc(func(*event) ticks { return w.upTo(unit >> w.rng.IntN(8)) })
}}
