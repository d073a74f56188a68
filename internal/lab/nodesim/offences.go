package nodesim

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	machine "github.com/ccpeer/ccpeer/internal/core/chain"
	"github.com/ccpeer/ccpeer/internal/core/chain/evidence"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// stampLies leave a liar's votes honest, but for the few offences that beginOffences has it commit.
var stampLies = []chainLie{
	{name: "double votes"},
	{name: "false times", edit: alterStamp(falsifyTime)},
	{name: "false presence", edit: alterStamp(func(_ *liar, b *chain.Block) { b.Present = append(b.Present, 1) })},
	{name: "false evidence", edit: alterStamp(falsifyEvidence)},
}

func alterStamp(alter func(*liar, *chain.Block)) func(*liar, int, *wire.Envelope) {
	return func(l *liar, to int, e *wire.Envelope) {
		alterBlock(func(b *chain.Block) {
			alter(l, b)
			b.EvidenceHash = chain.HashEvidence(b.Evidence)
		})(l, to, e)
	}
}

func falsifyTime(l *liar, b *chain.Block) {
	var parent int64
	if before := l.w.stamps.block(b.Height - 1); before != nil {
		parent = before.Time
	}
	times := []int64{parent, parent + int64(chain.LeastStep), b.Time + int64(time.Second), b.Time + int64(time.Hour)}
	b.Time = times[l.choice(wire.Slot(b.Slot), 2, len(times))]
}

// falsifyEvidence repeats an offence, under its own height or this block's, or frames a correct member.
func falsifyEvidence(l *liar, b *chain.Block) {
	carried := l.w.stamps.carried()
	switch way := l.choice(wire.Slot(b.Slot), 3, 3); {
	case way < 2 && len(carried) > 0:
		m := carried[0]
		if way == 1 {
			m.Height, m.Time = b.Height, b.Time
		}
		b.Evidence = []chain.Misconduct{m}
	case len(l.heard) > 0:
		v := l.heard[0]
		m := chain.Misconduct{
			Member: l.w.chain.committees[v.Epoch].Members[v.Sender], Network: chainNetwork,
			Epoch: v.Epoch, Slot: v.Votes[0].Ref.Seq, Envelopes: [2][]byte{v.Sealed, v.Sealed},
		}
		at := cmp.Or(l.w.stamps.blockFrom(m.Slot), b)
		m.Height, m.Time = at.Height, at.Time
		b.Evidence = []chain.Misconduct{m}
	}
}

// offence is a double vote that a block must come to carry.
type offence struct {
	node        int
	epoch, slot uint64
}

var storedOffences = []byte("ke")

// offences is the check of progress for evidence.
type offences struct {
	w   *world
	due []offence
}

func beginOffences(w *world) {
	w.hooks.status = append(w.hooks.status, func(a *chainApp, s *machine.Status) {
		if s.Witnessed > evidence.MaxHeld || s.Offences > evidence.MaxPending*len(w.liars) {
			w.auditor.fail("limits", a, "holds %d offences, and %d bytes of votes", s.Offences, s.Witnessed)
		}
	})
	if !w.chain.stamps.lies {
		return
	}
	o := &offences{w: w}
	w.hooks.status = append(w.hooks.status, o.noteStored)
	w.hooks.owed = append(w.hooks.owed, o.owed)
	for _, l := range w.liars {
		w.at(w.upTo(w.storm), func() { o.commit(l, false) })
		if w.chain.stamps.steady {
			w.at(w.storm+settleTime/2+w.upTo(time.Second), func() { o.commit(l, true) })
		}
	}
}

// commit has a liar sign two votes in the latest slot. It sends both to one correct
// member or, if they are split, one to each of two, which must then compare them.
func (o *offences) commit(l *liar, split bool) {
	w, key := o.w, *o.w.auditor.focus()
	r := w.epochs[key.Epoch]
	correct := slices.DeleteFunc(slices.Clone(r.nodes), func(node int) bool { return w.faulty[node] })
	if r.member(l.id) < 0 || len(correct) < 2 {
		return
	}
	w.Shuffle(len(correct), func(i, j int) { correct[i], correct[j] = correct[j], correct[i] })
	if !split {
		correct[1] = correct[0]
	}
	for i, value := range []protocol.Value{"one", "two"} {
		vote := wire.Vote{Ref: key.Ref, Ballot: wire.Ballot{Kinds: wire.KindsOf(protocol.Branch), Value: value}}
		l.tell(correct[i], wire.Envelope{Epoch: key.Epoch, Votes: []wire.Vote{vote}})
	}
	if split && key.Epoch == uint64(len(w.epochs)-1) && w.now < l.diesAt {
		o.due = append(o.due, offence{l.id, key.Epoch, key.Seq})
	}
}

// noteStored makes due what a member of the last committee has stored, whatever crashes and hand-overs follow.
func (o *offences) noteStored(a *chainApp, s *machine.Status) {
	if s.Offences == 0 || o.w.epochs[len(o.w.epochs)-1].member(a.n.id) < 0 {
		return
	}
	_ = a.n.disk.Scan(storedOffences, func(_, value []byte) error {
		exhibit, _ := wire.DecodeExhibit(value)
		epoch, sender, _ := wire.Header(exhibit.Envelopes[0])
		if stored := (offence{o.w.epochs[epoch].nodes[sender], epoch, exhibit.Slot}); !slices.Contains(o.due, stored) {
			o.due = append(o.due, stored)
		}
		return nil
	})
}

// owed asks for evidence only while every correct node keeps all the blocks that it takes to judge it.
func (o *offences) owed(a *chainApp) string {
	r := o.w.stamps
	pruned := func(n *node) bool { return storedLedger(n).Floor > o.w.chain.rules.FirstHeight() }
	for _, due := range o.due {
		at := r.blockFrom(due.slot)
		isIt := func(m chain.Misconduct) bool { return int(m.Member.Key[0]) == due.node && m.Height == at.Height }
		if at != nil && (at.Epoch != due.epoch || slices.ContainsFunc(r.carried(), isIt)) {
			continue
		}
		if slices.ContainsFunc(o.w.nodes, pruned) {
			break
		}
		if o.w.now > o.w.storm+steadyTime && !slices.ContainsFunc(o.w.nodes, holdsOffences) {
			o.w.auditor.fail("evidence", a, "waits for the offence of v%d in slot %d, which nobody holds", due.node, due.slot)
		}
		return fmt.Sprintf("committed the evidence against v%d in slot %d", due.node, due.slot)
	}
	return ""
}

func holdsOffences(n *node) (holds bool) {
	_ = n.disk.Scan(storedOffences, func(_, _ []byte) error {
		holds = true
		return nil
	})
	return holds
}

// blockFrom returns the first committed block from a slot on, or nil.
func (r *stampAuditor) blockFrom(slot uint64) *chain.Block {
	if i := slices.IndexFunc(r.blocks, func(b *chain.Block) bool { return b.Slot >= slot }); i >= 0 {
		return r.blocks[i]
	}
	return nil
}

func (r *stampAuditor) carried() (all []chain.Misconduct) {
	for _, b := range r.blocks {
		all = append(all, b.Evidence...)
	}
	return all
}

func (r *stampAuditor) checkEvidence(b *chain.Block) (fault string) {
	for _, m := range b.Evidence {
		same := slices.DeleteFunc(r.carried(), func(other chain.Misconduct) bool {
			return other.Member.Name != m.Member.Name || (other.Height != m.Height && other.Slot != m.Slot)
		})
		switch at := r.blockFrom(m.Slot); {
		case !r.w.faulty[m.Member.Key[0]]:
			return "accuses the correct " + m.Member.Name
		case len(same) > 1:
			return "repeats an offence of " + m.Member.Name
		case at == nil || at.Height != m.Height || at.Time != m.Time || at.Epoch != m.Epoch:
			return fmt.Sprintf("puts an offence of slot %d at height %d, or at another time", m.Slot, m.Height)
		}
	}
	return ""
}
