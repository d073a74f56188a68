package instance

import (
	"context"
	"fmt"
	"runtime/debug"
	"sync"
	"time"
)

// jobKind tells apart the work whose IDs the core counts separately, or that Close treats differently.
type jobKind uint8

const (
	checkJob   jobKind = iota // the application's check of a block
	callJob                   // a call of the chain's application
	requestJob                // a request to a neighbour
	ownJob                    // work that nobody cancels; the runner numbers it
	jobKinds
)

type jobKey struct {
	kind jobKind
	id   uint64
}

// jobs runs the work that the core asks for, each piece on a goroutine of its
// own. The core limits how many are out.
type jobs struct {
	clock Clock

	mu      sync.Mutex
	cancels map[jobKey]context.CancelFunc
	out     [jobKinds]int
	lastID  uint64
	ended   chan struct{} // closed, and replaced, when a job ends that someone waits for
}

// closeGrace is how long Close waits for callbacks, which may have called it.
const closeGrace = 250 * time.Millisecond

// start runs work, and then done with its error or its panic. The job no longer counts as out by then.
func (j *jobs) start(ctx context.Context, key jobKey, what string, work func(context.Context) error, done func(error)) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if key.kind == ownJob {
		j.lastID++
		key.id = j.lastID
	}
	ctx, j.cancels[key] = context.WithCancel(ctx)
	j.out[key.kind]++
	goShielded(what, func() error { return work(ctx) }, func(err error) {
		j.finish(key)
		done(err)
	})
}

func (j *jobs) finish(key jobKey) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.cancels[key]()
	delete(j.cancels, key)
	j.out[key.kind]--
	if j.ended != nil {
		close(j.ended)
		j.ended = nil
	}
}

// cancel ends a job's context, if the job is still out.
func (j *jobs) cancel(key jobKey) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if cancel := j.cancels[key]; cancel != nil {
		cancel()
	}
}

// busy returns nil if no job of a kind is out, and otherwise a channel that is closed when the next job ends.
func (j *jobs) busy(kind jobKind) <-chan struct{} {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.out[kind] == 0 {
		return nil
	}
	if j.ended == nil {
		j.ended = make(chan struct{})
	}
	return j.ended
}

// wait gives the jobs of some kinds, whose contexts have ended, a moment to return.
func (j *jobs) wait(kinds ...jobKind) {
	patience := j.clock.After(closeGrace)
	for _, kind := range kinds {
		for ended := j.busy(kind); ended != nil; ended = j.busy(kind) {
			select {
			case <-ended:
			case <-patience:
				return
			}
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
