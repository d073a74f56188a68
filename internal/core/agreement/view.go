package agreement

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/agreement/lanes"
	"github.com/ccpeer/ccpeer/internal/core/agreement/voting"
	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// View answers questions about a node, and changes nothing in it.
type View struct {
	node *Node
	now  time.Duration
}

// View returns a view that is good until the node's next call.
func (n *Node) View(now time.Duration) View { return View{n, now} }

// Progress says what an instance is waiting for.
type Progress struct {
	Key     wire.Key
	Step    string
	Missing []string // the members whose vote in that step has not come
	Age     time.Duration
	Decided bool
}

// Epochs lists the installed epochs in order.
func (v View) Epochs() []uint64 { return v.node.epochs.numbers() }

// Signers returns what envelopes are checked against: the installed epochs, and the last few retired.
func (v View) Signers() map[uint64]*wire.Committee {
	signers := map[uint64]*wire.Committee{}
	for _, t := range v.node.epochs.retired {
		signers[t.committee.Epoch] = &t.committee
	}
	for _, e := range v.node.epochs.installed {
		signers[e.committee.Epoch] = &e.committee.Committee
	}
	return signers
}

// Members returns the committee of an installed epoch, or nil.
func (v View) Members(epoch uint64) []chain.Member {
	if e := v.node.epochs.get(epoch); e != nil {
		return e.committee.Rules().Members
	}
	return nil
}

// Counters returns the totals so far.
func (v View) Counters() limits.Counters { return v.node.counters }

// Quota is what each member may make us hold.
func (v View) Quota() limits.Budgets { return v.node.quota }

// Open is the number of instances in memory.
func (v View) Open() (open int) {
	for _, e := range v.node.epochs.installed {
		open += e.cache.size
	}
	return open
}

// Outcome returns an instance's outcome, once it is on disk.
func (v View) Outcome(key wire.Key) (voting.Outcome, error) {
	e, err := v.node.epochs.of(key)
	if err != nil {
		return voting.Outcome{}, err
	}
	return e.callers.decided(key.Ref)
}

// Announced returns an outcome that has been among the effects, as the disk has it.
func (v View) Announced(key wire.Key) (voting.Outcome, error) {
	if _, err := v.node.epochs.of(key); err != nil {
		return voting.Outcome{}, err
	}
	record, ok := v.node.disk.Record(key)
	if !ok {
		return voting.Outcome{}, haltError(StoreFailure(v.node.disk.Err()))
	}
	return voting.OutcomeOf(key, &record), nil
}

// Floor is the lowest number that retention has left in a lane.
func (v View) Floor(lane wire.EpochLane) uint64 {
	if e := v.node.epochs.get(lane.Epoch); e != nil {
		return e.lanes.Get(lane.Lane).Floor()
	}
	return 0
}

// Evidence returns what is held against members: one piece for each in each epoch.
func (v View) Evidence() (all []disk.Evidence) {
	for _, e := range v.node.epochs.installed {
		all = append(all, e.guard.witness.Evidence()...)
	}
	return all
}

// Explain describes one instance.
func (v View) Explain(key wire.Key) (Progress, error) {
	e, err := v.node.epochs.of(key)
	if err != nil {
		return Progress{}, err
	}
	p := Progress{Key: key, Step: "local input"}
	switch place, in := e.lanes.Find(key.Ref); {
	case in != nil:
		return v.explain(e, in), nil
	case place == lanes.Stored:
		return Progress{Key: key, Step: "decided", Decided: true}, nil
	case place == lanes.Parked:
		return Progress{Key: key, Step: "room in memory, or a call if it was withdrawn"}, nil
	case !e.committee.Votes():
		p.Step = wire.KindName(wire.Done)
	}
	p.Missing = e.committee.NamesOf(func(member int) bool { return !e.env.HasEarly(key.Ref, member) })
	return p, nil
}

func (v View) explain(e *epoch, in *voting.Instance) Progress {
	p := Progress{Key: e.key(in.Ref), Step: "decided", Age: v.now - in.OpenedAt(), Decided: in.Answerable()}
	switch running := in.Life() == voting.Running; {
	case running && e.guard.greeter.Waiting():
		p.Step = "peers' answers to a new data directory"
		p.Missing = e.guard.greeter.Unanswered()
	case running:
		p.Step, p.Missing = voting.Explain(e.env, in)
	case !p.Decided:
		p.Step = "this node's own disk or signer"
	}
	return p
}

// Stalled describes the oldest undecided instances.
func (v View) Stalled(limit int) (oldest []Progress) {
	type found struct {
		*epoch
		*voting.Instance
	}
	var running []found
	for _, e := range v.node.epochs.installed {
		for in := range e.lanes.Instances {
			if in.Life() == voting.Running {
				running = append(running, found{e, in})
			}
		}
	}
	slices.SortStableFunc(running, func(a, b found) int {
		return cmp.Or(cmp.Compare(a.OpenedAt(), b.OpenedAt()), cmp.Compare(a.Ref.Seq, b.Ref.Seq))
	})
	for _, one := range running[:min(max(limit, 0), len(running))] {
		oldest = append(oldest, v.explain(one.epoch, one.Instance))
	}
	return oldest
}

// Warnings name what an operator should put right.
func (v View) Warnings() (warnings []string) {
	if v.node.signerDown && v.node.halted == nil {
		warnings = append(warnings, fmt.Sprintf("the signer is failing, so no vote leaves; the node halts after %v of that", v.node.config.SignerPatience))
	}
	if strays := v.node.checks.Strays(); strays > 0 {
		warnings = append(warnings, fmt.Sprintf("%d block checks have not returned, though their contexts have ended; make the check heed its context", strays))
	}
	for _, e := range v.node.epochs.installed {
		warnings = append(warnings, v.warningsOf(e)...)
	}
	return warnings
}

func (v View) warningsOf(e *epoch) (warnings []string) {
	c := e.committee
	if e.guard.greeter.Waiting() && v.now-e.cache.installedAt >= giveUpAfter {
		warnings = append(warnings, fmt.Sprintf("epoch %d is new to this data directory, so no vote leaves until n-f weight has said "+
			"that it holds none of ours; connect to more of %q", c.Epoch, e.guard.greeter.Unanswered()))
	}
	for member, name := range c.Names {
		if e.roster.OtherCoin(member) {
			warnings = append(warnings, otherCoinWarning(c, member))
		} else if e.env.SignedBadShare(member) {
			warnings = append(warnings, fmt.Sprintf("%s has signed a bad coin share in epoch %d: it is faulty, or has the files of another key ceremony", name, c.Epoch))
		}
	}
	return warnings
}
