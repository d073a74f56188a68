package syncer

import (
	"crypto/sha256"
	"errors"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/archive"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// trust is the latest that has been proved to us.
type trust struct {
	committee     *chain.Committee // that signs what comes next
	slots, height uint64
	// skipTo is the first block that we need, if the application is further than the store.
	skipTo uint64
}

func (t trust) from() uint64 { return max(t.height+1, t.skipTo) }

var (
	errNotOnward = errors.New("a stretch does not continue the chain")
	errSeats     = errors.New("a checkpoint does not have a seat for each member")
	errPayload   = errors.New("a payload is not the one that was certified")
)

// extend checks a stretch, and returns what is proved after it.
func (t trust) extend(s *wire.Stretch, signers wire.Attester) (trust, error) {
	c := &s.Certificate
	first := c.Height + 1 - uint64(len(s.Headers))
	// Only the header shows that a checkpoint ends its epoch, so none may come without.
	if c.Slots <= t.slots || first <= t.height || first > t.from() || len(s.Headers) == 0 && c.Height != t.height {
		return t, errNotOnward
	}
	if len(c.Seats) != len(t.committee.Members) {
		return t, errSeats
	}
	if err := errors.Join(wire.CheckHeaders(s.Headers, c.Head), wire.CheckSignatures(c.Summary(), c.Signatures, t.committee, signers)); err != nil {
		return t, err
	}
	c.Trim(t.committee)
	if t.slots, t.height = c.Slots, c.Height; s.Next() != nil {
		t.committee = t.committee.Next(s.Next())
	}
	return t, nil
}

// queue is the stretches that are proved, and wait for their payloads.
type queue struct {
	trust     // after the last of them
	stretches []wire.Stretch
	blocks    []wanted // at consecutive heights
}

type wanted struct {
	header     *chain.Header
	have       bool
	askedUntil time.Duration
}

// hasRoom is always true while there are only hand-overs on the way to skipTo, of which there is one for each epoch.
func (q *queue) hasRoom() bool {
	return q.height < q.skipTo || len(q.blocks) <= wire.MaxSyncHeaders && len(q.stretches) <= wire.MaxSyncStretches
}

func (q *queue) add(l *archive.Ledger, s wire.Stretch, after trust) {
	q.trust, q.stretches = after, append(q.stretches, s)
	for i := range s.Headers {
		if h := &s.Headers[i]; h.Height >= q.skipTo {
			stored := h.Height <= l.Head.Height
			if !stored && h.PayloadHash == archive.NoPayload {
				l.Put(&chain.Block{Header: *h})
			}
			q.blocks = append(q.blocks, wanted{header: h, have: stored || h.PayloadHash == archive.NoPayload})
		}
	}
}

// within returns the blocks that are still queued, of so many from a height on.
func (q *queue) within(from, count uint64) []wanted {
	if len(q.blocks) == 0 {
		return nil
	}
	first, size := q.blocks[0].header.Height, uint64(len(q.blocks))
	index := func(height uint64) uint64 { return min(max(height, first)-first, size) }
	return q.blocks[index(from):index(from+count)]
}

// claim picks the lowest payloads that nobody is being waited for.
func (q *queue) claim(now time.Duration) (request wire.SyncRequest) {
	for i := range q.blocks {
		b := &q.blocks[i]
		free := !b.have && now >= b.askedUntil
		if request.Payloads > 0 && (request.Payloads == wire.MaxSyncPayloads || !free && b.header.PayloadHash != archive.NoPayload) {
			break
		}
		if free && request.Payloads == 0 {
			request.From = b.header.Height
		}
		if request.From > 0 {
			request.Payloads, b.askedUntil = request.Payloads+1, now+overdueAfter
		}
	}
	return request
}

// fill stores the payloads of an answer, and frees the rest of its claim.
func (q *queue) fill(l *archive.Ledger, request wire.SyncRequest, payloads [][]byte) (err error) {
	claimed := q.within(request.From, request.Payloads)
	for i := range claimed {
		b := &claimed[i]
		index := b.header.Height - request.From
		if b.askedUntil = 0; b.have || err != nil || index >= uint64(len(payloads)) {
			continue
		}
		if b.have = sha256.Sum256(payloads[index]) == b.header.PayloadHash; b.have {
			l.Put(&chain.Block{Header: *b.header, Payload: payloads[index]})
		} else {
			err = errPayload
		}
	}
	return err
}

// drain gives the ledger each stretch whose blocks it has.
func (q *queue) drain(l *archive.Ledger) {
	for leaving := l.Leaving(); !leaving && len(q.stretches) > 0; {
		s := &q.stretches[0]
		own := q.within(0, s.Certificate.Height+1)
		for i := range own {
			if !own[i].have {
				return
			}
		}
		if q.skipTo > max(l.Head.Height+1, l.Floor) {
			if q.height < q.skipTo { // the application's height may be a mistake, which must cost no block
				return
			}
			l.Prune(q.skipTo) // what is kept has no gaps
		}
		l.Certify(s)
		clear(own)
		*s = wire.Stretch{}
		q.stretches, q.blocks = q.stretches[1:], q.blocks[len(own):]
	}
}
