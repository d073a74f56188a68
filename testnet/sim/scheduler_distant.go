package sim

// nearby is the delay between the members that are not distant. It is a little
// under half a unit, so that two such delays outrun one to the distant member.
const nearby = unit/2 - 2

// distant puts one correct validator twice as far away as the rest, and the
// faulty ones next door to everybody.
var distant = &schedule{"distant", func(w *world) scheduler {
	far := pick(w.rng, w.correctMembers())
	return delayFunc(func(message *event) ticks {
		switch {
		case message.from == message.to || !w.roles[message.from].correct():
			return 1
		case message.from == far || message.to == far:
			return unit
		default:
			return nearby
		}
	})
}}
