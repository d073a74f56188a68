package chain

import (
	"cmp"
	"fmt"
	"time"

	rules "github.com/ccpeer/ccpeer/protocol/chain"
)

// Call is one of the application's callbacks.
type Call uint8

// The calls. Those from Commit on are never cancelled, and their errors stop the chain.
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
	// Block is what to verify or commit, or to build on: nil at the first height. It must not be changed.
	Block *rules.Block
	// Proposal is the block that a Build of version 2 is for, without its payload.
	Proposal *rules.Block
	// Govern asks for the committee too, once the call has succeeded.
	Govern bool
	// Root asks for the state root likewise.
	Root bool
}

// Result is what came of a job.
type Result struct {
	ID      JobID
	Err     error
	Payload []byte
	Members []rules.Member // a valid committee, if the job was to govern
	Root    []byte
}

// task is what a job is for. The zero task is none.
type task struct {
	call     Call
	slot     uint64
	block    *rules.Block
	proposal *rules.Block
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
	shell     *shell
	blocks    blockReader
	pipelined bool

	applied uint64
	tip     *rules.Block // the block at that height, if it is in memory
	held    *rules.Block // the block after, if it has to wait
	// governs and stateful say that it is asked for the committee and the root, and unasked that the first answers are still to come.
	governs, stateful, unasked bool
	root                       []byte
	rootReported               bool
	wanted                     []rules.Member
	change                     *change

	main, builder worker // The builder has work only if the chain is pipelined.
}

// change is the application's answer at one head, held against the committee there.
type change struct {
	height, epoch uint64
	next          []rules.Member
	prepared      bool // the next epoch has been installed ahead
}

// progress is how the application stands to the head.
type progress struct {
	level   bool         // it has committed the head, and said what committee it wants
	lagging bool         // it is several blocks behind, and has been for a while
	beyond  bool         // it has committed blocks that the store lacks
	parent  *rules.Block // the head's block, if it is level
	next    []rules.Member
}

// idle reports whether a Commit could begin at once.
func (a *application) idle() bool { return a.main.job == 0 && !a.unasked }

// advance gives the application its next calls. Committing comes before verifying and building.
func (a *application) advance(final *finality, may func(*rules.Block) bool, verify, build task) error {
	main := verify
	switch {
	case a.main.task.call >= Commit:
		main = a.main.task
	case a.unasked:
		main = task{call: Committee}
	case a.applied < final.height && a.main.job == 0:
		main = a.nextCommit(final, may)
	case main == task{} && !a.pipelined:
		main = build
	}
	if main.call == Commit && a.tip != nil && main != a.main.task && main.block.Parent != a.tip.Hash() {
		return fmt.Errorf("block %d: %w", main.block.Height, errBroken)
	}
	a.want(&a.main, main)
	if a.pipelined {
		a.want(&a.builder, build)
	}
	return nil
}

// nextCommit returns no task while the block is being read, or may not be committed yet.
func (a *application) nextCommit(final *finality, may func(*rules.Block) bool) task {
	block := cmp.Or(a.held, final.offered)
	if block == nil || block.Height != a.applied+1 {
		block = a.blocks.get(a.applied + 1)
	}
	if block == nil || !may(block) {
		a.held = block
		return task{}
	}
	a.held = nil
	return task{call: Commit, block: block}
}

// want has a worker turn to a task. It cancels another that is under way, and waits for it.
func (a *application) want(w *worker, t task) {
	out := &a.shell.effects
	switch {
	case w.job == 0 && t != task{}:
		*w = worker{task: t, job: JobID(a.shell.newID()), since: a.shell.now}
		out.Jobs = append(out.Jobs, Job{ID: w.job, Call: t.call, Block: t.block, Proposal: t.proposal, Govern: a.governs && t.call >= Commit, Root: a.stateful && t.call >= Commit})
	case w.job != 0 && w.task != t && !w.cancelled:
		w.cancelled = true
		w.since = a.shell.now
		out.Cancelled = append(out.Cancelled, w.job)
	}
}

// finish frees a job's worker, and returns its task.
func (a *application) finish(result Result) (done task, cancelled bool) {
	for _, w := range []*worker{&a.main, &a.builder} {
		if w.job == result.ID {
			done = w.task
			cancelled = w.cancelled
			*w = worker{}
		}
	}
	if done.call >= Commit && result.Err == nil {
		a.unasked = false
		a.wanted = result.Members
		a.root = result.Root
		a.rootReported = false
	}
	if done.call == Commit && result.Err == nil {
		a.applied = done.block.Height
		a.tip = done.block
	}
	return done, cancelled
}

// parent returns the block that the application has committed last, or nil while it is being read.
func (a *application) parent() *rules.Block {
	if a.tip == nil {
		a.tip = a.blocks.get(a.applied)
	}
	return a.tip
}

// nextCommittee returns what the block after a head must carry, given that the application
// has committed that head.
func (a *application) nextCommittee(head *rules.Position) []rules.Member {
	if !a.governs {
		return nil
	}
	if a.change == nil || a.change.height != head.Height || a.change.epoch != head.Epoch {
		a.change = &change{height: head.Height, epoch: head.Epoch, next: head.Committee.ChangeAt(head.Height+1, a.wanted)}
	}
	return a.change.next
}

// latestChange is what nextCommittee has returned last.
func (a *application) latestChange() []rules.Member {
	if a.change == nil {
		return nil
	}
	return a.change.next
}

// dissents reports whether a chosen block carries another committee than the application named.
func (a *application) dissents(b *rules.Block) bool {
	return a.change != nil && a.change.height == b.Height-1 && !rules.SameMembers(a.change.next, b.Next)
}

// stuck names a callback that holds the chain up.
func (a *application) stuck(now, timeout time.Duration) string {
	for _, w := range []*worker{&a.main, &a.builder} {
		switch took := (now - w.since).Round(time.Millisecond); {
		case w.job == 0 || took < timeout:
		case w.cancelled:
			return fmt.Sprintf("the application's %s has not returned, %v after its context ended; make it heed its context", w.task.call, took)
		case w.task.call >= Commit:
			return fmt.Sprintf("the application's %s has not returned after %v", w.task.call, took)
		}
	}
	return ""
}
