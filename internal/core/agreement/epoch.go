package agreement

import (
	"fmt"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/agreement/attest"
	"github.com/ccpeer/ccpeer/internal/core/agreement/blocks"
	"github.com/ccpeer/ccpeer/internal/core/agreement/lanes"
	"github.com/ccpeer/ccpeer/internal/core/agreement/outbox"
	"github.com/ccpeer/ccpeer/internal/core/agreement/peers"
	"github.com/ccpeer/ccpeer/internal/core/agreement/repair"
	"github.com/ccpeer/ccpeer/internal/core/agreement/voting"
	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// parts are what the cache, the callers and the guard of one epoch work with.
type parts struct {
	*shared
	committee *committee.Committee
	roster    *peers.Roster
	outbox    *outbox.Outbox
	env       *voting.Env
	lanes     *lanes.Table
	pending   *blocks.Pending
	fetcher   *blocks.Fetcher
	asker     *repair.Asker
	gatherer  *attest.Gatherer
}

func (p *parts) key(ref wire.Ref) wire.Key { return wire.Key{Epoch: p.committee.Epoch, Ref: ref} }

func (p *parts) lane(name wire.Lane) wire.EpochLane {
	return wire.EpochLane{Epoch: p.committee.Epoch, Lane: name}
}

func (p *parts) blockBytes() int { return p.pending.Bytes() + p.outbox.PartBytes() }

func (p *parts) prunedError(ref wire.Ref) error { return lanes.PrunedError(p.lanes.Get(ref.Lane), ref) }

// epoch routes envelopes, ticks and batches among the parts of one committee.
type epoch struct {
	*parts
	cache     *cache
	callers   *callers
	guard     *guard
	responder *repair.Responder
	driven    Driven

	batch               outbox.Batch // the one that is out
	withheld            bool         // votes were kept back while the guard was waiting
	muted, unasked      bool         // that batch is, and the disk still says that we must ask
	scannedAt, prunedAt time.Duration
}

const (
	// scanCost spaces out the scans of many open instances, to keep them near one
	// percent of a core.
	scanCost      = 25 * time.Microsecond
	pruneInterval = 250 * time.Millisecond
)

func newEpoch(s *shared, c *committee.Committee, stored *disk.Epoch) *epoch {
	p := &parts{shared: s, committee: c, roster: peers.New(c, &s.counters), pending: blocks.NewPending(c.Epoch, s.disk)}
	p.outbox = outbox.New(c, p.roster, s.identity.Boot())
	p.lanes = lanes.New(c, p.roster, &stored.Lanes)
	p.fetcher = blocks.NewFetcher(c, &p.roster.Pace, &s.quota, &s.checks)
	p.asker = repair.NewAsker(c.Size(), &p.roster.Pace, p.lanes)
	p.gatherer = &attest.Gatherer{Committee: c, Pace: &p.roster.Pace, Outbox: p.outbox}
	p.env = voting.NewEnv(voting.Env{
		Now: s.now, BegunAt: s.now, Committee: c, Roster: p.roster, Outbox: p.outbox,
		Counters: &s.counters, Quota: &s.quota, Random: s.random, BlockTimeout: s.config.BlockTimeout,
		DrivenOp: s.policy.Op,
	})
	e := &epoch{parts: p, cache: newCache(p, stored), guard: newGuard(p, stored), muted: true, unasked: stored.Unasked}
	e.callers = &callers{parts: p, cache: e.cache}
	e.responder = &repair.Responder{
		Committee: c, Roster: p.roster, Lanes: p.lanes, Outbox: p.outbox, Pending: p.pending, Disk: s.disk, Counters: &s.counters,
		DrivenOp: s.policy.Op,
	}
	return e
}

// hear takes in another member's envelope.
func (e *epoch) hear(v *wire.Verified) peers.Arrival {
	e.counters.EnvelopesReceived++
	e.counters.BytesReceived += uint64(len(v.Sealed))
	otherCoin := e.roster.OtherCoin(v.Sender)
	arrival := e.roster.Hear(e.now, v)
	if arrival == peers.Excess {
		return arrival
	}
	if !otherCoin && e.roster.OtherCoin(v.Sender) {
		e.guard.noticeOnce(v.Sender, otherCoinWarning(e.committee, v.Sender))
	}
	e.guard.hear(v, arrival)
	for _, part := range v.Parts {
		e.hearPart(v.Sender, part, arrival.Fresh())
	}
	e.cache.hear(v.Sender, v.Votes)
	for i := range v.Attestations {
		e.gatherer.Receive(v.Sender, &v.Attestations[i])
	}
	// Votes are good at any age, but a replayed request would spend its sender's allowance.
	if arrival.Fresh() {
		e.hearHoldings(v.Sender, v.Holdings)
		e.answerMember(v.Sender, &v.Request)
	} else if arrival != peers.Direct {
		e.counters.Stale++
	}
	e.tidy()
	return arrival
}

func (e *epoch) answerMember(member int, request *wire.Request) {
	stuck, parts := e.responder.Member(e.now, member, request)
	e.cache.wake(member, stuck)
	if len(parts) > 0 {
		e.sendBulk(member, parts)
	}
}

func (e *epoch) sendBulk(to int, parts []wire.Part) (transfer uint64) {
	e.transfers++
	e.outbox.SendBulk(outbox.Transfer{ID: e.transfers, To: to, Parts: parts})
	return e.transfers
}

// hearHoldings leaves a driven lane's outcomes to those who vote in it. Others catch up by their driver's means.
func (e *epoch) hearHoldings(from int, holdings []wire.Holding) {
	e.lanes.NoteFloors(from, holdings)
	if !e.policy.Active() || !e.committee.Votes() {
		holdings = slices.DeleteFunc(slices.Clone(holdings), func(h wire.Holding) bool { return h.Lane.Op == e.policy.Op })
	}
	e.asker.Offered(e.now, from, holdings)
}

func (e *epoch) hearPart(from int, part wire.Part, fresh bool) {
	if place, _ := e.lanes.Find(part.Ref); part.Ref.Lane.Op != wire.OpBlock || place == lanes.Pruned {
		return
	}
	if block := e.fetcher.Receive(e.now, from, part, fresh); block != nil {
		e.callers.blockArrived(blocks.Key{Ref: part.Ref, Digest: part.Digest}, block)
	}
}

// tidy hands on what the parts have left for each other.
func (e *epoch) tidy() {
	e.guard.accuse()
	for _, proof := range e.gatherer.TakeFinished() {
		e.callers.proved(&proof)
	}
	if e.withheld && !e.guard.greeter.Waiting() {
		e.withheld = false
		e.outbox.SkipTo(e.outbox.Next() + 1) // peers then ask for the votes that have left memory
		e.resendAll()
	}
}

// resendAll makes up for envelopes that are known not to have left.
func (e *epoch) resendAll() {
	for in := range e.lanes.Instances {
		if e.committee.Votes() {
			e.outbox.Resend(&in.Journal)
		}
	}
}

func (e *epoch) answerObserver(allowance *limits.Allowance, request *wire.Request) *Outgoing {
	if !e.committee.Votes() || e.unasked {
		return nil
	}
	reply := e.responder.Observer(e.now, allowance, request)
	if reply.Empty() {
		return nil
	}
	reply.Epoch = e.committee.Epoch
	reply.Sender = e.committee.Self
	reply.Coin = e.committee.CoinID
	return &Outgoing{Committee: &e.committee.Committee, Envelope: &reply}
}

func (e *epoch) tick() {
	e.roster.Tick(e.now)
	if e.now-e.scannedAt >= max(time.Duration(e.cache.size)*scanCost, min(e.roster.Patience(), e.config.BlockTimeout)/4) {
		e.scannedAt = e.now
		e.cache.scan()
		e.asker.Scan(e.now)
	}
	if e.now-e.prunedAt >= pruneInterval {
		e.prunedAt = e.now
		for _, name := range e.cache.prune() {
			e.callers.pruned(name)
		}
	}
	e.callers.tick()
	e.request()
	if e.committee.Votes() {
		if holdings, due := e.lanes.Note(e.now); due {
			e.outbox.Say().Holdings = holdings
			e.outbox.Beat()
		}
		e.guard.tick()
	}
	e.tidy()
	e.outbox.Tick()
	e.effects.Due = e.effects.Due || e.pending.Changed()
}

// request asks for all that is due, unless the last request has yet to leave.
func (e *epoch) request() {
	if !e.outbox.Pending().Request.Empty() {
		return
	}
	request := wire.Request{Wants: e.asker.Wants(e.now), Blocks: e.fetcher.Requests(e.now), Attest: e.gatherer.Requests(e.now)}
	if request.Empty() {
		return
	}
	e.counters.RepairRequests++
	e.counters.BlockFetches += uint64(len(request.Blocks))
	if e.committee.Votes() {
		e.outbox.Say().Request = request
	} else {
		e.effects.Asks = append(e.effects.Asks, wire.EncodeDirect(e.committee.Epoch, new(request)))
	}
}

// fill adds the epoch's batch to a Ready. A block is written with the vote for it, or earlier.
func (e *epoch) fill(ready *Ready, stopping, withOutcomes bool) {
	e.muted = stopping || e.guard.greeter.Waiting()
	if e.muted {
		e.batch = e.outbox.TakeMuted(e.now)
		e.withheld = e.withheld || len(e.batch.Journals) > 0
	} else {
		e.batch = e.outbox.Take(e.now, e.cache.undecided, withOutcomes)
	}
	ready.Writes = append(append(ready.Writes, e.pending.Writes()...), e.batch.Writes...)
	ready.Hold = max(ready.Hold, e.batch.Hold)
	for _, t := range e.batch.Transfers {
		out := Outgoing{Committee: &e.committee.Committee, Transfer: t.ID}
		if t.To != outbox.Everyone {
			out.To = e.committee.Keys[t.To]
		}
		for _, out.Envelope = range t.Envelopes {
			ready.Envelopes = append(ready.Envelopes, out)
		}
	}
	for _, envelope := range e.batch.Envelopes {
		ready.Envelopes = append(ready.Envelopes, Outgoing{Committee: &e.committee.Committee, Envelope: envelope})
	}
}

func (e *epoch) holdsOutcome() bool { return e.outbox.HoldsOutcome() }

// synced reports the outcomes that the batch has written, and lets go of the
// instances that were waiting for it.
func (e *epoch) synced() {
	e.pending.Synced()
	e.unasked = e.unasked && e.muted
	for _, journal := range e.batch.Journals {
		if journal.Synced() {
			_, in := e.lanes.Find(journal.Ref)
			e.cache.announce(in)
			e.callers.answer(in)
			e.cache.rest(in)
		}
	}
	for _, envelope := range e.batch.Envelopes {
		for i := range envelope.Attestations {
			if own := &envelope.Attestations[i]; own.Signature != nil {
				e.gatherer.Receive(e.committee.Self, own)
			}
		}
	}
	e.batch = outbox.Batch{}
	e.tidy()
}

func otherCoinWarning(c *committee.Committee, member int) string {
	return fmt.Sprintf("%s uses another coin in epoch %d, so elections and split inputs may not finish; "+
		"give all members the same network file, from one key ceremony or from none", c.Names[member], c.Epoch)
}
