package agreement

import (
	"fmt"

	"github.com/ccpeer/ccpeer/internal/core/agreement/blocks"
	"github.com/ccpeer/ccpeer/internal/core/agreement/voting"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// CoinJob is a pairing for the epoch's coin.
type CoinJob struct {
	Key wire.Key
	voting.CoinWork
}

// Tossed answers a [CoinJob].
type Tossed struct {
	Job    CoinJob
	Result voting.CoinResult
	Err    error
}

// CheckJob is a block for the application to check.
type CheckJob struct {
	ID    blocks.CheckID
	Key   wire.Key
	Block []byte
}

// Checked answers a [CheckJob], also one that was cancelled.
type Checked struct {
	Job      CheckJob
	Accepted bool
}

// work hands out the slow jobs, and brings their results back to the instances.
// A job is made up only when its turn comes, as by then it is often needless.
type work struct {
	*shared
	epochs  *epochs
	tossing int
}

func (w *work) dispatch() {
	for w.dispatchToss() || w.dispatchCheck() {
		continue
	}
	w.effects.Cancelled = w.checks.TakeCancelled()
}

func (w *work) find(key wire.Key) (*epoch, *voting.Instance) {
	e := w.epochs.get(key.Epoch)
	if e == nil || w.halted != nil {
		return nil, nil
	}
	_, in := e.lanes.Find(key.Ref)
	return e, in
}

func (w *work) dispatchToss() bool {
	if len(w.tosses) == 0 || w.tossing >= w.config.CoinWorkers {
		return false
	}
	next := w.tosses[0]
	w.tosses = w.tosses[1:]
	if e, in := w.find(next.key); in != nil {
		if job, needed := in.CoinWork(e.env, next.stage); needed {
			w.tossing++
			w.effects.Tosses = append(w.effects.Tosses, CoinJob{next.key, job})
		}
	}
	return true
}

func (w *work) tossed(t Tossed) {
	w.tossing--
	if t.Err != nil {
		w.halt(fmt.Errorf("making a coin share failed; check the coin keys: %w", t.Err))
	} else if e, in := w.find(t.Job.Key); in != nil {
		in.CoinDone(e.env, t.Job.CoinWork, t.Result)
		e.cache.stepped(in)
	}
}

func (w *work) dispatchCheck() bool {
	if !w.epochs.hasRoomForBlocks() {
		return false
	}
	key, ok := w.checks.Next(w.now)
	if !ok {
		return false
	}
	e := w.epochs.get(key.Epoch)
	proposal := e.fetcher.Wanted(key.Ref)
	wanted := blocks.Key{Ref: key.Ref, Digest: proposal.Digest}
	block := e.fetcher.Arrived(wanted)
	if block == nil {
		block = e.pending.Get(wanted)
	}
	switch {
	case block == nil: // pushed out of the inbox while it waited
		e.fetcher.Fetch(wanted, proposal.Proposer, w.now)
	case w.config.ChecksBlocks:
		w.effects.Checks = append(w.effects.Checks, CheckJob{w.checks.Start(w.now, key, len(block)), key, block})
	default:
		w.verdict(key, block, true)
	}
	return true
}

func (w *work) checked(c Checked) {
	if w.checks.Finish(c.Job.ID) {
		w.verdict(c.Job.Key, c.Job.Block, c.Accepted)
	}
}

// verdict has an accepted block stored with the vote for it, and our own sent.
func (w *work) verdict(key wire.Key, block []byte, accepted bool) {
	e, in := w.find(key)
	if in == nil {
		return
	}
	proposal := e.fetcher.Wanted(key.Ref)
	checked := blocks.Key{Ref: key.Ref, Digest: proposal.Digest}
	e.fetcher.Discard(checked)
	if accepted && proposal.Proposer == e.committee.Self {
		next := e.outbox.Say()
		next.Parts = append(next.Parts, wire.Split(key.Ref, checked.Digest, block, 0)...)
	} else if accepted {
		e.pending.Put(checked, block)
	}
	in.Verdict(e.env, proposal, accepted)
	e.cache.stepped(in)
}
