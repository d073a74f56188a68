// Package syncer catches a chain up from neighbours, trusting only certificates.
//
// It first asks one peer for headers and their certificates, and checks them,
// epoch by epoch. Then it asks several peers at once for the payloads, which go
// straight to the disk. A peer that lies or stalls is left for another.
package syncer

import (
	"fmt"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/archive"
	"github.com/ccpeer/ccpeer/internal/core/errs"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// Request is for one neighbour. Each gets exactly one [Syncer.Answered].
type Request struct {
	Peer string
	wire.SyncRequest
}

// Need is how much reason a node has to think that it is behind.
type Need uint8

// The needs.
const (
	None   Need = iota
	Unsure      // nothing has happened for a while
	Behind
)

// Syncer adds to one ledger.
type Syncer struct {
	ledger     *archive.Ledger
	attester   func(*chain.Committee) wire.Attester
	applied    uint64
	target     uint64 // the height to skip to, which is about that
	neighbours neighbours
	queue      queue

	more             bool          // a peer has said that it holds further stretches
	pollAt, filledAt time.Duration // when to ask for stretches, and when the queue last moved
	gone             *gone
	resumeAt         uint64 // a height that we have reached, below which peers keep nothing
}

type question struct {
	wire.SyncRequest
	base trust
}

// gone is the word of peers that they have pruned what we need next.
type gone struct {
	since       time.Duration
	from, floor uint64
}

const (
	maxUnsaved = 32 << 20
	// giveUpAfter is how long peers have to come up with a block.
	giveUpAfter = 5 * time.Second
	// giveUpOnSilent is how long that is while some have not answered. They may only
	// be busy, and one peer's word should not stop a chain.
	giveUpOnSilent = time.Minute
)

// pollGaps is, by need, how long after asking in vain we ask the next peer.
var pollGaps = [...]time.Duration{Unsure: time.Second, Behind: 50 * time.Millisecond}

// New returns a syncer that fetches no block below the application's height, unless
// the ledger is about to reach it anyway.
func New(l *archive.Ledger, applied uint64, attester func(*chain.Committee) wire.Attester) *Syncer {
	return &Syncer{ledger: l, applied: applied, target: applied, attester: attester, more: true}
}

// SetPeers names the neighbours that can be asked.
func (s *Syncer) SetPeers(now time.Duration, names []string) { s.neighbours.set(now, names) }

// Peers is how many neighbours are known.
func (s *Syncer) Peers() int { return s.neighbours.Len() }

// Queued is how many proved blocks have yet to reach the ledger.
func (s *Syncer) Queued() int { return len(s.queue.blocks) }

// Requests returns what is to be asked now.
func (s *Syncer) Requests(now time.Duration, need Need) (requests []Request) {
	s.queue.drain(s.ledger)
	if s.rebase(now); s.more {
		need = Behind
	}
	for s.ledger.Unsaved() < maxUnsaved && (need != None || s.Queued() > 0) {
		p := s.neighbours.next(now)
		if p == nil {
			break
		}
		request := s.queue.claim(now)
		if request.Payloads == 0 {
			if need == None || now < s.pollAt+pollGaps[need] || !s.queue.hasRoom() {
				break
			}
			request = wire.SyncRequest{From: s.queue.from(), Epoch: s.queue.committee.Epoch, Slots: s.queue.slots}
			s.pollAt = now + overdueAfter
		}
		p.asked, p.askedAt = &question{request, s.queue.trust}, now
		requests = append(requests, Request{p.name, request})
	}
	return requests
}

// rebase starts from the ledger again when nothing is queued, or nobody serves what is.
func (s *Syncer) rebase(now time.Duration) {
	if len(s.queue.stretches) > 0 && !s.inVainSince(now, s.filledAt+overdueAfter, 0) {
		return
	}
	l := s.ledger
	s.queue = queue{trust: trust{committee: l.Trusted, slots: l.Certified.Slots, height: l.Certified.Height}}
	if s.queue.skipTo = max(s.resumeAt, l.Floor); s.target > l.Head.Height+1 {
		s.queue.skipTo = max(s.target, l.Floor)
	}
}

// inVainSince reports whether every peer has had its say since a time, and at least so long has passed.
func (s *Syncer) inVainSince(now, since, atLeast time.Duration) bool {
	return now-since >= giveUpOnSilent || now-since >= atLeast && s.neighbours.allAnsweredSince(now, since)
}

// Answered takes a neighbour's answer, which is nil if it failed. It reports whether that was news.
func (s *Syncer) Answered(now time.Duration, name string, answer *wire.SyncAnswer) (news bool) {
	p := s.neighbours.Get(name)
	if p == nil || p.asked == nil {
		return false
	}
	asked, failed := p.asked, answer == nil || now-p.askedAt >= overdueAfter
	if p.asked = nil; answer == nil {
		answer = &wire.SyncAnswer{}
	} else {
		p.answeredAt = now
	}
	var lie error
	if asked.Payloads > 0 {
		news, lie = len(answer.Payloads) > 0, s.queue.fill(s.ledger, asked.SyncRequest, answer.Payloads)
	} else {
		news, lie = s.takeStretches(now, asked, answer)
	}
	switch {
	case lie != nil:
		p.restUntil, news = now+liarRest, false
	case failed && (!news || s.neighbours.Len() > 1):
		p.restUntil = now + failedRest
	case !news:
		p.restUntil = now + emptyRest
	}
	if news {
		s.filledAt = now
	}
	if s.gone != nil && s.gone.from != s.queue.from() {
		s.gone = nil
	}
	s.queue.drain(s.ledger)
	return news
}

func (s *Syncer) takeStretches(now time.Duration, asked *question, answer *wire.SyncAnswer) (news bool, lie error) {
	s.pollAt, s.more = now, false
	if answer.Floor > 0 {
		return false, s.noteGone(now, asked, answer)
	}
	proved := asked.base
	for _, stretch := range answer.Stretches {
		if c := &stretch.Certificate; len(stretch.Headers) == 0 && c.Height > proved.height && c.Height < proved.from() {
			// The peer has only blocks that we skip.
			if err := wire.CheckSignatures(c.Summary(), c.Signatures, proved.committee, s.attester(proved.committee)); err != nil {
				return false, err
			}
			proved.height = c.Height
			break
		}
		after, err := proved.extend(&stretch, s.attester(proved.committee))
		if err != nil {
			s.more = true
			return false, err
		}
		// An answer that others have overtaken still counts from where it joins the queue.
		if s.rebase(now); proved.slots <= s.queue.slots && after.slots > s.queue.slots && (proved.slots == s.queue.slots || s.Queued() == 0) {
			s.queue.add(s.ledger, stretch, after)
			s.filledAt, news = now, true
		}
		proved = after
	}
	if s.more = news && answer.More; s.more {
		s.pollAt -= pollGaps[Behind]
	} else if len(answer.Stretches) > 0 {
		s.settleFor(proved.height)
	}
	return news, nil
}

// settleFor skips only to a peer's latest certificate, if the application is just
// beyond it. The next certificate may need our own vote.
func (s *Syncer) settleFor(height uint64) {
	if s.queue.height < s.queue.skipTo && height < s.target && height+wire.MaxUncertified >= s.applied {
		s.target, s.queue, s.more = height, queue{}, true
	}
}

// noteGone believes a peer only if it shows that the chain has gone on without us.
func (s *Syncer) noteGone(now time.Duration, asked *question, answer *wire.SyncAnswer) error {
	if len(answer.Stretches) != 1 || answer.Stretches[0].Certificate.Height < asked.From || answer.Floor <= asked.From {
		return errNotOnward
	}
	c, signers := &answer.Stretches[0].Certificate, asked.base.committee
	if err := wire.CheckSignatures(c.Summary(), c.Signatures, signers, s.attester(signers)); err != nil {
		return err
	}
	if answer.Floor <= s.applied && s.target < s.applied { // we have settled for too little
		s.target, s.queue = s.applied, queue{}
	} else if s.gone == nil || s.gone.from != asked.From {
		s.gone = &gone{now, asked.From, answer.Floor}
	}
	if s.more = true; s.gone != nil {
		s.gone.floor = min(s.gone.floor, answer.Floor)
	}
	return nil
}

// Err says so if no neighbour keeps the next block any more.
func (s *Syncer) Err(now time.Duration) error {
	g := s.gone
	if g == nil || g.from != s.queue.from() || !s.inVainSince(now, g.since, giveUpAfter) {
		return nil
	}
	if g.floor <= s.ledger.Head.Height+1 { // we have those blocks, and lack only their certificate
		s.resumeAt, s.gone = g.floor, nil
		return nil
	}
	return &GoneError{g.from, g.floor}
}

// GoneError is an [errs.ErrPruned] that names the block that is missing, and the lowest that peers keep.
type GoneError struct{ From, Floor uint64 }

func (e *GoneError) Unwrap() error { return errs.ErrPruned }

func (e *GoneError) Error() string {
	return fmt.Sprintf("%v: no peer keeps block %d any more, and the lowest on offer is %d; "+
		"connect to a peer with a longer retention, or restore the application to that height or later and give it as Applied", errs.ErrPruned, e.From, e.Floor)
}
