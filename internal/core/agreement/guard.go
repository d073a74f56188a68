package agreement

import (
	"errors"
	"fmt"

	"github.com/ccpeer/ccpeer/internal/core/agreement/lanes"
	"github.com/ccpeer/ccpeer/internal/core/agreement/peers"
	"github.com/ccpeer/ccpeer/internal/core/agreement/voting"
	"github.com/ccpeer/ccpeer/internal/core/agreement/watch"
	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// guard acts on what package watch finds in one epoch: it keeps evidence against
// others, and halts the node if our own key has said what we do not remember.
type guard struct {
	*parts
	witness *watch.Witness
	quotes  *watch.Quotes
	greeter *watch.Greeter
	noticed map[int]bool // members that the log has named
}

func newGuard(p *parts, stored *disk.Epoch) *guard {
	g := &guard{parts: p, witness: watch.NewWitness(p.committee, &p.quota, stored.Evidence), noticed: map[int]bool{}}
	g.quotes = watch.NewQuotes(p.committee.Size(), p.outbox)
	g.greeter = watch.NewGreeter(p.now, p.committee, p.outbox, g.quotes, stored.Unasked)
	return g
}

func (g *guard) noticeOnce(member int, text string) {
	if !g.noticed[member] {
		g.noticed[member] = true
		g.notice(text)
	}
}

func (g *guard) tick() {
	g.quotes.Tick(g.now)
	g.greeter.Tick(g.now)
}

// hear looks at each envelope of another member.
func (g *guard) hear(v *wire.Verified, arrival peers.Arrival) {
	g.witness.Keep(v)
	g.quotes.Hear(v, arrival)
	if !arrival.Fresh() {
		return
	}
	allowance := g.roster.Answers(v.Sender)
	for _, sealed := range v.Quotes {
		if _, sender, err := wire.Header(sealed); err != nil || sender != g.committee.Self || !allowance.Left(g.now, limits.RepairRate) {
			continue
		}
		allowance.Spend(limits.UnitsToSign)
		if own, err := g.committee.Verifier.Open(sealed); err == nil {
			allowance.Spend(len(own.Votes))
			g.checkOwn(own)
			if len(own.Votes) > 0 && g.halted == nil {
				g.greeter.Answered(v.Sender) // all that it holds is pardoned
			}
		}
	}
	g.greeter.Hear(g.now, v)
	if v.Greeting || g.greeter.Waiting() {
		g.greeter.Tick(g.now) // a chain's new epoch waits for this
	}
}

// replayed takes an envelope of our own key that has come back over the network.
func (g *guard) replayed(v *wire.Verified) {
	if allowance := g.roster.Answers(v.Sender); allowance.Left(g.now, limits.RepairRate) {
		allowance.Spend(len(v.Votes))
		g.checkOwn(v)
	}
}

func (g *guard) checkOwn(v *wire.Verified) {
	if v.Number >= g.outbox.Next() {
		// Peers would take all that we send for replays.
		g.identity.Raise(v.Number + 2*peers.RestartLeap)
		g.outbox.SkipTo(g.identity.Boot())
		g.outbox.Beat()
		g.noticeOnce(g.committee.Self, "another process has signed with this validator's key; make sure that only one runs")
	}
	if g.identity.Pardoned(v) {
		return
	}
	for _, vote := range v.Votes {
		if !g.remembers(vote) {
			g.identity.NoteTwin(g.now, v)
			g.haltAsTwin(vote.Ref)
			return
		}
	}
}

// remembers gives the benefit of the doubt where our record is gone by design,
// since anyone can replay our old envelopes.
func (g *guard) remembers(vote wire.Vote) bool {
	place, in := g.lanes.Find(vote.Ref)
	var record wire.Record
	switch {
	case g.greeter.Waiting() || place == lanes.Unknown: // no vote of this store has left there
		return false
	case place == lanes.Pruned:
		return true
	case in != nil:
		record = in.Record
	default:
		var read bool
		record, read = g.disk.Record(g.key(vote.Ref))
		if !read {
			return true
		}
	}
	vote.Kinds &^= wire.KindsOf(wire.Share) // it may be of a coin that has been replaced
	return wire.Covers(record.Ballots, vote.Ballot) || (vote.Ref.Lane.Op == wire.OpBlock && voting.Forgotten(&record, vote.Stage))
}

func (g *guard) haltAsTwin(ref wire.Ref) {
	if g.halted != nil {
		return
	}
	why := fmt.Sprintf("this validator's key has signed a vote in %s (epoch %d) that its store does not know: "+
		"either the data directory was lost or replaced, or a twin runs with the same key; "+
		"after a loss, come back with an empty directory and a new key in the next epoch; "+
		"after a twin, stop it and start once with --clear-twin", ref, g.committee.Epoch)
	g.writes = append(g.writes, disk.MarkTwin(g.committee.Epoch, why))
	g.halt(errors.New(why))
}

// accuse turns the conflicts that instances have met into evidence.
func (g *guard) accuse() {
	for _, conflict := range g.env.Conflicts {
		g.counters.Equivocations++
		if ev, ok := g.witness.Accuse(g.now, conflict); ok {
			g.outbox.Write(disk.PutEvidence(ev))
			g.effects.Evidence = append(g.effects.Evidence, ev)
		}
	}
	g.env.Conflicts = nil
}
