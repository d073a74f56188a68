package core

import (
	"fmt"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/attest"
	"github.com/ccpeer/ccpeer/internal/core/blocks"
	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/core/lanes"
	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/core/outbox"
	"github.com/ccpeer/ccpeer/internal/core/peers"
	"github.com/ccpeer/ccpeer/internal/core/repair"
	"github.com/ccpeer/ccpeer/internal/core/voting"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// parts are what the house, the callers and the guard of one epoch work with.
type parts struct {
	*shared
	committee *committee.Committee
	roster    *peers.Roster
	outbox    *outbox.Outbox
	env       *voting.Env
	lanes     *lanes.Table
	shelf     *blocks.Shelf
	desk      *blocks.Desk
	asker     *repair.Asker
	gatherer  *attest.Gatherer
}

func (p *parts) key(ref wire.Ref) wire.Key { return wire.Key{Epoch: p.committee.Epoch, Ref: ref} }

func (p *parts) lane(name wire.Lane) wire.EpochLane {
	return wire.EpochLane{Epoch: p.committee.Epoch, Lane: name}
}

func (p *parts) blockBytes() int { return p.shelf.Bytes() + p.outbox.PartBytes() }

func (p *parts) prunedError(ref wire.Ref) error { return lanes.PrunedError(p.lanes.Get(ref.Lane), ref) }

// epoch routes envelopes, ticks and batches among the parts of one committee.
type epoch struct {
	*parts
	house     *house
	callers   *callers
	guard     *guard
	responder *repair.Responder
	slots     *slots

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
	p := &parts{shared: s, committee: c, roster: peers.New(c, &s.counters), shelf: blocks.NewShelf(c.Epoch, &s.disk)}
	p.outbox = outbox.New(c, p.roster, s.identity.Boot())
	p.lanes = lanes.New(c, p.roster, &stored.Lanes)
	p.desk = blocks.NewDesk(c, &p.roster.Pace, &s.quota, &s.checks)
	p.asker = repair.NewAsker(c.Size(), &p.roster.Pace, p.lanes)
	p.gatherer = &attest.Gatherer{Committee: c, Pace: &p.roster.Pace, Outbox: p.outbox}
	p.env = voting.NewEnv(voting.Env{
		Now: s.now, BegunAt: s.now, Committee: c, Roster: p.roster, Outbox: p.outbox,
		Counters: &s.counters, Quota: &s.quota, Random: s.random, BlockTimeout: s.config.BlockTimeout,
	})
	e := &epoch{parts: p, house: newHouse(p, stored), guard: newGuard(p, stored), muted: true, unasked: stored.Unasked}
	e.callers, e.slots = &callers{parts: p, house: e.house}, &slots{p, e.house, e.guard}
	e.responder = &repair.Responder{
		Committee: c, Roster: p.roster, Lanes: p.lanes, Outbox: p.outbox, Shelf: p.shelf, Disk: &s.disk, Counters: &s.counters,
	}
	return e
}

// hear takes in another member's envelope, and reports whether it is news.
func (e *epoch) hear(v *wire.Verified) bool {
	e.counters.EnvelopesReceived++
	e.counters.BytesReceived += uint64(len(v.Sealed))
	otherCoin := e.roster.OtherCoin(v.Sender)
	arrival := e.roster.Hear(e.now, v)
	if arrival == peers.Excess {
		return false
	}
	if !otherCoin && e.roster.OtherCoin(v.Sender) {
		e.guard.noticeOnce(v.Sender, otherCoinWarning(e.committee, v.Sender))
	}
	e.guard.hear(v, arrival)
	for _, part := range v.Parts {
		e.hearPart(v.Sender, part, arrival.Fresh())
	}
	e.house.hear(v.Sender, v.Votes)
	for i := range v.Attestations {
		e.attested(v.Sender, &v.Attestations[i])
	}
	// Votes are good at any age, but a replayed request would spend its sender's allowance.
	if arrival.Fresh() {
		e.chain.Heard(e.now, e.committee.Keys[v.Sender])
		e.hearHoldings(v.Sender, v.Holdings)
		e.house.wake(v.Sender, e.responder.Member(e.now, v.Sender, &v.Request))
	} else if arrival != peers.Direct {
		e.counters.Stale++
	}
	e.tidy()
	return arrival.Fresh()
}

func (e *epoch) attested(member int, a *wire.Attestation) {
	if a.Ref.Lane == slotLane {
		e.chain.Attested(e.committee.Epoch, member, e.committee.Weights[member], a)
	} else {
		e.gatherer.Receive(member, a)
	}
}

// hearHoldings leaves a chain's outcomes to those who vote in it: a follower catches up by certificates.
func (e *epoch) hearHoldings(from int, holdings []wire.Holding) {
	if e.lanes.NoteFloors(from, holdings); !e.chain.Running() || !e.committee.Votes() {
		holdings = withoutSlots(holdings)
	}
	e.asker.Offered(e.now, from, holdings)
}

func (e *epoch) hearPart(from int, part wire.Part, fresh bool) {
	wanted := part.Ref.Lane.Op == wire.OpBlock || part.Ref.Lane == slotLane && e.chain.Wants(part.Ref.Seq)
	if place, _ := e.lanes.Find(part.Ref); !wanted || place == lanes.Pruned {
		return
	}
	if block := e.desk.Receive(e.now, from, part, fresh); block != nil {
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
	reply.Epoch, reply.Sender, reply.Coin = e.committee.Epoch, e.committee.Self, e.committee.CoinID
	return &Outgoing{&e.committee.Committee, &reply}
}

func (e *epoch) tick() {
	e.roster.Tick(e.now)
	if e.now-e.scannedAt >= max(time.Duration(e.house.size)*scanCost, min(e.roster.Patience(), e.config.BlockTimeout)/4) {
		e.scannedAt = e.now
		e.house.scan()
		e.asker.Scan(e.now)
	}
	if e.now-e.prunedAt >= pruneInterval {
		e.prunedAt = e.now
		for _, name := range e.house.prune() {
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
	e.effects.Due = e.effects.Due || e.shelf.Changed()
}

// request asks for all that is due, unless the last request has yet to leave.
func (e *epoch) request() {
	if !e.outbox.Pending().Request.Empty() {
		return
	}
	request := wire.Request{Wants: e.asker.Wants(e.now), Blocks: e.desk.Requests(e.now), Attest: e.gatherer.Requests(e.now)}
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
func (e *epoch) fill(ready *Ready, stopping bool) {
	if e.muted = stopping || e.guard.greeter.Waiting(); e.muted {
		e.batch = e.outbox.TakeMuted(e.now)
		e.withheld = e.withheld || len(e.batch.Journals) > 0
	} else {
		e.batch = e.outbox.Take(e.now, e.house.undecided, e.chain.Pressing())
	}
	ready.Writes = append(append(ready.Writes, e.shelf.Writes()...), e.batch.Writes...)
	ready.Hold = max(ready.Hold, e.batch.Hold)
	for _, envelope := range e.batch.Envelopes {
		ready.Envelopes = append(ready.Envelopes, Outgoing{&e.committee.Committee, envelope})
	}
}

func (e *epoch) holdsOutcome() bool { return e.outbox.HoldsOutcome() }

// synced reports the outcomes that the batch has written, and lets go of the
// instances that were waiting for it.
func (e *epoch) synced() {
	e.shelf.Synced()
	e.unasked = e.unasked && e.muted
	for _, journal := range e.batch.Journals {
		if journal.Synced() {
			_, in := e.lanes.Find(journal.Ref)
			e.house.announce(in)
			e.callers.answer(in)
			e.house.rest(in)
		}
	}
	for _, envelope := range e.batch.Envelopes {
		for i := range envelope.Attestations {
			if own := &envelope.Attestations[i]; own.Signature != nil {
				e.attested(e.committee.Self, own)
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
