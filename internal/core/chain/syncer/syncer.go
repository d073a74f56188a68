// Package syncer catches a chain up from neighbours, trusting only certificates.
//
// It first asks one peer for headers and their certificates, epoch by epoch. Then it
// asks several peers at once for the payloads, which go straight to the disk. No two
// are asked for the same, except in a race: see package race. Members are asked before
// strangers, and no peer's unsigned word ever stops the chain.
package syncer

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/chain/archive"
	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// Need is how much reason a node has to think that it is behind.
type Need uint8

// The needs.
const (
	None   Need = iota
	Unsure      // nothing has happened for a while
	Behind
)

const (
	maxUnsaved = 32 << 20
	// maxRepairs is how many damaged blocks are remembered. Another is found again when it is next read.
	maxRepairs = 16
)

// pollGaps is, by need, how long after asking in vain we ask the next peer.
var pollGaps = [...]time.Duration{Unsure: time.Second, Behind: 50 * time.Millisecond}

// Syncer adds to one ledger.
type Syncer struct {
	ledger   *archive.Ledger
	verifier func(*chain.Committee) committee.Verifier
	newID    func() uint64
	applied  uint64
	target   uint64 // the height to skip to, which is about that
	resumeAt uint64 // a height that we have reached, below which peers keep nothing

	neighbours neighbours
	queue      queue
	transfers  transfers
	states     stateFetch
	repairs    []*chain.Header
	runLength  int // how many payloads are likely to fill one answer

	more             bool          // a peer has said that it holds further ranges
	strangersTurn    bool          // to be asked for headers
	pollAt, filledAt time.Duration // when headers were last answered, and when the queue last moved
	gone             *gone
	foreign          *foreign
}

// New returns a syncer that fetches no block below the application's height, unless
// the ledger is about to reach it anyway. NewID names its requests.
func New(l *archive.Ledger, applied uint64, verifier func(*chain.Committee) committee.Verifier, newID func() uint64) *Syncer {
	s := &Syncer{ledger: l, applied: applied, target: applied, verifier: verifier, newID: newID, more: true, runLength: 1, pollAt: math.MinInt64}
	s.rebase()
	return s
}

// SetNeighbours names the peers that can be asked.
func (s *Syncer) SetNeighbours(now time.Duration, all []Neighbour) { s.neighbours.set(now, all) }

// Peers is how many neighbours are known.
func (s *Syncer) Peers() int { return s.neighbours.Len() }

// Queued is how many proved blocks have yet to reach the ledger.
func (s *Syncer) Queued() int { return len(s.queue.blocks) }

// Flowing reports whether bytes of the next block that we lack are coming in.
func (s *Syncer) Flowing() bool {
	return slices.ContainsFunc(s.transfers.all, func(t *transfer) bool { return t.covers(s.queue.next()) && t.flows() })
}

// Proved is the highest block that has been proved to exist.
func (s *Syncer) Proved() uint64 { return s.queue.height }

// HasMore reports whether blocks are known of that the ledger lacks.
func (s *Syncer) HasMore() bool { return s.more || s.Queued() > 0 }

// Repair has the body of a stored block fetched again.
func (s *Syncer) Repair(h chain.Header) {
	if len(s.repairs) < maxRepairs && s.repairOf(h.Height) < 0 {
		s.repairs = append(s.repairs, &h)
	}
}

// Repairing reports whether a damaged block has yet to be replaced.
func (s *Syncer) Repairing() bool { return len(s.repairs) > 0 }

func (s *Syncer) repairOf(height uint64) int {
	return slices.IndexFunc(s.repairs, func(h *chain.Header) bool { return h.Height == height })
}

// Requests returns what is to be asked now. Each gets one [Syncer.Answered], unless it is abandoned.
func (s *Syncer) Requests(now time.Duration, need Need) (requests []Request) {
	s.drain(now)
	s.transfers.review(now, s.needs)
	if s.more {
		need = Behind
	}
	ask := func(t *transfer) bool {
		request, ok := s.ask(now, t)
		if ok {
			requests = append(requests, request)
		}
		return ok
	}
	for _, t := range s.transfers.all {
		// Only the run that holds all others up is put on trial while it moves.
		if t.race.Stalled() || (t.race.Challenge() && (t.headers == nil || t.covers(s.queue.next()))) {
			ask(t)
		}
	}
	ranges, polling := s.transfers.count()
	for ; ranges < maxRanges && s.ledger.Unsaved() < maxUnsaved; ranges++ {
		if run := s.nextRun(); len(run) == 0 || !ask(&transfer{headers: run}) {
			break
		}
	}
	if !polling && need != None && now >= s.pollAt+pollGaps[need] && s.queue.hasRoom() {
		ask(&transfer{})
	}
	return requests
}

func (s *Syncer) nextRun() []*chain.Header {
	for _, h := range s.repairs {
		if !s.transfers.asked(h.Height) {
			return []*chain.Header{h}
		}
	}
	return s.queue.lacking(s.runLength, s.transfers.asked)
}

// needs reports whether a transfer can still bring anything that we lack.
func (s *Syncer) needs(t *transfer) bool {
	if t.headers == nil {
		return true
	}
	first := t.headers[0].Height
	queued := s.queue.within(first, uint64(len(t.headers)))
	lacks := slices.ContainsFunc(queued, func(b wanted) bool { return !b.have })
	return lacks || s.repairOf(first) >= 0 || (len(queued) == 0 && first > s.ledger.Head.Height)
}

// ask gives every other request for headers to a stranger, as the members at hand may all be faulty.
func (s *Syncer) ask(now time.Duration, t *transfer) (Request, bool) {
	wish := preference{member: true, helpful: true}
	if t.headers == nil {
		wish = preference{member: !s.strangersTurn}
	}
	p := s.neighbours.next(now, wish, t.peers())
	if p == nil || (t.isNewRun() && s.neighbours.betterWaitThanAsk(p)) {
		return Request{}, false
	}
	q := &s.queue
	request := Request{ID: s.newID(), Peer: p.Name, base: q.trust, headers: t.headers, verifier: s.verifier}
	if t.headers == nil {
		request.SyncRequest = wire.SyncRequest{From: q.from(), Epoch: q.committee.Epoch, Slots: q.slots}
		s.strangersTurn = p.Member
	} else {
		request.SyncRequest = wire.SyncRequest{From: t.headers[0].Height, Payloads: uint64(len(t.headers))}
	}
	s.transfers.enter(now, t, p, request)
	return request, true
}

// TakeAbandoned returns the requests whose streams are to be reset.
func (s *Syncer) TakeAbandoned() (ids []uint64) {
	ids = slices.Concat(s.transfers.abandoned, s.states.abandoned)
	s.states.abandoned = nil
	s.transfers.abandoned = nil
	return ids
}

// AbandonAll gives up every request.
func (s *Syncer) AbandonAll() []uint64 {
	s.transfers.review(0, func(*transfer) bool { return false })
	s.states.review(0, func(*transfer) bool { return false })
	return s.TakeAbandoned()
}

// drain moves what is whole to the ledger. It starts from the ledger again when nothing
// is queued, or when nobody serves the block that we would skip to.
func (s *Syncer) drain(now time.Duration) {
	if err := s.queue.drain(s.ledger); err != nil {
		s.noteForeign(now)
		s.rebase()
	}
	if len(s.queue.stretches) == 0 || (s.queue.skips(s.ledger) && s.inVainSince(now, s.filledAt+period, 0)) {
		s.rebase()
	}
	s.repairs = slices.DeleteFunc(s.repairs, func(h *chain.Header) bool { return h.Height < s.ledger.Floor })
}

func (s *Syncer) rebase() {
	l := s.ledger
	s.queue = queue{trust: trust{committee: l.Trusted, slots: l.Certified.Slots, height: l.Certified.Height, head: l.Certified.Head}}
	s.queue.skipTo = max(s.resumeAt, l.Floor)
	if s.target > l.Head.Height+1 {
		s.queue.skipTo = max(s.target, l.Floor)
	}
}

// inVainSince reports whether every peer has had its say since a time, and at least so long has passed.
func (s *Syncer) inVainSince(now, since, atLeast time.Duration) bool {
	return now-since >= giveUpOnSilent || (now-since >= atLeast && s.neighbours.allAnsweredSince(since))
}

// Receiving notes how many bytes of an answer have come.
func (s *Syncer) Receiving(id uint64, bytes int) {
	if c := cmp.Or(s.transfers.find(id), s.states.find(id)); c != nil && bytes > c.received {
		c.transfer.race.Received(c, bytes-c.received)
		c.received = bytes
	}
}

// Answered takes what came of a request, and reports whether that was news.
func (s *Syncer) Answered(now time.Duration, answer Checked) (news bool) {
	c := s.transfers.find(answer.id)
	if c == nil {
		return false
	}
	s.transfers.end(c)
	if c.Payloads > 0 {
		news = s.takeBlocks(answer.blocks)
	} else {
		news = s.takeStretches(now, &answer)
	}
	if answer.floor > 0 {
		s.noteGone(now, c, &answer)
	}
	if errors.Is(answer.lie, errForeign) {
		s.noteForeign(now)
	}
	judge(now, c.peer, &answer, news)
	if news {
		s.filledAt = now
		s.transfers.drop(now, c.transfer)
	}
	if news && s.Queued() > 0 { // A peer has the next headers after all.
		s.gone = nil
	}
	s.drain(now)
	return news && answer.lie == nil
}

// judge decides how long a peer is left alone.
func judge(now time.Duration, p *peer, answer *Checked, news bool) {
	p.lied = answer.lie != nil
	if !answer.failed {
		p.answeredAt = now
	}
	switch {
	case p.lied:
		p.restUntil = now + maxRest
	case answer.failed:
		p.fail(now, 1)
	case news:
		p.failures = 0
		p.helpful = true
	default:
		p.restUntil = max(p.restUntil, now+emptyRest)
	}
}

func (s *Syncer) takeBlocks(blocks []*chain.Block) (news bool) {
	bytes := 0
	for _, block := range blocks {
		bytes += len(block.Payload)
		if i := s.repairOf(block.Height); i >= 0 {
			s.repairs = slices.Delete(s.repairs, i, i+1)
			s.ledger.Replace(block)
			news = true
		} else if s.queue.fill(s.ledger, block) {
			news = true
		}
	}
	if bytes > 0 {
		s.runLength = min(1+(wire.SyncBudget-1)*len(blocks)/bytes, wire.MaxSyncPayloads)
	}
	return news
}

func (s *Syncer) takeStretches(now time.Duration, answer *Checked) (news bool) {
	s.pollAt = now
	for i := range answer.stretches {
		stretch, head := &answer.stretches[i], s.ledger.Head
		if contradicts(&stretch.Stretch, head.Height, head.Head) {
			answer.lie = errForeign
			break
		}
		if s.queue.joins(stretch) {
			s.queue.add(s.ledger, stretch)
			news = true
		}
	}
	switch {
	case answer.failed || answer.lie != nil || answer.floor > 0: // That says nothing of what others hold.
	case news && answer.more:
		s.more = true
		s.pollAt -= pollGaps[Behind]
	default:
		s.more = false
		if answer.reach > 0 {
			s.settleFor(answer.reach)
		}
	}
	return news
}

// settleFor skips only to a peer's latest certificate, if the application is just
// beyond it. The next certificate may need our own vote.
func (s *Syncer) settleFor(height uint64) {
	if s.queue.height < s.queue.skipTo && height < s.target && height+wire.MaxUncertified >= s.applied {
		s.target = height
		s.more = true
		s.rebase()
	}
}

func (s *Syncer) noteGone(now time.Duration, c *call, answer *Checked) {
	switch from := s.queue.next(); {
	case c.From != from:
	case answer.floor <= s.applied && s.target < s.applied: // We have settled for too little.
		s.target = s.applied
		s.rebase()
	case s.standing() == nil:
		s.gone = &gone{since: now, from: from, lowest: answer.floor, committee: c.base.committee, signed: map[int]uint64{}}
		fallthrough
	default:
		s.gone.note(answer, c.base.committee)
	}
}

// standing returns the word that blocks are gone, unless we have got further since.
func (s *Syncer) standing() *gone {
	if s.gone == nil || s.gone.from != s.queue.next() {
		return nil
	}
	return s.gone
}

func (s *Syncer) noteForeign(now time.Duration) {
	if slots := s.ledger.Head.Slots; s.foreign == nil || s.foreign.slots != slots {
		s.foreign = &foreign{now, slots}
	}
}

// Err says why the chain cannot go on, which takes the signatures of more than f weight. A
// member never stops for another history: the others need it, and that may be the outdated one.
func (s *Syncer) Err(now time.Duration, member bool) error {
	head := s.ledger.Head
	if f := s.foreign; f != nil && !member && f.slots == head.Slots && now-f.since >= giveUpAfter {
		return errors.New(foreignText)
	}
	g := s.standing()
	if g == nil || !s.inVainSince(now, g.since, giveUpAfter) {
		return nil
	}
	if g.lowest <= head.Height+1 { // We have those blocks, and lack only their certificate.
		s.resumeAt = g.lowest
		s.gone = nil
		s.rebase()
	} else if floor, ok := g.vouched(head.Height + 1); ok {
		return &GoneError{g.from, floor}
	}
	return nil
}

// Offered is the lowest height that peers say they keep, once none has sent the next block for a while. It is otherwise 0.
func (s *Syncer) Offered(now time.Duration) uint64 {
	if g := s.standing(); g != nil && g.from > s.ledger.Head.Height && s.inVainSince(now, g.since, giveUpAfter) {
		return g.lowest
	}
	return 0
}

// Warning says what peers claim that keeps the chain from catching up, or nothing.
func (s *Syncer) Warning(now time.Duration) string {
	if f := s.foreign; f != nil && (f.slots == s.ledger.Head.Slots || now-f.since < 2*maxRest) {
		return foreignText
	}
	if lowest := s.Offered(now); lowest > 0 {
		return fmt.Sprintf("peers say that they have pruned block %d, and the lowest on offer is %d, but too few validators have signed that, so this node keeps asking; %s",
			s.gone.from, lowest, goneAdvice)
	}
	return ""
}
