package chain

import (
	"crypto/ed25519"
	"maps"
	"time"
)

// Word is what a validator knows of the proposal in a slot that is due.
type Word uint8

// The words.
const (
	NoWord   Word = iota
	Accepted      // it holds a block whose header fits, and its application has accepted it
	Passed        // the proposer has nothing to propose
	Refused       // the application, or the proposer itself, has refused the block
)

// Choice is a validator's input to a slot.
type Choice uint8

// The choices.
const (
	NotYet Choice = iota
	ForBlock
	ForPass
	ForSkip
)

// MaxTimerGrowth caps the timer, as a multiple of its setting. The chain grows
// only if correct proposers can get a block delivered and checked within that.
const MaxTimerGrowth = 64

// Timer decides how long to wait for each proposer. Safety never depends on it,
// and validators' timers may differ.
type Timer struct {
	setting, length time.Duration
	members         map[memberID]*record
}

// record is what a timer has seen of one member.
type record struct {
	heardAt time.Duration // or when we began to listen for it
	late    bool          // since the timer last changed, it has run out of time
	quick   bool          // or has needed less than a quarter
	needs   time.Duration // what its latest block would have taken at the pace of its parts, or 0
	barren  bool          // since the latest block, it has had a slot
}

// NewTimer returns a timer that starts at its setting. Call Enter next.
func NewTimer(setting time.Duration) *Timer {
	return &Timer{setting: setting, length: setting, members: map[memberID]*record{}}
}

// Length is how long a proposer has now.
func (t *Timer) Length() time.Duration { return t.length }

// BuildTime is how long our own application has to build, before we pass. It does
// not grow, since a validator with a shorter timer would take a late pass for a miss.
func (t *Timer) BuildTime() time.Duration { return t.setting / 2 }

// Enter begins an epoch. All that is known of members who stay runs on.
func (t *Timer) Enter(now time.Duration, c *Committee) {
	stays := c.indexes()
	maps.DeleteFunc(t.members, func(id memberID, _ *record) bool { _, ok := stays[id]; return !ok })
	for member := range c.Members {
		if t.members[c.id(member)] == nil {
			t.members[c.id(member)] = &record{heardAt: now}
		}
	}
}

// Heard notes that something signed with a key has come.
func (t *Timer) Heard(now time.Duration, key ed25519.PublicKey) {
	if r := t.members[idOf(key)]; r != nil {
		r.heardAt = now
	}
}

// Arriving notes that so many parts of the proposer's block have come, while a slot has been due for so long.
func (t *Timer) Arriving(p *Position, waited time.Duration, have, parts int) {
	t.of(p, p.Proposer).needs = waited * time.Duration(parts) / time.Duration(max(have, 1))
}

// Silent reports whether nothing has come from a member for two timers' length.
func (t *Timer) Silent(now time.Duration, p *Position, member int) bool {
	return now-t.of(p, member).heardAt >= 2*t.length
}

// Choose picks the input to a slot. Call it until it has picked one, and then no more.
//
// Silence is judged as of when the slot before ended, as all who are there have
// just voted then. While applications commit, nobody has anything to say.
func (t *Timer) Choose(now, begunAt, dueAt time.Duration, p *Position, word Word) Choice {
	switch waited := now - dueAt; {
	case word == Accepted:
		t.inTime(begunAt, p, waited)
		return ForBlock
	case word != NoWord && waited < t.pause(p):
		return NotYet
	case word == Passed:
		t.inTime(begunAt, p, waited-t.BuildTime()) // The proposer may have waited that long for something to propose.
		return ForPass
	case word == Refused, t.absent(begunAt, p):
		return ForSkip
	case waited >= t.length:
		t.ranOut(p)
		return ForSkip
	}
	return NotYet
}

// absent reports whether the proposer is not worth waiting for. If more than f weight
// seems silent, everything is slow. The timer must then run out, so that it grows.
func (t *Timer) absent(now time.Duration, p *Position) bool {
	silent := func(member int) bool { return t.Silent(now, p, member) }
	return silent(p.Proposer) && p.Committee.Weigh(silent) <= p.Committee.MaxFaulty
}

// Ended notes whether a position's slot has added a block.
func (t *Timer) Ended(p *Position, added bool) {
	t.of(p, p.Proposer).barren = true
	for member := 0; added && member < len(p.Seats); member++ {
		t.of(p, member).barren = false
	}
}

// pause keeps empty slots from spinning, once the faulty alone cannot explain them.
func (t *Timer) pause(p *Position) time.Duration {
	if p.Committee.Weigh(func(member int) bool { return t.of(p, member).barren }) > p.Committee.MaxFaulty {
		return t.setting / 2
	}
	return 0
}

// ranOut doubles the timer once it has been too short for a correct proposer, and
// again for as long as a correct proposer's parts show that it would still be.
func (t *Timer) ranOut(p *Position) {
	t.of(p, p.Proposer).late = true
	tooShort := func(length time.Duration) bool {
		late := func(member int) bool {
			r := t.of(p, member)
			return r.late && (length == t.length || r.needs > length*3/4)
		}
		return length < MaxTimerGrowth*t.setting && p.Committee.Weigh(late) > p.Committee.MaxFaulty
	}
	length := t.length
	for tooShort(length) {
		length *= 2
	}
	if length > t.length {
		t.change(p, length)
	}
}

// inTime halves it once a quorum, less those who take no turns, has had time to spare.
func (t *Timer) inTime(begunAt time.Duration, p *Position, took time.Duration) {
	quick := t.length > t.setting && took <= t.length/4
	t.of(p, p.Proposer).quick = quick
	if !quick {
		return
	}
	content := func(member int) bool {
		return t.of(p, member).quick || p.Benched(member) || t.Silent(begunAt, p, member)
	}
	if p.Committee.Weigh(content) >= p.Committee.Quorum() {
		t.change(p, t.length/2)
	}
}

func (t *Timer) change(p *Position, length time.Duration) {
	t.length = length
	for member := range p.Seats {
		r := t.of(p, member)
		r.late = false
		r.quick = false
		r.needs = 0
	}
}

func (t *Timer) of(p *Position, member int) *record { return t.members[p.Committee.id(member)] }
