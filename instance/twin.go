package instance

import (
	"fmt"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// checkOwn halts the validator if an envelope under its own key holds a vote
// that it does not remember. Anyone can replay our old envelopes, so a vote in
// a pruned instance proves nothing.
func (e *epoch) checkOwn(v *wire.Verified) {
	for _, vote := range v.Votes {
		if l := e.lanes[vote.Ref.Lane]; l != nil && vote.Ref.Seq < l.floor {
			continue
		}
		record, err := e.ownRecord(vote.Ref)
		if err != nil {
			return
		}
		if !wire.Covers(record.Ballots, vote.Ballot) {
			e.haltAsTwin(vote.Ref)
			return
		}
	}
}

// haltAsTwin also marks the store, or a supervisor's restart would undo it.
func (e *epoch) haltAsTwin(ref wire.Ref) {
	why := fmt.Errorf("this validator's key has signed a vote in %s (epoch %d) that its store does not know: "+
		"either the data directory was lost or replaced, or a twin runs with the same key; "+
		"stop the twin or restore the directory, or move to a new key in the next epoch", ref, e.Epoch)
	if err := e.m.config.Store.Commit([]wire.Write{{Key: tableKey(e.Epoch, twinTable), Value: []byte(why.Error())}}); err != nil {
		why = fmt.Errorf("%w (and storing this failed: %w)", why, err)
	}
	e.m.halt(why)
}

// quote shows a member that has restarted its last envelope from before.
// Gossip never hands a node its own messages, so one that has lost its disk
// would otherwise not find out.
type quote struct {
	latest []byte // the member's latest envelope with votes
	owed   []byte
	left   int // times that owed is still to be sent
	dueAt  time.Duration
}

const (
	quoteRepeats = 3
	// A member that only pretends to restart gets no more out of us than this.
	quoteBytesPerSecond = 16 << 10
)

func (q *quote) note(v *wire.Verified, restarted bool) {
	if restarted && q.latest != nil {
		q.owed, q.left = q.latest, quoteRepeats
	}
	if len(v.Votes) > 0 && len(v.Sealed) <= wire.MaxQuoteSize {
		q.latest = v.Sealed
	}
}

func (e *epoch) sendQuotes() {
	for i := range e.peers {
		q := &e.peers[i].quote
		if q.left == 0 || e.m.now < q.dueAt || len(e.outbox.extra.Quotes) >= len(e.peers) {
			continue
		}
		e.outbox.extra.Quotes = append(e.outbox.extra.Quotes, q.owed)
		q.left, q.dueAt = q.left-1, e.m.now+time.Duration(1+len(q.owed)/quoteBytesPerSecond)*time.Second
		signal(e.m.flushDue)
	}
}

func (e *epoch) checkQuotes(from *member, quotes [][]byte) {
	for _, sealed := range quotes {
		if _, sender, err := wire.Header(sealed); err != nil || sender != e.self || !from.allowance.left(e.m.now) {
			continue
		}
		from.allowance.spend(unitsToSign)
		if v, err := e.Open(sealed); err == nil {
			from.allowance.spend(len(v.Votes))
			e.checkOwn(v)
		}
	}
}
