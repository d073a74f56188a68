package instance

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// Progress says what an instance is waiting for.
type Progress struct {
	Key     Key
	Step    string
	Missing []string // the members whose vote in that step has not come
	Age     time.Duration
	Decided bool
}

// Explain describes one instance.
func (m *Manager) Explain(key Key) (Progress, error) {
	m.lock()
	defer m.mu.Unlock()
	e, err := m.epochOf(key)
	if err != nil {
		return Progress{}, err
	}
	if in := e.instance(key.Ref); in != nil {
		return in.explain(), nil
	}
	if e.lanes[key.Lane].stored(key.Seq) {
		return Progress{Key: key, Step: "decided", Decided: true}, nil
	}
	step := "local input"
	if !e.votes() {
		step = wire.KindName(wire.Done)
	}
	return Progress{Key: key, Step: step, Missing: e.namesWithout(func(member int) bool {
		return slices.ContainsFunc(e.early[key.Ref], func(held *entry[earlyVotes]) bool { return held.item.from == member })
	})}, nil
}

// Stalled describes the oldest undecided instances.
func (m *Manager) Stalled(limit int) []Progress {
	m.lock()
	defer m.mu.Unlock()
	var undecided []*instance
	for _, e := range m.epochs {
		for in := range e.instances {
			if !in.decided {
				undecided = append(undecided, in)
			}
		}
	}
	slices.SortFunc(undecided, func(a, b *instance) int {
		return cmp.Or(cmp.Compare(a.openedAt, b.openedAt), compareKeys(a.key(), b.key()))
	})
	var oldest []Progress
	for _, in := range undecided[:min(max(limit, 0), len(undecided))] {
		oldest = append(oldest, in.explain())
	}
	return oldest
}

func (in *instance) explain() Progress {
	p := Progress{Key: in.key(), Step: "decided", Age: in.epoch.m.now - in.openedAt, Decided: in.decided}
	if !in.decided {
		stage, kind, heard := in.awaited()
		p.Step, p.Missing = stepName(in.ref.Lane.Op, stage, kind), in.epoch.namesWithout(heard)
	}
	return p
}

// stepOrder lists the once-only votes of a stage in the order they are cast.
var stepOrder = []protocol.Kind{
	protocol.Offer, protocol.Input, protocol.Branch, protocol.Echo2, protocol.Echo3, protocol.Echo4, protocol.Echo5,
}

// awaited returns the step that we wait in, and who is not awaited there.
// Unless it is a proposal or a coin, it is that of our own latest vote.
func (in *instance) awaited() (wire.Stage, protocol.Kind, func(member int) bool) {
	if c, ok := in.op.(*blockChoice); ok && !c.latest().started {
		return wire.Stage{Attempt: c.latest().attempt}, wire.Propose, func(member int) bool { return member != c.proposer() }
	}
	if exact, ok := in.op.(interface{ awaitedFlip() *flip }); ok {
		if f := exact.awaitedFlip(); f != nil {
			return f.stage, wire.Share, func(member int) bool { return f.shares[member] != nil }
		}
	}
	var stage wire.Stage
	step := 0
	for _, b := range in.record.Ballots {
		for i, kind := range stepOrder {
			later := cmp.Or(cmp.Compare(b.Stage.Attempt, stage.Attempt), cmp.Compare(b.Stage.Round, stage.Round), i-step) > 0
			if later && b.Kinds.Has(kind) {
				stage, step = b.Stage, i
			}
		}
	}
	return stage, stepOrder[step], func(member int) bool { return in.ledger.hasCast(member, stage, stepOrder[step]) }
}

func stepName(op wire.Op, stage wire.Stage, kind protocol.Kind) string {
	name := wire.KindName(kind)
	if stage.Round > 0 {
		name += fmt.Sprintf(" in round %d", stage.Round)
	}
	if op == wire.OpBlock {
		name += fmt.Sprintf(" of attempt %d", stage.Attempt)
	}
	return name
}

func (e *epoch) namesWithout(heard func(member int) bool) (names []string) {
	for member, name := range e.Names {
		if !heard(member) {
			names = append(names, name)
		}
	}
	return names
}
