package repair

import (
	"cmp"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/agreement/lanes"
	"github.com/ccpeer/ccpeer/internal/core/agreement/peers"
	"github.com/ccpeer/ccpeer/internal/core/agreement/voting"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// Asker decides which votes and outcomes an epoch asks for, and when.
type Asker struct {
	pace    *peers.Pace
	lanes   *lanes.Table
	catchUp catchUp
	wanted  wantList // for the next request
	askedAt time.Duration
}

// NewAsker returns an asker for a committee of the given size.
func NewAsker(members int, pace *peers.Pace, table *lanes.Table) *Asker {
	return &Asker{pace: pace, lanes: table, catchUp: catchUp{lanes: table, offers: make([]offer, members)}}
}

// Scan wants the instances that have not moved. If they are too many for one
// request, those that have waited longest go first.
func (a *Asker) Scan(now time.Duration) {
	if now-a.askedAt < a.pace.Patience() {
		return
	}
	var due []*voting.Instance
	for in := range a.lanes.Instances {
		if a.isDue(now, in) {
			due = append(due, in)
		}
	}
	slices.SortFunc(due, func(x, y *voting.Instance) int {
		return cmp.Or(cmp.Compare(x.Asking.At, y.Asking.At), x.Ref.Compare(y.Ref))
	})
	for _, in := range due {
		if a.wanted.add(in.Ref, a.need(now, in)) {
			in.Asking.At = now
			in.Asking.Needed = false
			a.askedAt = now
			in.Asking.Tries++
		}
	}
}

// isDue has a decided instance ask only on behalf of a peer that may need more of our votes.
func (a *Asker) isDue(now time.Duration, in *voting.Instance) bool {
	asking := &in.Asking
	if in.Life() != voting.Running {
		return asking.Needed && now-asking.At >= max(a.pace.Patience(), peers.MaxPatience/2)
	}
	if in.MovedAt() > asking.At {
		asking.Tries = 0
	}
	wait := a.pace.Backoff(int(asking.Tries))
	if a.pace.LossAt() > asking.At {
		wait = a.pace.Patience()
	}
	return now-max(in.MovedAt(), asking.At) >= wait
}

func (a *Asker) need(now time.Duration, in *voting.Instance) wire.Need {
	switch {
	// What we have forgotten was not lost, so it has to be asked for outright.
	case in.Life() != voting.Running, in.Asking.Forgot && in.Asking.Tries%2 == 0:
		return wire.NeedAll
	case now-in.MovedAt() >= a.pace.WakeAfter():
		return wire.NeedAwake
	}
	return wire.NeedLost
}

// WantOutcome adds an instance that a caller waits for, if the request has room.
func (a *Asker) WantOutcome(ref wire.Ref) { a.wanted.add(ref, wire.NeedOutcome) }

// Offered notes the outcomes that a member says it holds.
func (a *Asker) Offered(now time.Duration, member int, holdings []wire.Holding) {
	a.catchUp.note(now, member, holdings)
}

// Adopted notes that an outcome has come which we had no input for.
func (a *Asker) Adopted() { a.catchUp.awaited-- }

// Wants returns all that is due.
func (a *Asker) Wants(now time.Duration) []wire.Want {
	a.catchUp.want(now, a.pace.Patience(), &a.wanted)
	return a.wanted.take()
}
