package sim

// scheduler is the adversary's hold on the network. It sees everything, and may
// delay any message for any finite time.
type scheduler interface {
	// delay is the time, at least one tick, that a new message takes.
	delay(message *event) ticks
}

// gatekeeper is a scheduler that also makes up its mind as the execution unfolds.
type gatekeeper interface {
	scheduler
	// observe shows it each vote that a correct validator broadcasts.
	observe(from int, v vote)
	// holds reports whether to keep back a message that is due. It is asked again
	// after each observation.
	holds(message *event) bool
}

type schedule = choice[func(*world) scheduler]

var (
	// generalSchedules suit any algorithm, and can take over at any point.
	generalSchedules = []*schedule{random, slowest, partitioning, adaptive, distant}
	schedules        = []*schedule{random, slowest, partitioning, adaptive, distant, wedge, coinChaser}
)

// delayFunc is a scheduler that needs no state of its own.
type delayFunc func(message *event) ticks

func (f delayFunc) delay(message *event) ticks { return f(message) }
