package core

import (
	"slices"
	"time"
)

// What counts against a peer's rate, beside its bytes. A refusal is dear, but not so
// dear that clients could block a sentry's link with transactions that conflict.
const (
	itemCost    = 128
	helloCost   = 8 << 10
	refusalCost = 1 << 10

	burst             = time.Second
	complaintInterval = time.Second
	pullBytes         = 64 << 10
)

// Link is a neighbour. Each direction has a stream of its own.
type Link struct {
	Name string

	label uint32
	doubt int

	// These last as long as the neighbour's stream to us.
	hearing   bool
	member    *Member
	distances map[Member]uint8

	// These last as long as our stream to the neighbour.
	speaking bool
	greeted  bool
	told     []Route

	wanted    []Route
	outbox    shares
	complaint Complaint
	stirred   bool

	owed         int
	paidUntil    time.Duration
	complainedAt time.Duration
}

func (l *Link) usable() bool { return l.hearing && l.speaking }

func (l *Link) isMember(member Member) bool { return l.member != nil && *l.member == member }

// Connect adds a neighbour. It starts as doubted as any, so a new name is no way out of doubt.
func (p *Pool) Connect(now time.Duration, name string) *Link {
	r := &p.routes
	r.labels = max(r.labels+1, ownLabel+1)
	l := &Link{Name: name, label: r.labels, paidUntil: now - burst, complainedAt: now - complaintInterval}
	for _, other := range r.links {
		l.doubt = max(l.doubt, other.doubt)
	}
	r.links = append(r.links, l)
	return l
}

// Disconnect removes a neighbour. The runs that it has sent stay.
func (p *Pool) Disconnect(l *Link) {
	p.Hearing(l, false)
	p.Speaking(l, false)
	p.routes.links = slices.DeleteFunc(p.routes.links, func(other *Link) bool { return other == l })
}

// Hearing notes that the neighbour's stream has begun or ended.
func (p *Pool) Hearing(l *Link, open bool) {
	l.hearing = open
	l.member = nil
	l.distances = map[Member]uint8{}
	p.routes.stale = true
}

// Speaking notes that our stream has begun or ended. After it has begun, call Pull.
func (p *Pool) Speaking(l *Link, open bool) {
	l.speaking = open
	l.greeted = false
	l.told = nil
	l.outbox = shares{}
	p.routes.stale = true
}

func (p *Pool) stir(l *Link) {
	if !l.stirred && l.speaking {
		l.stirred = true
		p.news.Links = append(p.news.Links, l)
	}
}

// post queues a lane for the neighbour that leads to its target.
func (p *Pool) post(l *lane) bool {
	if l.via != nil {
		l.via.outbox.remove(l)
	}
	l.via = nil
	if p.routes.isSelf(l.target) {
		return true
	}
	l.via = p.routes.next(l.target, l.from)
	if l.via == nil {
		return false
	}
	l.via.outbox.put(l, 0)
	p.stir(l.via)
	return true
}

// relay passes on a peer's run that has been checked, unless it is for us.
func (p *Pool) relay(l *lane) {
	if l.target != (Member{}) && (len(l.path) > maxHops || !p.post(l)) {
		p.complain(l.from, noRoute)
	}
}

func (p *Pool) complain(l *Link, c Complaint) {
	l.complaint = c
	p.stir(l)
}

// Pull returns the next frames for a neighbour, or nil. Runs are encoded only now,
// so a slow link holds no copies, and gets nothing that has been committed meanwhile.
func (p *Pool) Pull(now time.Duration, l *Link) (frames []byte) {
	l.stirred = false
	if hello := p.routes.greeting; hello != nil && !l.greeted {
		l.greeted = true
		frames = AppendFrame(frames, *hello)
	}
	if changed := l.changes(); len(changed) > 0 {
		frames = AppendFrame(frames, changed)
	}
	if l.complaint != 0 && now-l.complainedAt >= complaintInterval {
		l.complainedAt = now
		frames = AppendFrame(frames, l.complaint)
	}
	l.complaint = 0
	for len(frames) < pullBytes && !l.outbox.empty() && p.ready {
		next := l.outbox.serve()
		l.outbox.remove(next)
		if run := p.runOf(now, next); len(run.Txs) > 0 && run.TTL > 0 {
			frames = AppendFrame(frames, run)
		}
	}
	p.Counters.BytesSent += uint64(len(frames))
	return frames
}

func (p *Pool) runOf(now time.Duration, l *lane) Run {
	run := Run{Path: l.path, Since: p.history.top, TTL: l.expires - now}
	if !l.via.isMember(l.target) {
		run.Target = l.target
	}
	entries := l.entries
	if l.isOwn() {
		run.Path = l.path[1:]
		run.TTL = entries[0].expires - now
		entries = entries[:l.flight.sent]
	}
	for _, e := range entries {
		if l.endsAt(e) {
			break
		}
		if e.fate == pending {
			run.Txs = append(run.Txs, e.tx)
		}
	}
	return run
}

// Receive takes a neighbour's message, of so many bytes. The caller has verified
// a [Hello]. It must wait for the pause that is returned before it reads the next.
func (p *Pool) Receive(now time.Duration, l *Link, m Message, size int) (pause time.Duration) {
	p.Counters.BytesReceived += uint64(size)
	l.owed += size + itemCost
	switch m := m.(type) {
	case Hello:
		l.owed += helloCost
		l.member = &m.Member
		p.routes.stale = true
	case Routes:
		l.learn(m)
		p.routes.stale = true
	case Complaint:
		p.courier.hindrance = hindrance{"peer " + l.Name + " says that " + m.String(), now}
	case Run:
		l.owed += len(m.Txs) * itemCost
		p.take(now, l, m)
	}
	l.paidUntil = max(l.paidUntil, now-burst) + time.Duration(l.owed)*time.Second/time.Duration(p.limits.PeerRate)
	l.owed = 0
	if l.paidUntil <= now {
		return 0
	}
	p.Counters.Throttled++
	p.complain(l, overRate)
	return l.paidUntil - now
}

// take puts a run in the place of the last one of its lane.
func (p *Pool) take(now time.Duration, from *Link, run Run) {
	if p.ready && run.Since+1 < p.history.floor() {
		p.complain(from, behind)
		return
	}
	l := &lane{
		path: append(path{from.label}, run.Path...), from: from, target: run.Target,
		since: run.Since, expires: now + min(run.TTL, p.limits.TTL),
	}
	for i, tx := range run.Txs {
		if len(tx) > p.limits.MaxTxSize {
			p.complain(from, tooLarge)
			break
		}
		if p.heightOf(run.IDs[i]) == 0 {
			l.entries = append(l.entries, p.hold(run.IDs[i], tx))
		}
	}
	if old := p.lanes.find(l.path); old != nil {
		if old.via != nil && old.head() == l.head() {
			old.via.doubt += doubtPerMiss
		}
		p.remove(old)
	}
	p.tidy(l)
	p.queue(l)
	for p.lanes.size > p.limits.PeerBytes {
		victim := p.lanes.heaviest()
		p.Counters.Evicted++
		p.complain(victim.from, noRoom)
		p.remove(victim)
	}
}
