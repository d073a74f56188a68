package core

import (
	"cmp"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/blocks"
	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/core/lanes"
	"github.com/ccpeer/ccpeer/internal/core/repair"
	"github.com/ccpeer/ccpeer/internal/core/voting"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// house moves an epoch's instances in and out of memory. Each one there is paid
// for: by the callers' limit, or by a lease of the member that needs it. None
// leaves before the store has its last record, which is all that guards it afterwards.
type house struct {
	*parts
	leases          *repair.Leases
	size, undecided int
	installedAt     time.Duration
	// waitsAt is, by member, when it was last stuck in an instance that we have no input for.
	waitsAt []time.Duration
}

// giveUpAfter is how long we try for an instance that peers say they have deleted.
const giveUpAfter = 10 * time.Second

func newHouse(p *parts, stored *disk.Epoch) *house {
	h := &house{parts: p, leases: repair.NewLeases(p.committee.Size(), p.config.MaxWoken), installedAt: p.now}
	h.waitsAt = make([]time.Duration, p.committee.Size())
	for name, l := range stored.Lanes.All {
		for _, run := range l.Wanted.Runs() {
			for seq := range run.All {
				p.gate.Park(p.now, p.lane(name).Key(seq))
			}
		}
	}
	return h
}

// open brings an instance into memory, from the store if it is there. It returns
// nil if the store has failed.
func (h *house) open(ref wire.Ref, place lanes.Place) *voting.Instance {
	l := h.lanes.Make(ref.Lane)
	ref.Lane = l.Name // shares the name's bytes
	var in *voting.Instance
	if place == lanes.Unknown {
		in = voting.Open(h.env, ref)
	} else if record, ok := h.disk.Record(h.key(ref)); ok {
		in = voting.Resume(h.env, ref, record)
		in.Asking.Forgot = h.now > h.installedAt
	} else {
		return nil
	}
	l.Add(in)
	if h.size++; place != lanes.Stored {
		h.undecided++
	}
	if !h.leases.Has(ref) {
		h.gate.Enter(h.now, h.key(ref))
	}
	return in
}

// hear gives each of a member's votes to its instance, or keeps it for later.
func (h *house) hear(from int, votes []wire.Vote) {
	var l *lanes.Lane
	for _, v := range votes {
		if l == nil || l.Name != v.Ref.Lane {
			l = h.lanes.Get(v.Ref.Lane)
		}
		h.counters.VotesReceived += uint64(v.Kinds.Len())
		done := v.Kinds & wire.KindsOf(wire.Done)
		if done != 0 && !voting.IsOutcome(v.Ref.Lane.Op, v.Ballot) {
			v.Kinds, done = v.Kinds&^done, 0
		}
		switch place, in := l.Find(v.Ref.Seq); {
		case in != nil:
			in.Receive(h.env, from, v.Ballot)
			h.stepped(in)
		case place != lanes.Stored && place != lanes.Pruned && v.Ref.Lane.Op.Known():
			if !h.committee.Votes() {
				v.Kinds = done
			}
			if h.env.KeepEarly(v.Ref, from, v.Ballot); done != 0 {
				h.adoptIfVouched(v, place)
			}
		}
	}
}

// adoptIfVouched opens an instance whose early votes are enough to decide it.
func (h *house) adoptIfVouched(done wire.Vote, place lanes.Place) {
	// Nothing would ever prune the slots of a chain that does not run here.
	unwanted := done.Ref.Lane.Op == wire.OpChain && !h.chain.Running()
	if unwanted || !h.env.Vouched(done.Ref, done.Ballot) || !h.lanes.HasRoom(done.Ref.Lane) || h.gate.Open() >= h.config.Ceiling() {
		return
	}
	if in := h.open(done.Ref, place); in != nil {
		in.Adopt(h.env, done.Ballot)
		h.asker.Adopted()
		h.stepped(in)
	}
}

// stepped follows every call that may have moved an instance.
func (h *house) stepped(in *voting.Instance) {
	if in.Ref.Lane.Op == wire.OpBlock {
		proposal, wanted := in.Proposal(h.env)
		h.desk.Want(h.now, in.Ref, proposal, wanted)
		for _, candidate := range h.env.Unwanted {
			h.shelf.Erase(blocks.Key(candidate))
		}
		h.env.Unwanted = nil
	}
	for _, toss := range h.env.Tosses {
		h.tosses = append(h.tosses, queuedToss{h.key(toss.Ref), toss.Stage})
	}
	if h.env.Tosses = nil; in.Life() == voting.Settled && in.AtRest() {
		h.release(in)
	}
}

// wake keeps voting, at a stuck member's expense, in instances that we would
// otherwise let sleep.
func (h *house) wake(member int, stuck []wire.Ref) {
	for _, ref := range stuck {
		place, in := h.lanes.Find(ref)
		switch {
		case place == lanes.Unknown, in != nil && !in.HasInput():
			h.waitsAt[member] = h.now
		case in != nil:
			h.keepAwake(member, in)
		case place == lanes.Parked, place == lanes.Stored && !h.lanes.Get(ref.Lane).Settled(ref.Seq):
			h.wakeStored(member, ref, place)
		}
	}
}

func (h *house) keepAwake(member int, in *voting.Instance) {
	in.Asking.Needed = true
	if h.leases.Has(in.Ref) {
		h.leases.Renew(h.now, member, in)
	} else if in.Life() == voting.Decided && h.leases.Grant(h.now, member, in.Ref) {
		h.gate.Leave(h.now, h.key(in.Ref))
	}
}

func (h *house) wakeStored(member int, ref wire.Ref, place lanes.Place) {
	if !h.leases.Grant(h.now, member, ref) {
		return
	}
	if record, ok := h.disk.Record(h.key(ref)); !ok || !record.HasInput() {
		h.leases.End(ref)
		h.waitsAt[member] = h.now
	} else if in := h.open(ref, place); in != nil {
		in.Asking.Needed = true
		h.stepped(in)
	}
}

// peersWait reports whether members are stuck for want of an input of ours: more
// than the faulty could be, or enough to make a quorum with us.
func (h *house) peersWait() bool {
	c := h.committee
	waiting := c.Weigh(func(member int) bool { return h.waitsAt[member] > 0 && h.now-h.waitsAt[member] < h.roster.WakeAfter() })
	return waiting > c.MaxFaulty || waiting > 0 && waiting+c.Weights[c.Self] >= c.Quorum()
}

// announce reports an outcome that has reached the disk, once.
func (h *house) announce(in *voting.Instance) {
	if in.Answerable() && h.lanes.Get(in.Ref.Lane).Announce(in.Ref.Seq) {
		h.undecided--
		h.counters.Decided++
		h.gate.Moved(h.now, h.lane(in.Ref.Lane))
		if in.Ref.Lane != slotLane { // a chain reports blocks
			h.effects.Outcomes = append(h.effects.Outcomes, voting.OutcomeOf(h.key(in.Ref), &in.Record))
		}
	}
}

// rest releases an instance that there is no reason or no room to keep.
func (h *house) rest(in *voting.Instance) {
	if !in.AtRest() {
		return
	}
	room := h.config.MaxOpen
	if in.HasInput() {
		room += h.config.Reserve()
	}
	unwanted := in.Life() == voting.Decided && h.gate.Open() > room || in.Life() == voting.Running && in.Record.Withdrawn
	if in.Life() == voting.Settled || unwanted && !h.leases.Has(in.Ref) {
		h.release(in)
	}
}

// scan does for each instance what a timer of its own would.
func (h *house) scan() {
	patience := h.roster.Patience()
	sleepAfter := max(repair.SleepAfter, 3*patience)
	if h.gate.Open() > h.config.MaxOpen/2 {
		sleepAfter = patience
	}
	for in := range h.lanes.Instances {
		in.Advance(h.env)
		h.stepped(in)
		switch idle := h.now - in.MovedAt(); {
		case !in.AtRest():
		case in.Life() == voting.Running && idle >= giveUpAfter && h.lanes.Lost(in.Ref):
			h.release(in)
			h.lanes.Get(in.Ref.Lane).Abandon(in.Ref.Seq)
		case h.leases.Has(in.Ref):
			if h.leases.Expire(h.now, in, patience) {
				h.release(in)
			}
		case in.Life() == voting.Decided && idle >= sleepAfter:
			h.release(in)
		}
	}
}

// running returns the undecided instances of a lane that count against the limit.
func (h *house) running(name wire.Lane) (all []*voting.Instance) {
	if l := h.lanes.Get(name); l != nil {
		for _, in := range l.Open {
			if in.Life() == voting.Running && !in.Record.Withdrawn && !h.leases.Has(in.Ref) {
				all = append(all, in)
			}
		}
	}
	return all
}

// park sends up to so many of a lane's highest instances to the disk, and says
// how many. Only those go that have had the time to finish, or to wake their
// peers. Whether they move does not count: a block's attempts can fail for ever.
func (h *house) park(name wire.Lane, most int) (parked int) {
	all := h.running(name)
	slices.SortFunc(all, func(a, b *voting.Instance) int { return cmp.Compare(b.Ref.Seq, a.Ref.Seq) })
	for _, in := range all[:min(most, len(all))] {
		if in.AtRest() && h.now-in.OpenedAt() >= 2*h.roster.WakeAfter() {
			h.release(in)
			parked++
		}
	}
	return parked
}

// prune applies retention, and returns the lanes whose floors rose.
func (h *house) prune() (raised []wire.Lane) {
	for _, l := range h.lanes.All() {
		from := l.Floor()
		if !h.lanes.Prune(h.now, l, h.config.Retention, h.evict) {
			continue
		}
		h.outbox.Write(disk.Prune(h.lane(l.Name), from, l.Floor())...)
		raised = append(raised, l.Name)
	}
	return raised
}

// clear drops all instances, for an epoch that ends.
func (h *house) clear() {
	for in := range h.lanes.Instances {
		h.evict(in)
	}
}

// release lets an instance sleep on disk. An undecided one queues to come back.
func (h *house) release(in *voting.Instance) {
	if h.evict(in); in.Life() == voting.Running && !in.Record.Withdrawn {
		h.gate.Park(h.now, h.key(in.Ref))
	}
}

func (h *house) evict(in *voting.Instance) {
	l := h.lanes.Get(in.Ref.Lane)
	if h.size--; !l.Decided().Has(in.Ref.Seq) {
		h.undecided--
	}
	if !h.leases.End(in.Ref) {
		h.gate.Leave(h.now, h.key(in.Ref))
	}
	if in.Ref.Lane.Op == wire.OpBlock {
		h.desk.Want(h.now, in.Ref, voting.Proposal{}, false)
	}
	in.Close(h.env)
	l.Remove(in)
}
