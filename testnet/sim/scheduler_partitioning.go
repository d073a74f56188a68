package sim

// partitioning keeps the two sides of the committee apart for a while. Faulty
// validators reach both.
var partitioning = &schedule{"partitioning", func(w *world) scheduler {
	heals := w.now + w.upTo(12*unit)
	return delayFunc(func(message *event) ticks {
		from, to := &w.roles[message.from], &w.roles[message.to]
		if from.side != to.side && from.correct() && to.correct() && w.now < heals {
			return heals - w.now + w.upTo(unit)
		}
		return w.upTo(unit)
	})
}}
