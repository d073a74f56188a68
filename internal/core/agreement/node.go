package agreement

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/agreement/admission"
	"github.com/ccpeer/ccpeer/internal/core/agreement/peers"
	"github.com/ccpeer/ccpeer/internal/core/agreement/repair"
	"github.com/ccpeer/ccpeer/internal/core/agreement/watch"
	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/core/errs"
	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// Node is one node's part in all instances. Each step of its owner is a call of
// Begin, any other calls, and then Finish.
type Node struct {
	*shared
	epochs   *epochs
	work     work
	visitors repair.Visitors

	// Calls that end with the next commit, and with the one that is out.
	unwritten, writing []Ticket
	signerDown         bool
	downSince, retryAt time.Duration
	stopping           bool
}

// New reads the store. The node leaves what its owner is to do in effects.
func New(config Config, policy Policy, reader *disk.Reader, effects *Effects) (*Node, error) {
	stored, err := disk.LoadNode(reader.Source)
	if err != nil {
		return nil, err
	}
	s := &shared{
		config:   config,
		policy:   policy,
		random:   rand.New(rand.NewChaCha8(config.Seed)),
		disk:     reader,
		identity: watch.NewIdentity(stored.History, uint64(max(config.Started.UnixNano(), 0))),
		effects:  effects,
	}
	s.gate = admission.New[Propose](&s.config.Limits)
	all := newEpochs(s, stored.Retired)
	return &Node{shared: s, epochs: all, work: work{shared: s, epochs: all}}, nil
}

// Begin starts a step.
func (n *Node) Begin(now time.Duration) {
	n.now = now
	n.effects.reset()
	for _, e := range n.epochs.installed {
		e.env.Now = now
	}
}

// Finish does what the step may have made possible.
func (n *Node) Finish() {
	if n.halted == nil {
		n.admit()
		n.work.dispatch()
	}
	if err := n.disk.Err(); err != nil {
		n.halt(StoreFailure(err))
	}
	due := len(n.writes)+len(n.unwritten) > 0 || n.identity.Changed()
	for _, e := range n.epochs.installed {
		due = due || (e.outbox.Due() && n.halted == nil)
	}
	n.effects.Due = n.effects.Due || due
}

// admit lets in the instances that there is room for.
func (n *Node) admit() {
	for {
		key, ok := n.gate.Next(n.epochs.mayOpen)
		if !ok {
			return
		}
		n.epochs.get(key.Epoch).callers.takeTurn(key.Ref)
	}
}

// Ready returns what is to be written and sent. Call Synced before the next. The
// outcomes of a driven lane wait for their envelope, unless withOutcomes is set.
// Complete says that the writes hold every vote and outcome so far, so that what rests on those may be added.
func (n *Node) Ready(withOutcomes bool) (ready Ready, complete bool) {
	ready.Writes = append(n.identity.Writes(), n.writes...)
	n.writes = nil
	n.writing = n.unwritten
	n.unwritten = nil
	if n.halted != nil || n.disk.Err() != nil {
		return ready, false
	}
	for _, e := range n.epochs.installed {
		e.fill(&ready, n.stopping, withOutcomes)
	}
	ready.Envelopes = n.epochs.retired.appendNotices(ready.Envelopes, n.now)
	if n.stopping {
		ready.Envelopes = nil
	}
	return ready, !slices.ContainsFunc(n.epochs.installed, (*epoch).holdsOutcome)
}

// Synced says that the latest Ready is on disk, and that its envelopes have been sent or are lost.
func (n *Node) Synced(wrote bool) {
	if wrote {
		n.counters.Syncs++
	}
	for _, ticket := range n.writing {
		n.reply(Reply{Ticket: ticket})
	}
	n.writing = nil
	for _, e := range n.epochs.installed {
		e.synced()
	}
}

// Tick looks at the timers.
func (n *Node) Tick() {
	retry := n.signerDown && n.now >= n.retryAt
	for _, e := range n.epochs.installed {
		e.tick()
		if retry && e.committee.Votes() {
			e.outbox.Beat()
		}
	}
	n.epochs.relieve()
}

// Hear takes in an envelope. It returns the sender's committee if the envelope was
// taken, and says whether it is news.
func (n *Node) Hear(v *wire.Verified) (taken *committee.Committee, fresh bool) {
	n.effects.Forward = true // A halted node still relays.
	switch e := n.epochs.get(v.Epoch); {
	case e == nil:
		n.effects.Due = n.halted == nil && n.epochs.retired.hear(n.now, v)
	case v.Under != e.committee.Hash: // It was checked just before the committee was corrected.
		n.effects.Forward = false
	case v.Sender == e.committee.Self:
		n.effects.Forward = false
		e.guard.replayed(v)
	case n.halted == nil:
		arrival := e.hear(v)
		n.effects.Forward = arrival.Fresh()
		if arrival != peers.Excess {
			return e.committee, arrival.Fresh()
		}
	}
	return nil, false
}

// Answer serves an observer's request, in [Effects.Answer].
func (n *Node) Answer(observer string, epoch uint64, request *wire.Request) {
	if n.halted != nil {
		return
	}
	n.visitors.Serve(n.now, observer, func(allowance *limits.Allowance) {
		if e := n.epochs.get(epoch); e != nil {
			n.effects.Answer = e.answerObserver(allowance, request)
			return
		}
		allowance.Spend(limits.UnitsToSign)
		n.effects.Answer = n.epochs.retired.answer(epoch)
	})
}

// Committee returns nil for an epoch that is not installed.
func (n *Node) Committee(epoch uint64) *committee.Committee {
	if e := n.epochs.get(epoch); e != nil {
		return e.committee
	}
	return nil
}

// Install adds a committee, or corrects one under which no vote has left.
func (n *Node) Install(spec committee.Spec, stored *disk.Epoch) error {
	return n.epochs.install(spec, stored)
}

// Retire deletes an epoch for good.
func (n *Node) Retire(epoch uint64) error { return n.epochs.retire(epoch) }

// ReplyOnDisk ends a call with an error at once, or else with the next commit.
func (n *Node) ReplyOnDisk(ticket Ticket, err error) {
	if err != nil {
		n.fail(ticket, err)
	} else {
		n.unwritten = append(n.unwritten, ticket)
	}
}

// Propose gives an input. The reply comes once there is room for the instance or, with Wait, once it has an outcome.
func (n *Node) Propose(p Propose) { n.call(p.Call, func(c *callers, _ Call) { c.propose(p, false) }) }

// Await replies with an outcome, and gives no input.
func (n *Node) Await(call Call) { n.call(call, (*callers).await) }

// FetchBlock replies with the bytes of a decided block.
func (n *Node) FetchBlock(call Call) { n.call(call, (*callers).fetchBlock) }

// Certify replies with the signatures for a certificate.
func (n *Node) Certify(call Call) { n.call(call, (*callers).certify) }

// Withdraw gives up an undecided instance.
func (n *Node) Withdraw(call Call) { n.call(call, (*callers).withdraw) }

// Cancel ends the wait of an earlier call, which then gets no reply.
func (n *Node) Cancel(call Call) {
	if e := n.epochs.get(call.Key.Epoch); e != nil {
		e.callers.cancel(call)
	}
}

// call hands a call to its epoch, if the instance is well named and not pruned.
func (n *Node) call(call Call, serve func(*callers, Call)) {
	if op := call.Key.Lane.Op; op == n.policy.Op {
		n.fail(call.Ticket, fmt.Errorf("%w: the slots of a %[2]s take no calls; start a %[2]s, or use the operation block", errs.ErrInvalidInput, op))
		return
	}
	e, err := n.epochs.of(call.Key)
	if err != nil {
		n.fail(call.Ticket, err)
		return
	}
	serve(e.callers, call)
}

// Tossed takes the result of a [CoinJob].
func (n *Node) Tossed(t Tossed) { n.work.tossed(t) }

// Checked takes the result of a [CheckJob].
func (n *Node) Checked(c Checked) { n.work.checked(c) }

// Signed bears with a signer that fails, as remote ones drop out for a moment.
func (n *Node) Signed(err error, took time.Duration) {
	switch {
	case err == nil && n.signerDown:
		n.signerDown = false
		n.notice("the signer works again")
		for _, e := range n.epochs.installed {
			e.resendAll()
		}
	case err != nil && !n.signerDown:
		n.signerDown = true
		n.downSince = n.now - took
		n.notice(fmt.Sprintf("the signer failed, and is tried again for %v: %v", n.config.SignerPatience, err))
	}
	n.retryAt = n.now + peers.MinPatience
	if n.signerDown && n.now-n.downSince >= n.config.SignerPatience {
		n.halt(fmt.Errorf("the signer failed for %v; repair it and restart: %w", n.config.SignerPatience, err))
	}
}

// Halt stops all voting for good.
func (n *Node) Halt(cause error) { n.halt(cause) }

// Halted says why voting has stopped, or returns nil.
func (n *Node) Halted() error { return n.halted }

// Stop has the next Ready write all that is left, and send nothing.
func (n *Node) Stop() { n.stopping = true }
