package instance

import (
	"time"

	"github.com/ccpeer/ccpeer/internal/core"
	"github.com/ccpeer/ccpeer/internal/core/agreement"
	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// flusher is the only goroutine that writes to the store and publishes. It takes
// the next batch as soon as the last is done, so an idle node sends at once and
// a busy one in large batches.
type flusher struct{ *Manager }

func (f flusher) run() {
	var held <-chan time.Time
	for {
		select {
		case <-f.flushDue:
		case <-held:
		case <-f.alive.Done():
			f.step(core.Stop{})
			f.flush()
			return
		}
		hold, ok := f.flush()
		if !ok {
			f.end()
			return
		}
		held = nil
		if hold > 0 {
			held = f.config.Clock.After(min(hold, limits.TickInterval))
		}
	}
}

// flush reports how soon more is due, and whether the store still works.
func (f flusher) flush() (hold time.Duration, ok bool) {
	f.mu.Lock()
	ready := f.core.Ready(f.now())
	f.mu.Unlock()
	if len(ready.Writes) > 0 {
		if err := f.config.Store.Commit(ready.Writes); err != nil {
			f.step(core.Failed{Err: agreement.StoreFailure(err)})
			return 0, false
		}
	}
	f.publish(ready.Envelopes)
	f.mu.Lock()
	defer f.mu.Unlock()
	f.apply(f.core.Advance(f.now()))
	return ready.Hold, true
}

// publish takes no failure of the transport for an error: it has lost a message,
// which repair makes good.
func (f flusher) publish(envelopes []agreement.Outgoing) {
	if len(envelopes) == 0 || f.running.Err() != nil {
		return
	}
	all, events, _ := f.signer.seal(f.running, envelopes)
	var sent Counters
	for len(all) > 0 && f.running.Err() == nil {
		count, err := f.send(envelopes, all)
		for i := 0; i < count && err == nil; i++ {
			sent.add(envelopes[i].Envelope, all[i])
		}
		envelopes = envelopes[count:]
		all = all[count:]
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.sent.EnvelopesSent += sent.EnvelopesSent
	f.sent.BytesSent += sent.BytesSent
	f.sent.VotesSent += sent.VotesSent
	for _, event := range events {
		if f.running.Err() == nil {
			f.apply(f.core.Step(f.now(), event))
		}
	}
}

// send gives the transport the first envelope, or all of the first transfer, and says how many that was.
func (f flusher) send(envelopes []agreement.Outgoing, sealed [][]byte) (count int, err error) {
	first := envelopes[0]
	bulk, ok := f.config.Transport.(BulkTransport)
	if !ok || first.Transfer == 0 {
		return 1, f.config.Transport.Publish(f.running, sealed[0])
	}
	for count < len(sealed) && envelopes[count].Transfer == first.Transfer {
		count++
	}
	bulk.SendBulk(f.transfers.begin(f.running, first.Transfer), first.To, sealed[:count:count])
	return count, nil
}

func (c *Counters) add(e *wire.Envelope, sealed []byte) {
	c.EnvelopesSent++
	c.BytesSent += uint64(len(sealed))
	for i := range e.Votes {
		c.VotesSent += uint64(e.Votes[i].Kinds.Len())
	}
}
