package instance

import (
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// repairPace decides how long to wait before asking.
type repairPace struct {
	latency  time.Duration // of decisions that met no loss, smoothed
	queueing time.Duration // as of the latest tick
	lossAt   time.Duration
	askedAt  time.Duration
	wanted   wantList // for the next request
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

// patience allows for a request and its answer each to be held back and queued.
func (p *repairPace) patience() time.Duration {
	return min(max(2*p.latency, minPatience), maxPatience) + 6*p.queueing
}

func (p *repairPace) backoff(tries int) time.Duration {
	return max(p.patience(), min(p.patience()<<min(tries, 8), maxPatience))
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
		need, since, wait = wire.NeedAll, in.requestAt, max(e.repair.patience(), maxPatience/2)
	case in.idle() >= wakeAfter+2*e.repair.patience():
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
	// In a fixed order, peers that can wake only some instances wake the same ones.
	slices.SortFunc(wants, func(a, b wire.Want) int { return a.Lane.Compare(b.Lane) })
	return wants
}

// request asks for all that is due, unless the last request has yet to leave.
func (e *epoch) request() {
	if !e.outbox.extra.Request.Empty() {
		return
	}
	e.requestMissed(&e.repair.wanted)
	request := wire.Request{Wants: e.repair.wanted.wants()}
	e.repair.wanted = wantList{}
	e.requestBlocks(&request)
	e.requestAttestations(&request)
	if request.Empty() {
		return
	}
	e.m.counters.RepairRequests++
	if e.votes() {
		e.outbox.extra.Request = request
		signal(e.m.flushDue)
	} else {
		e.m.config.Transport.Ask(wire.EncodeDirect(e.Epoch, &request))
	}
}

// seen tells each member which of its envelopes we have.
func (e *epoch) seen() []wire.Range {
	seen := make([]wire.Range, len(e.peers))
	for i := range e.peers {
		seen[i] = e.peers[i].window.seen()
	}
	return seen
}
