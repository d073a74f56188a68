package engine

import (
	"time"

	"github.com/ccpeer/ccpeer/protocol/chain"
)

// Call is one of the application's callbacks.
type Call uint8

// The calls.
const (
	Build Call = iota + 1
	Verify
	Commit
	Committee
)

func (c Call) String() string { return [...]string{"", "Build", "Verify", "Commit", "Committee"}[c] }

// JobID names a job. It is never used again by the same node.
type JobID uint64

// Job is a call for the shell to make. Each gets one [Result], even if it is cancelled.
type Job struct {
	ID   JobID
	Call Call
	// Block is what to verify or commit, or to build on: nil at height 1. It must not be changed.
	Block *chain.Block
	// Govern asks for the committee too, once the call has succeeded.
	Govern bool
}

// Result is what came of a job.
type Result struct {
	ID      JobID
	Err     error
	Payload []byte
	Members []chain.Member // a valid committee, if the job was to govern
}

// task is what a job is for. The zero task is none.
type task struct {
	call  Call
	slot  uint64
	block *chain.Block
}

// worker makes one call at a time.
type worker struct {
	task      task
	job       JobID
	since     time.Duration
	cancelled bool
}

// application is what we know of the application, and the calls that it is in.
type application struct {
	applied uint64
	tip     *chain.Block // the block at that height, if it is in memory
	// governs says that it is asked for the committee, and unasked that the first answer is still to come.
	governs, unasked bool
	wanted           []chain.Member

	main, builder worker // the builder has work only if the chain is pipelined
	jobs          *JobID
}

// want has a worker turn to a task. It cancels another that is under way, and waits for it.
func (a *application) want(now time.Duration, w *worker, t task, out *Effects) {
	switch {
	case w.job == 0 && t != task{}:
		*a.jobs++
		*w = worker{task: t, job: *a.jobs, since: now}
		out.Jobs = append(out.Jobs, Job{w.job, t.call, t.block, a.governs && t.call >= Commit})
	case w.job != 0 && w.task != t && !w.cancelled:
		w.cancelled, w.since, out.Cancelled = true, now, append(out.Cancelled, w.job)
	}
}

// finish frees a job's worker, and returns its task unless that was cancelled.
func (a *application) finish(id JobID) (done task) {
	for _, w := range []*worker{&a.main, &a.builder} {
		if w.job == id {
			if !w.cancelled {
				done = w.task
			}
			*w = worker{}
		}
	}
	return done
}
