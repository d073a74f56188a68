package nodesim

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core"
	machine "github.com/ccpeer/ccpeer/internal/core/chain"
	"github.com/ccpeer/ccpeer/internal/core/chain/state"
	"github.com/ccpeer/ccpeer/internal/core/errs"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// chainApp is a node's application on a chain. In the storm its calls are slow,
// fail, or outlive their contexts, and a crash may lose its latest commits.
type chainApp struct {
	n            *node
	w            *world
	applied      uint64
	highest      uint64        // that it has been asked at
	slow         time.Duration // its commits take up to this long in the storm
	jobs         []machine.Job // under way
	verified     []chain.Hash  // the last few that it accepted
	runs         int           // counts the starts of its chain
	outrun       int           // counts how often, in the calm, its next block was gone
	movedAt      time.Duration // when its status last said that it was not stuck
	courier      courier
	restoredTo   uint64 // the height of the latest copy that it was given
	halfRestored bool   // Restore has left it with a state that is not that of its height
}

var errApp = errors.New("the application fails")

func newChainApp(n *node) *chainApp {
	a := &chainApp{n: n, w: n.w, applied: n.w.chain.rules.Base, slow: pick(n.w.dice, 0, 0, 0, 400*time.Millisecond)}
	a.courier = newCourier(a)
	return a
}

func (a *chainApp) start() {
	if a.n.limits.Retention == 0 && a.w.oneIn(3) {
		durable := min(a.applied, max(a.w.chain.rules.Base, a.restoredTo))
		a.applied -= min(a.applied-durable, a.w.Uint64N(4))
	}
	a.n.install(a.w.epochs[0], 0)
	a.startChain()
}

func (a *chainApp) startChain() {
	c := a.w.chain
	a.jobs, a.verified, a.runs = nil, nil, a.runs+1
	config := machine.Config{Applied: a.applied, Pipelined: c.pipelined, Governed: a.n.id != c.follower, Timeout: c.timeout, Interval: c.stamps.interval}
	config.StateSync = c.stateSync && a.n.id == c.follower
	a.configureRoots(&config)
	a.n.step(a.clock())
	a.n.step(core.StartChain{Config: config})
	a.courier.start()
}

// later is for what belongs to one run of the chain.
func (a *chainApp) later(delay time.Duration, do func()) {
	runs := a.runs
	a.n.later(delay, func() {
		if a.runs == runs {
			do()
		}
	})
}

func (a *chainApp) take(effects *core.Effects) {
	for _, job := range effects.Chain.Jobs {
		a.begin(job)
	}
	for _, id := range effects.Chain.Cancelled {
		a.later(a.inStorm(8, time.Second), func() { a.finish(machine.Result{ID: id, Err: errApp}) })
	}
	for _, request := range effects.Chain.Requests {
		a.courier.carry(request)
	}
	for _, id := range effects.Chain.Abandoned {
		a.courier.abandon(id)
	}
	if err := effects.Chain.Stopped; err != nil {
		a.stopped(err)
	}
	if a.n.honest {
		a.w.auditor.saw(a, effects)
	}
}

func (a *chainApp) inspect() {
	a.courier.list()
	if !a.n.honest {
		return
	}
	if s, running := a.n.view().Chain(); running {
		a.w.auditor.inspect(a, &s)
		a.heedWarning(&s)
	}
}

// heedWarning does what an operator would on reading that peers say they have pruned
// the next block, and on finding that they have. Faulty peers that still hold the blocks can
// put off that warning by dripping them, so the operator also looks when the chain stays stuck.
func (a *chainApp) heedWarning(s *machine.Status) {
	const patience = 90 * time.Second
	if s.Stuck == "" {
		a.movedAt = a.w.now
	}
	warned := s.Stuck != "" && a.w.calm() && (s.Offered > 0 || a.w.now > a.movedAt+patience)
	if warned && len(a.jobs) == 0 && a.applied < a.w.auditor.height() && a.w.auditor.hasLostBlocks(a) {
		a.n.step(core.StopChain{})
		a.stopped(errs.ErrPruned)
	}
}

// inStorm returns a delay that, in the storm and now and then, is up to a limit.
func (a *chainApp) inStorm(oneIn int, limit time.Duration) time.Duration {
	if !a.w.calm() && a.w.theme != sprint && a.w.oneIn(oneIn) {
		return a.w.upTo(limit)
	}
	return a.w.upTo(time.Millisecond)
}

func (a *chainApp) begin(job machine.Job) {
	w, c := a.w, a.w.chain
	if a.n.honest {
		w.auditor.called(a, job)
	}
	a.jobs = append(a.jobs, job)
	result, took := machine.Result{ID: job.ID}, a.inStorm(20, 2*c.timeout)
	if !w.calm() && w.theme != sprint && w.oneIn(40) {
		result.Err = errApp
	}
	switch job.Call {
	case machine.Build:
		if took += w.upTo(c.buildTime); w.now >= c.idleFrom && !w.calm() {
			return
		}
		if t := w.trial; t != nil {
			if t.mishap == latecomer && job.Block != nil && job.Block.Height >= t.blocks {
				return
			}
			result.Payload = append(fmt.Append(nil, "block", w.Uint32N(1000)), c.padding...)
		} else if !w.oneIn(8) || !a.n.honest {
			result.Payload = append(fmt.Append(nil, "block", w.Uint32N(1000)), pick(w.dice, nil, nil, c.padding)...)
		}
	case machine.Verify:
		if took += c.verifyTime; a.n.honest && !validPayload(job.Block.Payload) {
			result.Err = errApp
		}
	case machine.Commit, machine.Committee:
		took += c.commitTime + a.inStorm(1, a.slow)
	}
	a.later(took, func() { a.finish(result) })
}

func validPayload(payload []byte) bool {
	return len(payload) == 0 || bytes.HasPrefix(payload, []byte("block"))
}

func (a *chainApp) finish(result machine.Result) {
	i := slices.IndexFunc(a.jobs, func(job machine.Job) bool { return job.ID == result.ID })
	if i < 0 {
		return
	}
	job := a.jobs[i]
	switch a.jobs = slices.Delete(a.jobs, i, i+1); {
	case result.Err != nil:
	case job.Call == machine.Verify:
		a.verified = append(a.verified[max(0, len(a.verified)-3):], job.Block.Hash())
	case job.Call == machine.Commit:
		a.committed(job.Block)
	}
	if job.Govern {
		result.Members = a.w.chain.wantedAt(a.applied)
	}
	a.answerRoots(job, &result)
	a.n.step(core.Called{Result: result})
}

// committed aims a crash at some step of the hand-over that is about to come.
func (a *chainApp) committed(b *chain.Block) {
	w := a.w
	a.applied = b.Height
	if changing := b.Closes() || !chain.SameMembers(w.chain.wantedAt(b.Height), w.chain.wantedAt(b.Height-1)); changing && a.n.honest && w.oneIn(6) {
		a.n.crashIn = 1 + w.IntN(10)
	}
}

// stopped starts the chain again only where an operator knows what to mend: after the
// application's own error or a divergence, and with a copy of another's state when blocks are gone.
// The auditor fails any other stop, and a false word that blocks are gone.
func (a *chainApp) stopped(err error) {
	a.runs++
	if errors.Is(err, errs.ErrPruned) && a.w.calm() && a.n.honest {
		if a.outrun++; a.outrun == outrunsBorne {
			lengthenRetention(a.w)
		}
	}
	a.later(a.inStorm(1, time.Second), func() {
		if errors.Is(err, errs.ErrPruned) {
			a.applied = max(a.applied, a.w.auditor.height())
		}
		if errors.Is(err, state.ErrDiverged) {
			a.mend()
		}
		a.startChain()
	})
}

const outrunsBorne = 3

// lengthenRetention follows the error's advice. Two blocks of a quick chain can be
// gone within one round trip, and then no copy of a state is ever new enough.
func lengthenRetention(w *world) {
	for _, n := range w.nodes {
		if n.limits.Retention != 0 {
			n.limits.Retention *= 500
			w.after(0, func() { n.stop(); n.start() })
		}
	}
}
