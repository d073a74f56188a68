package agreement

import (
	"fmt"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/agreement/attest"
	"github.com/ccpeer/ccpeer/internal/core/agreement/blocks"
	"github.com/ccpeer/ccpeer/internal/core/agreement/lanes"
	"github.com/ccpeer/ccpeer/internal/core/agreement/voting"
	"github.com/ccpeer/ccpeer/internal/core/errs"
	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// callers serves the application's calls in one epoch. Each gets one reply: what
// it wanted, or why that cannot come.
type callers struct {
	*parts
	cache                    *cache
	outcomes, blocks, proofs waiters
	checkedAt                time.Duration
}

// propose gives an input, or queues it if that needs room and it is not its turn.
func (c *callers) propose(p Propose, itsTurn bool) {
	ref := p.Key.Ref
	place, in := c.lanes.Find(ref)
	decided := place == lanes.Stored || (in != nil && in.Life() != voting.Running)
	input, refusal := checkInput(c.committee, &p, c.lanes.HasRoom(ref.Lane))
	// Only the first input counts, so a repeat may bring anything; but a candidate can be replaced.
	counts := place == lanes.Unknown || (ref.Lane.Op == wire.OpBlock && !decided)
	switch {
	case c.halted != nil:
		c.fail(p.Ticket, c.halted)
		return
	case place == lanes.Pruned:
		c.fail(p.Ticket, c.prunedError(ref))
		return
	case refusal != nil && counts:
		c.fail(p.Ticket, refusal)
		return
	case in != nil || refusal != nil:
	case place == lanes.Parked && !counts:
		c.gate.Park(c.now, p.Key)
	case place == lanes.Stored && !c.needsLateInput(ref):
	case !itsTurn && !c.hasRoom(ref.Lane, decided):
		c.gate.Queue(c.now, p.Key, p)
		return
	default:
		in = c.cache.open(ref, place)
	}
	if in != nil && refusal == nil {
		c.give(in, &p, input)
	}
	if p.Wait {
		c.await(p.Call)
	} else {
		c.reply(Reply{Ticket: p.Ticket})
	}
}

// hasRoom lets a decided instance pass the queue, as it will not stay long.
func (c *callers) hasRoom(lane wire.Lane, decided bool) bool {
	if decided {
		return c.gate.Open() < c.config.Ceiling()
	}
	return c.gate.Admits(c.lane(lane)) && (lane.Op != wire.OpBlock || c.blockBytes() < limits.MaxUnsavedBlocks)
}

// needsLateInput reports whether a stored instance has no input, and either peers
// may need our votes or its answer is to be our input.
func (c *callers) needsLateInput(ref wire.Ref) bool {
	settled := c.lanes.Get(ref.Lane).Settled(ref.Seq)
	if settled && ref.Lane.Op != wire.OpAdoptCommit {
		return false
	}
	record, ok := c.disk.Record(c.key(ref))
	done, _ := record.Outcome()
	return ok && !record.HasInput() && (!settled || done.Value == protocol.Bottom)
}

func (c *callers) give(in *voting.Instance, p *Propose, input protocol.Value) {
	had := slices.Contains(in.Record.Candidates, p.Digest)
	in.Rejoin(c.env)
	in.Input(c.env, input)
	if !had && slices.Contains(in.Record.Candidates, p.Digest) {
		c.pending.Put(blocks.Key{Ref: in.Ref, Digest: p.Digest}, []byte(p.Input))
	}
	c.cache.stepped(in)
}

// takeTurn brings in an instance that has been queuing.
func (c *callers) takeTurn(ref wire.Ref) {
	calls := c.gate.Take(c.now, c.key(ref))
	place, in := c.lanes.Find(ref)
	if place == lanes.Parked {
		in = c.cache.open(ref, place)
	} else if in != nil && in.Life() == voting.Running && c.cache.leases.End(ref) {
		c.gate.Enter(c.now, c.key(ref))
	}
	if in != nil {
		in.Rejoin(c.env)
		c.cache.stepped(in)
	}
	for _, p := range calls {
		c.propose(p, true)
	}
}

// relieve lets a stuck lane use the reserve, a little at a time, so that some is
// left for a lower instance that comes late.
func (c *callers) relieve(name wire.Lane, peersWait bool) {
	if !c.gate.Stuck(c.now, c.lane(name), c.roster.Patience()) {
		return
	}
	var highest uint64
	for _, in := range c.cache.running(name) {
		highest = max(highest, in.Ref.Seq)
	}
	peersWait = peersWait && c.gate.Stuck(c.now, c.lane(name), c.roster.WakeAfter())
	for range c.config.MaxOpen/64 + 1 {
		if key, ok := c.gate.Relieve(c.lane(name), highest, peersWait); ok {
			c.takeTurn(key.Ref)
		}
	}
}

func (c *callers) withdraw(call Call) {
	ref := call.Key.Ref
	place, in := c.lanes.Find(ref)
	if c.halted != nil || place == lanes.Stored || (in != nil && in.Life() != voting.Running) {
		c.fail(call.Ticket, c.halted)
		return
	}
	why := fmt.Errorf("%w: the application has given up %s; call again to take part", errs.ErrWithdrawn, ref)
	c.failQueued(call.Key, why)
	c.outcomes.end(c.shared, ref, Reply{Err: why})
	if place == lanes.Parked {
		in = c.cache.open(ref, place)
	}
	if in != nil {
		in.Withdraw(c.env)
		c.cache.stepped(in)
	}
	c.reply(Reply{Ticket: call.Ticket})
}

// outcome returns an instance's outcome, once it is on disk.
func (c *callers) outcome(ref wire.Ref) (voting.Outcome, bool, error) {
	switch place, in := c.lanes.Find(ref); {
	case in != nil && in.Answerable():
		return voting.OutcomeOf(c.key(ref), &in.Record), true, nil
	case place != lanes.Stored:
		return voting.Outcome{}, false, nil
	}
	record, ok := c.disk.Record(c.key(ref))
	if !ok {
		return voting.Outcome{}, false, haltError(StoreFailure(c.disk.Err()))
	}
	return voting.OutcomeOf(c.key(ref), &record), true, nil
}

func (c *callers) decided(ref wire.Ref) (voting.Outcome, error) {
	outcome, ok, err := c.outcome(ref)
	if !ok && err == nil {
		err = fmt.Errorf("%s: %w", ref, errs.ErrUndecided)
	}
	return outcome, err
}

func (c *callers) await(call Call) {
	if outcome, ok, err := c.outcome(call.Key.Ref); ok || err != nil {
		c.reply(Reply{Ticket: call.Ticket, Outcome: outcome, Err: err})
	} else {
		c.wait(&c.outcomes, call)
	}
}

// wait reports whether the call has begun to wait, which a halted node does not.
func (c *callers) wait(among *waiters, call Call) bool {
	if c.halted != nil {
		c.fail(call.Ticket, c.halted)
	} else {
		among.add(c.now, call)
	}
	return c.halted == nil
}

// answer ends the calls for an instance, if its outcome is on disk.
func (c *callers) answer(in *voting.Instance) {
	if !in.Answerable() {
		return
	}
	for _, p := range c.gate.Take(c.now, c.key(in.Ref)) {
		c.propose(p, true) // it needs no room now, and may change an adopt-commit's answer
	}
	if in.Answerable() {
		c.outcomes.end(c.shared, in.Ref, Reply{Outcome: voting.OutcomeOf(c.key(in.Ref), &in.Record)})
	}
}

// chosenBlock names the block that an instance has decided.
func (c *callers) chosenBlock(ref wire.Ref) (blocks.Key, error) {
	outcome, err := c.decided(ref)
	digest, ok := wire.DigestIn(outcome.Value)
	if err == nil && (!ok || ref.Lane.Op != wire.OpBlock) {
		err = fmt.Errorf("%w: %s does not choose a block", errs.ErrInvalidInput, ref)
	}
	return blocks.Key{Ref: ref, Digest: digest}, err
}

func (c *callers) fetchBlock(call Call) {
	key, err := c.chosenBlock(call.Key.Ref)
	if err != nil {
		c.fail(call.Ticket, err)
	} else if block := c.pending.Get(key); block != nil {
		c.reply(Reply{Ticket: call.Ticket, Block: block})
	} else if !c.wait(&c.blocks, call) {
		return
	} else if block = c.fetcher.Arrived(key); block != nil {
		c.blockArrived(key, block)
	} else {
		c.fetcher.Fetch(key, c.committee.Proposer(key.Ref.Seq, 0), c.now)
	}
}

func (c *callers) blockArrived(key blocks.Key, block []byte) {
	if !c.blocks.Has(key.Ref) {
		return
	}
	if chosen, err := c.chosenBlock(key.Ref); err == nil && chosen == key {
		c.pending.Put(key, block)
		c.fetcher.Discard(key)
		c.blocks.end(c.shared, key.Ref, Reply{Block: block})
	}
}

func (c *callers) certify(call Call) {
	outcome, err := c.decided(call.Key.Ref)
	if err == nil && !call.Key.Lane.Op.Exact() && outcome.Grade != 2 {
		err = fmt.Errorf("%w: %s has grade %d here, and only exact outcomes and commits are sure to have one", errs.ErrNoCertificate, call.Key.Ref, outcome.Grade)
	}
	if err != nil {
		c.fail(call.Ticket, err)
	} else if c.wait(&c.proofs, call) {
		c.gatherer.Begin(outcome)
	}
}

func (c *callers) proved(proof *attest.Proof) { c.proofs.end(c.shared, proof.Ref, Reply{Proof: proof}) }

func (c *callers) cancel(call Call) {
	c.gate.Cancel(c.now, call.Key, func(p Propose) bool { return p.Ticket == call.Ticket })
	c.outcomes.cancel(call)
	if c.blocks.cancel(call) {
		c.fetcher.StopFetch(call.Key.Ref)
	}
	if c.proofs.cancel(call) {
		c.gatherer.Stop(call.Key.Ref)
	}
}

// tick ends the calls that wait for what is gone, here or at too many peers.
func (c *callers) tick() {
	if c.now-c.checkedAt < time.Second {
		return
	}
	c.checkedAt = c.now
	for ref, w := range c.outcomes.All {
		place, _ := c.lanes.Find(ref)
		asleep := place == lanes.Unknown || place == lanes.Parked
		if !c.giveUp(&c.outcomes, ref, asleep && c.lanes.Lost(ref)) && asleep && c.now-w.since >= time.Second {
			c.asker.WantOutcome(ref)
		}
	}
	for ref := range c.blocks.All {
		if c.giveUp(&c.blocks, ref, c.lanes.Lost(ref) && c.fetcher.AskedAll(ref)) {
			c.fetcher.StopFetch(ref)
		}
	}
	for ref := range c.proofs.All {
		if c.giveUp(&c.proofs, ref, c.lanes.LacksQuorum(ref)) {
			c.gatherer.Stop(ref)
		}
	}
}

func (c *callers) giveUp(among *waiters, ref wire.Ref, hopeless bool) bool {
	place, _ := c.lanes.Find(ref)
	gone := place == lanes.Pruned || (hopeless && c.now-among.Get(ref).since >= giveUpAfter)
	if gone {
		among.end(c.shared, ref, Reply{Err: c.prunedError(ref)})
	}
	return gone
}

// pruned ends the queued calls below a lane's new floor.
func (c *callers) pruned(name wire.Lane) {
	for key, ok := c.gate.Lowest(c.lane(name)); ok && key.Seq < c.lanes.Get(name).Floor(); key, ok = c.gate.Lowest(c.lane(name)) {
		c.failQueued(key, c.prunedError(key.Ref))
	}
}

func (c *callers) failQueued(key wire.Key, why error) {
	for _, p := range c.gate.Take(c.now, key) {
		c.fail(p.Ticket, why)
	}
}

func (c *callers) failAll(why error) {
	for name := range c.gate.Lanes {
		for key, ok := c.gate.Lowest(name); ok && name.Epoch == c.committee.Epoch; key, ok = c.gate.Lowest(name) {
			c.failQueued(key, why)
		}
	}
	for _, among := range []*waiters{&c.outcomes, &c.blocks, &c.proofs} {
		for ref := range among.All {
			among.end(c.shared, ref, Reply{Err: why})
		}
	}
}
