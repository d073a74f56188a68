package peers

import "time"

// None of these bears on safety.
const (
	MinPatience = 100 * time.Millisecond
	MaxPatience = 2 * time.Second
)

// Pace learns how quick the network is, and so how long to wait for it.
type Pace struct {
	latency  time.Duration // of decisions that met no loss, smoothed
	delay    time.Duration // of one step, likewise
	queueing time.Duration // as of the latest tick
	lossAt   time.Duration
}

// newPace starts from a guess that grows as the messages of a step do.
func newPace(members int) Pace {
	guess := time.Duration(members*members) * time.Millisecond / 4
	return Pace{latency: guess, delay: max(guess, MinPatience)}
}

// Decided notes how long a decision took.
func (p *Pace) Decided(begunAt, now time.Duration) { p.smooth(&p.latency, begunAt, now) }

// Stepped notes how long one exchange of votes took.
func (p *Pace) Stepped(begunAt, now time.Duration) { p.smooth(&p.delay, begunAt, now) }

// smooth leaves out what overlapped a loss. That would teach us to wait longest
// just when asking helps most.
func (p *Pace) smooth(usual *time.Duration, begunAt, now time.Duration) {
	if p.lossAt <= begunAt {
		*usual += (min(now-begunAt, MaxPatience) - *usual) / 8
	}
}

// Delay is how long one exchange of votes usually takes.
func (p *Pace) Delay() time.Duration { return p.delay }

// LossAt is when an envelope was last found missing.
func (p *Pace) LossAt() time.Duration { return p.lossAt }

// Patience is how long to wait before asking. It allows for a request and its
// answer each to be held back and queued.
func (p *Pace) Patience() time.Duration {
	return min(max(2*p.latency, MinPatience), MaxPatience) + 6*p.queueing
}

// Backoff is how long to wait after asking in vain so many times.
func (p *Pace) Backoff(tries int) time.Duration {
	return max(p.Patience(), min(p.Patience()<<min(tries, 8), MaxPatience))
}

// WakeAfter is how long an instance is stuck before we wake peers' copies.
func (p *Pace) WakeAfter() time.Duration { return 3*time.Second + 2*p.Patience() }
