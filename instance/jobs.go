package instance

import (
	"context"
	"fmt"
	"runtime/debug"
	"sync"
	"time"

	"github.com/ccpeer/ccpeer/internal/core"
	"github.com/ccpeer/ccpeer/internal/core/blocks"
)

// jobs runs the work that the core asks for, each piece on a goroutine of its
// own. The core limits how many are out.
type jobs struct {
	ctx    context.Context
	config Config
	report func(core.Event)

	mu      sync.Mutex
	coins   map[uint64]Coin // by epoch
	cancels map[blocks.CheckID]context.CancelFunc
	out     int
	idle    chan struct{} // gets a token when out falls to 0
}

// closeGrace is how long Close waits for callbacks, which may have called it.
const closeGrace = 250 * time.Millisecond

func newJobs(ctx context.Context, config Config, report func(core.Event)) *jobs {
	return &jobs{
		ctx: ctx, config: config, report: report,
		coins: map[uint64]Coin{}, cancels: map[blocks.CheckID]context.CancelFunc{}, idle: make(chan struct{}, 1),
	}
}

// setCoin is given nil when an epoch has no more use for one.
func (j *jobs) setCoin(epoch uint64, coin Coin) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.coins[epoch] = coin; coin == nil {
		delete(j.coins, epoch)
	}
}

func (j *jobs) start(effects *core.Effects) {
	if len(effects.Tosses)+len(effects.Checks)+len(effects.Cancelled)+len(effects.Evidence) == 0 {
		return
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	for _, job := range effects.Tosses {
		j.toss(job, j.coins[job.Key.Epoch])
	}
	for _, job := range effects.Checks {
		j.check(job)
	}
	for _, id := range effects.Cancelled {
		if cancel := j.cancels[id]; cancel != nil {
			cancel()
		}
	}
	for _, ev := range effects.Evidence {
		if tell := j.config.OnEvidence; tell != nil {
			goShielded("the evidence handler", func() error { tell(evidenceOf(ev)); return nil }, func(error) {})
		}
	}
}

func (j *jobs) toss(job core.CoinJob, coin Coin) {
	tossed := core.Tossed{Job: job}
	j.run("the coin", func() (err error) {
		if result := &tossed.Result; job.Shares == nil {
			result.Share, err = coin.Share(job.Name)
		} else {
			result.Value, result.Bad, result.Known = coin.Combine(job.Name, job.Shares)
		}
		return err
	}, func(err error) core.Event {
		tossed.Err = err
		return tossed
	})
}

func (j *jobs) check(job core.CheckJob) {
	ctx, cancel := context.WithCancel(j.ctx)
	j.cancels[job.ID] = cancel
	j.run("the block check", func() error { return j.config.CheckBlock(ctx, Key(job.Key), job.Block) }, func(err error) core.Event {
		cancel()
		delete(j.cancels, job.ID)
		return core.Checked{Job: job, Accepted: err == nil}
	})
}

// launch is run for work that reports by itself.
func (j *jobs) launch(what string, work func() error, done func(error)) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.out++
	goShielded(what, work, func(err error) {
		j.mu.Lock()
		j.finished()
		j.mu.Unlock()
		done(err)
	})
}

func (j *jobs) finished() {
	if j.out--; j.out == 0 {
		signal(j.idle)
	}
}

// run needs mu, and so has result.
func (j *jobs) run(what string, work func() error, result func(error) core.Event) {
	j.out++
	goShielded(what, work, func(err error) {
		j.mu.Lock()
		event := result(err)
		j.finished()
		j.mu.Unlock()
		if j.ctx.Err() == nil { // or the error is our own doing, and no verdict
			j.report(event)
		}
	})
}

func (j *jobs) busy() bool {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.out > 0
}

// wait gives the jobs, whose contexts have ended, a moment to return.
func (j *jobs) wait() {
	for patience := j.config.Clock.After(closeGrace); j.busy(); {
		select {
		case <-j.idle:
		case <-patience:
			return
		}
	}
}

// shield turns a panic in other people's code into an error, and logs its stack.
func shield(what string, call func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%s panicked: %v", what, cause)
			log.Errorf("%q\n%s", err, debug.Stack())
		}
	}()
	return call()
}

// goShielded runs call on a new goroutine, and then done, even if call ends the goroutine.
func goShielded(what string, call func() error, done func(error)) {
	go func() {
		err := fmt.Errorf("%s ended its goroutine", what)
		defer func() { done(err) }()
		err = shield(what, call)
	}()
}
