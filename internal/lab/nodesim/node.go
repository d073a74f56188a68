package nodesim

import (
	"errors"
	"fmt"
	"time"

	"github.com/ccpeer/ccpeer/internal/core"
	"github.com/ccpeer/ccpeer/internal/core/agreement"
	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// node is the simulator's shell: one process at a time on one disk.
type node struct {
	w       *world
	id      int
	honest  bool // the referee holds it to the promises
	limits  limits.Limits
	disk    memoryDisk
	tenant  tenant
	app     *app // the tenant, unless that runs a chain
	publish func(*wire.Verified, address)

	skew      time.Duration
	tick      time.Duration
	slowDisk  time.Duration // at most, in the storm
	signerOut time.Duration // until when it fails
	crashIn   int           // steps, if above 0

	core      *core.Core // nil while it is down
	run       int        // counts its starts
	startedAt time.Duration
	recalled  map[uint64]bool // transfers of this run
	working   int             // pieces of work that are out
	flushing  bool
	due       bool
	flushes   int // that held nothing back, over all runs
}

// tenant is a node's application.
type tenant interface {
	start()
	// take sees each of the core's effects, and may only schedule what follows.
	take(*core.Effects)
	// inspect has the node's state checked, at each tick.
	inspect()
}

var errNoSigner = errors.New("the signer is away")

func newNode(w *world, id int, publish func(*wire.Verified, address)) *node {
	n := &node{w: w, id: id, limits: w.limits, disk: memoryDisk{}, publish: publish}
	n.skew = pick(w.dice, 0, 0, w.upTo(time.Minute), -w.upTo(20*365*24*time.Hour))
	n.tick = 2*limits.TickInterval + w.upTo(2*limits.TickInterval) // a busy machine's are late
	if n.slowDisk = pick(w.dice, 0, 0, 50*time.Millisecond, 2*time.Second); w.theme == sprint {
		n.slowDisk = 0
	}
	if w.theme == straggler && id != w.correct()[0] || w.theme != straggler && w.oneIn(3) {
		n.limits.Retention *= 100
	}
	if w.trial != nil {
		n.tick = limits.TickInterval
	}
	if w.chain != nil {
		n.tenant = newChainApp(n)
	} else {
		n.app = newApp(n)
		n.tenant = n.app
	}
	return n
}

func newCorrectNode(w *world, id int) *node {
	n := newNode(w, id, func(v *wire.Verified, to address) {
		if w.chain != nil {
			w.auditor.spoke(id, v)
		} else {
			w.referee.spoke(id, v)
		}
		w.network.post(id, v, to)
	})
	n.honest = true
	if a, ok := n.tenant.(*chainApp); ok {
		w.auditor.apps = append(w.auditor.apps, a)
	}
	w.network.listen(id, n.hear)
	if w.trial != nil { // which starts its nodes itself
		return n
	}
	if late := pick(w.dice, 0, 0, 0, w.upTo(w.storm)); w.theme != sprint {
		w.at(late, n.start)
	} else {
		w.at(0, n.start)
	}
	return n
}

func (n *node) String() string { return fmt.Sprint("v", n.id) }

func (n *node) now() time.Duration { return n.w.now - n.startedAt }

func (n *node) view() core.View { return n.core.View(n.now()) }

// later runs do after a while, unless the process has ended by then.
func (n *node) later(delay time.Duration, do func()) {
	run := n.run
	n.w.after(delay, func() {
		if n.run == run && n.core != nil {
			do()
		}
	})
}

func (n *node) start() {
	w := n.w
	config := agreement.Config{
		Limits: n.limits, Key: keyOf(n.id), Store: n.disk, Started: time.Unix(1_800_000_000, 0).Add(w.now + n.skew),
		CoinWorkers: 1, ChecksBlocks: w.checks, AskFirst: w.askFirst && !w.faulty[n.id],
	}
	config.Verifier = func(c wire.Committee) committee.Verifier { return unsigned{c.Hash} }
	if w.chain != nil && w.chain.follower == n.id {
		config.Key = nil
	}
	config.Seed[0], config.Seed[1], config.Seed[2] = byte(w.Uint32()), byte(w.Uint32()), byte(w.Uint32())
	var err error
	if n.core, err = core.New(core.Config{Config: config}); err != nil {
		w.fail("format", nil, fmt.Sprintf("%s cannot read what it has written: %v", n, err))
		return
	}
	n.run, n.startedAt, n.flushing, n.due = n.run+1, w.now, false, false
	n.working = 0
	n.recalled = map[uint64]bool{}
	w.note(nil, func() string { return n.String() + " starts" })
	w.network.join(n.id)
	n.tickOn(n.run)
	n.tenant.start()
}

func (n *node) tickOn(run int) {
	var tick func()
	ticks := 0
	tick = func() {
		if n.run != run || n.core == nil {
			return
		}
		if ticks++; ticks%16 == 0 && n.honest {
			n.w.referee.measure(n)
		}
		if n.w.trial == nil || ticks%4 == 0 { // its ticks are as frequent as a real node's
			n.tenant.inspect()
		}
		n.step(core.Tick{})
		n.w.after(n.tick, tick)
	}
	n.w.after(n.tick, tick)
}

func (n *node) stop() {
	n.core = nil
	n.w.network.leave(n.id)
	n.w.note(nil, func() string { return n.String() + " crashes" })
}

// crashes counts a step towards the next crash, and reports whether it has come.
func (n *node) crashes() bool {
	if n.crashIn--; n.crashIn != 0 || n.w.calm() {
		return false
	}
	n.stop()
	n.w.at(min(n.w.now+pick(n.w.dice, 0, n.w.upTo(time.Second), n.w.upTo(n.w.storm)), n.w.storm), n.start)
	n.crashIn = pick(n.w.dice, 0, 1+n.w.IntN(40))
	return true
}

// spec is an epoch's committee as this node knows it.
func (n *node) spec(r *roll) committee.Spec {
	spec := r.Spec
	if spec.CoinID = n.w.coins[n.id]; spec.CoinID != committee.NoCoin {
		spec.Coin = plainCoin{spec.CoinID, r}
	}
	return spec
}

func (n *node) install(r *roll, ticket agreement.Ticket) {
	stored, _ := disk.LoadEpoch(n.disk, r.Epoch)
	n.step(core.Install{Ticket: ticket, Committee: n.spec(r), Stored: stored})
}

func (n *node) hear(v *wire.Verified) {
	if deaf := n.w.tampers.deaf; deaf == nil || !deaf(v) {
		n.step(core.Heard{Verified: v})
	}
}

func (n *node) step(event core.Event) {
	if n.core != nil {
		n.w.steps++
		n.apply(n.core.Step(n.now(), event))
	}
}

// apply only schedules, since the effects are good until the next step.
func (n *node) apply(effects *core.Effects) {
	w := n.w
	for _, job := range effects.Tosses {
		r := w.epochs[job.Key.Epoch]
		result := plainCoin{w.coins[n.id], r}.do(job.CoinWork, r.member(n.id))
		n.later(w.upTo(5*time.Millisecond), func() { n.step(core.Tossed{Job: job, Result: result}) })
	}
	for _, work := range effects.Chain.Work {
		n.work(work)
	}
	for _, transfer := range effects.Recalled {
		n.recalled[transfer] = true
	}
	n.tenant.take(effects)
	for _, request := range effects.Asks {
		n.ask(request)
	}
	if n.due = n.due || effects.Due; n.due && !n.flushing {
		n.flushing = true
		n.later(w.upTo(200*time.Microsecond), n.flush)
	}
}

// ask takes an observer's request to the correct nodes, and their answers back.
func (n *node) ask(encoded []byte) {
	epoch, request, err := wire.DecodeDirect(encoded)
	if err != nil {
		n.w.fail("format", nil, fmt.Sprintf("%s made a request that no peer would read: %v", n, err))
	}
	for _, peer := range n.w.nodes {
		n.w.network.carry(n.id, peer.id, 0, func() { peer.answer(n.id, core.Asked{Observer: n.String(), Epoch: epoch, Request: &request}) })
	}
}

func (n *node) answer(observer int, asked core.Asked) {
	if n.core == nil {
		return
	}
	effects := n.core.Step(n.now(), asked)
	answer := effects.Answer
	if n.apply(effects); answer == nil {
		return
	}
	for _, envelope := range wire.Pack(answer.Envelope) {
		if v := n.seal(agreement.Outgoing{Committee: answer.Committee, Envelope: envelope}); v != nil {
			n.w.network.send(n.id, observer, v)
		}
	}
}

func (n *node) seal(out agreement.Outgoing) *wire.Verified {
	v, err := seal(out)
	if err != nil {
		n.w.fail("format", nil, fmt.Sprintf("%s sealed what no peer would open: %v", n, err))
		return nil
	}
	return v
}

// flush is the shell's one job. A crash may come before the commit, after it, or
// between two envelopes.
func (n *node) flush() {
	n.due = false
	ready := n.core.Ready(n.now())
	if ready.Hold > 0 {
		n.later(min(ready.Hold, n.tick), func() { n.apply(&core.Effects{Effects: agreement.Effects{Due: true}}) })
	}
	if n.w.tampers.sendUnsynced {
		n.send(ready.Envelopes)
		ready.Envelopes = nil
	}
	var took time.Duration
	if len(ready.Writes) > 0 {
		if took = n.w.upTo(2 * time.Millisecond); !n.w.calm() && n.w.oneIn(3) {
			took += n.w.upTo(n.slowDisk)
		}
	}
	took += n.compute(0, len(ready.Envelopes))
	n.later(took, func() {
		if len(ready.Writes) > 0 && n.crashes() {
			return
		}
		n.disk.commit(ready.Writes)
		if n.send(ready.Envelopes); n.core != nil {
			if n.flushing = false; ready.Hold == 0 {
				n.flushes++
			}
			n.apply(n.core.Advance(n.now()))
		}
	})
}

func (n *node) send(envelopes []agreement.Outgoing) {
	if len(envelopes) == 0 {
		return
	}
	if n.w.now < n.signerOut {
		n.step(core.Signed{Err: errNoSigner})
		return
	}
	for _, out := range envelopes {
		if n.core == nil || n.crashes() {
			return
		}
		if v := n.seal(out); v != nil {
			n.publish(v, n.addressOf(out))
		}
	}
	n.step(core.Signed{})
}

func (n *node) addressOf(out agreement.Outgoing) address {
	a := address{to: everyone}
	if out.To != nil {
		a.to = int(out.To[0])
	}
	if recalled, transfer := n.recalled, out.Transfer; transfer != 0 {
		a.recalled = func() bool { return recalled[transfer] }
	}
	return a
}
