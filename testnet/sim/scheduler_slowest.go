package sim

// slowest works on the clock. Correct validators' messages take the longest
// allowed, bar a few that are rushed to put someone a step ahead, and faulty
// ones' land just before a wave of them, the last moment to start a detour.
var slowest = &schedule{"slowest", func(w *world) scheduler {
	const moment = unit / 200
	rushed := pick(w.rng, []float64{0, 0.05, 0.2})
	return delayFunc(func(message *event) ticks {
		switch {
		case !w.roles[message.from].correct():
			wave := (w.now/unit + w.upTo(4)) * unit
			return max(1, wave-w.upTo(4*moment)-w.now)
		case w.rng.Float64() < rushed:
			return w.upTo(moment)
		default:
			return unit
		}
	})
}}
