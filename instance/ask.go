package instance

import (
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// repairPace decides how long to wait before asking.
type repairPace struct {
	latency time.Duration // of decisions that met no loss, smoothed
	lossAt  time.Duration
	askedAt time.Duration
}

// newRepairPace starts from a guess that grows as the messages of a step do.
func newRepairPace(members int) repairPace {
	return repairPace{latency: time.Duration(members*members) * time.Millisecond / 4}
}

// observe leaves out decisions that overlapped a loss. They would teach us to
// wait longest just when asking helps most.
func (p *repairPace) observe(openedAt, now time.Duration) {
	if p.lossAt <= openedAt {
		p.latency += (min(now-openedAt, maxPatience) - p.latency) / 8
	}
}

func (p *repairPace) patience() time.Duration { return min(max(2*p.latency, minPatience), maxPatience) }

func (p *repairPace) backoff(tries int) time.Duration {
	return min(p.patience()<<min(tries, 8), maxPatience)
}

// requestIfStuck asks for an instance that has not moved. One that we have
// decided asks only on behalf of a peer that may need more of our votes.
func (in *instance) requestIfStuck(wanted *wantList) {
	e := in.epoch
	wait := e.repair.backoff(int(in.tries))
	if e.repair.lossAt > in.requestAt {
		wait = e.repair.patience()
	}
	need, since := wire.NeedLost, max(in.movedAt, in.requestAt)
	switch {
	case in.decided && !in.needed:
		return
	case in.decided:
		need, since, wait = wire.NeedAll, in.requestAt, maxPatience/2
	case in.idle() >= wakeAfter:
		need = wire.NeedAwake
	}
	if e.m.now-since >= wait && wanted.add(in.ref, need) {
		in.requestAt, in.needed, in.tries = e.m.now, false, min(in.tries+1, 8)
		e.repair.askedAt = e.m.now
	}
}

// wantList gathers the instances of one request, within a request's limits.
type wantList struct {
	groups map[wantGroup]*seqSet
	count  int
}

type wantGroup struct {
	lane wire.Lane
	need wire.Need
}

func (w *wantList) add(ref wire.Ref, need wire.Need) bool {
	group := wantGroup{ref.Lane, need}
	seqs := w.groups[group]
	if w.count == wire.MaxWanted || seqs == nil && len(w.groups) == wire.MaxWants {
		return false
	}
	if seqs == nil {
		if w.groups == nil {
			w.groups = map[wantGroup]*seqSet{}
		}
		seqs = &seqSet{}
		w.groups[group] = seqs
	}
	seqs.add(ref.Seq)
	w.count++
	return true
}

func (w *wantList) wants() (wants []wire.Want) {
	for group, seqs := range w.groups {
		wants = append(wants, wire.Want{Lane: group.lane, Need: group.need, Seqs: seqs.runs})
	}
	return wants
}

// ask sends a request. It replaces one that has not left yet, which is no worse
// than a loss.
func (e *epoch) ask(request wire.Request) {
	if request.Empty() {
		return
	}
	e.m.counters.RepairRequests++
	if !e.votes() {
		e.m.config.Transport.Ask(wire.EncodeDirect(e.Epoch, &request))
		return
	}
	for i := range e.peers {
		request.Seen = append(request.Seen, e.peers[i].window.seen())
	}
	e.outbox.extra.Request = request
	signal(e.m.flushDue)
}
