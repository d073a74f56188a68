package instance

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// checkOwn halts the validator if an envelope under its own key holds a vote
// that it does not remember. Anyone can replay our old envelopes, so a vote in
// a pruned instance proves nothing.
func (e *epoch) checkOwn(v *wire.Verified) {
	if signedAt(v) < e.m.pardonedUntil {
		return
	}
	for _, vote := range v.Votes {
		if l := e.lanes[vote.Ref.Lane]; l != nil && vote.Ref.Seq < l.floor {
			continue
		}
		record, err := e.ownRecord(vote.Ref)
		if err != nil {
			return
		}
		if !wire.Covers(record.Ballots, vote.Ballot) {
			e.haltAsTwin(vote.Ref, signedAt(v))
			return
		}
	}
}

// signedAt is about the signer's clock, in nanoseconds: a run numbers its
// envelopes from the time of its start.
func signedAt(v *wire.Verified) uint64 { return v.Number + uint64(v.Uptime) }

// haltAsTwin also marks the store, or a supervisor's restart would undo it. Our
// next run starts above the twin's numbers, or peers would take it for a replay.
func (e *epoch) haltAsTwin(ref wire.Ref, twinClock uint64) {
	why := fmt.Errorf("this validator's key has signed a vote in %s (epoch %d) that its store does not know: "+
		"either the data directory was lost or replaced, or a twin runs with the same key; "+
		"after a loss, move to a new key in the next epoch; after a twin, stop it and start once with --clear-twin", ref, e.Epoch)
	err := e.m.config.Store.Commit([]wire.Write{
		{Key: tableKey(e.Epoch, twinTable), Value: []byte(why.Error())},
		{Key: bootKey(), Value: encodeNumber(max(e.m.boot, twinClock))},
	})
	if err != nil {
		why = fmt.Errorf("%w (and storing this failed: %w)", why, err)
	}
	e.m.halt(why)
}

// loadTwin finds a stored halt, or lifts it if the operator says so. That
// pardons what our key signed before this run: peers still hold the twin's
// envelopes, and will show them to us.
func (e *epoch) loadTwin(stored *storedEpoch) error {
	store, mark := e.m.config.Store, tableKey(e.Epoch, twinTable)
	why, err := store.Get(mark)
	switch {
	case why != nil && e.m.config.ClearTwin:
		err = store.Commit([]wire.Write{
			{Key: mark, End: tableKey(e.Epoch, twinTable+1)},
			{Key: pardonKey(), Value: encodeNumber(e.m.boot)},
		})
	case why != nil:
		stored.twin = errors.New(string(why))
	}
	if err == nil {
		stored.pardonedUntil, err = readNumber(store, pardonKey())
	}
	return err
}

// quote shows a member that has restarted its last envelope from before.
// Gossip never hands a node its own messages, so one that has lost its disk
// would otherwise not find out.
type quote struct {
	latest []byte // the member's latest envelope with a vote other than Done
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
	// A Done would prove nothing: catching up may teach it the same one first.
	telling := func(vote wire.Vote) bool { return vote.Kinds != wire.KindsOf(wire.Done) }
	if len(v.Sealed) <= wire.MaxQuoteSize && slices.ContainsFunc(v.Votes, telling) {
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
