package agreement

import (
	"cmp"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/agreement/blocks"
	"github.com/ccpeer/ccpeer/internal/core/agreement/lanes"
	"github.com/ccpeer/ccpeer/internal/core/agreement/repair"
	"github.com/ccpeer/ccpeer/internal/core/agreement/voting"
	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// cache moves an epoch's instances in and out of memory. Each one there is paid
// for: by the callers' limit, or by a lease of the member that needs it. None
// leaves before the store has its last record, which is all that guards it afterwards.
type cache struct {
	*parts
	leases          *repair.Leases
	size, undecided int
	installedAt     time.Duration
	// waitsAt is, by member, when it was last stuck in an instance that we have no input for.
	waitsAt []time.Duration
}

// giveUpAfter is how long we try for an instance that peers say they have deleted.
const giveUpAfter = 10 * time.Second

func newCache(p *parts, stored *disk.Epoch) *cache {
	ic := &cache{parts: p, leases: repair.NewLeases(p.committee.Size(), p.config.MaxWoken), installedAt: p.now}
	ic.waitsAt = make([]time.Duration, p.committee.Size())
	for name, l := range stored.Lanes.All {
		for _, run := range l.Wanted.Runs() {
			for seq := range run.All {
				p.gate.Park(p.now, p.lane(name).Key(seq))
			}
		}
	}
	return ic
}

// open brings an instance into memory, from the store if it is there. It returns
// nil if the store has failed.
func (ic *cache) open(ref wire.Ref, place lanes.Place) *voting.Instance {
	l := ic.lanes.Make(ref.Lane)
	ref.Lane = l.Name // shares the name's bytes
	var in *voting.Instance
	if place == lanes.Unknown {
		in = voting.Open(ic.env, ref)
	} else if record, ok := ic.disk.Record(ic.key(ref)); ok {
		in = voting.Resume(ic.env, ref, record)
		in.Asking.Forgot = ic.now > ic.installedAt
	} else {
		return nil
	}
	l.Add(in)
	ic.size++
	if place != lanes.Stored {
		ic.undecided++
	}
	if !ic.leases.Has(ref) {
		ic.gate.Enter(ic.now, ic.key(ref))
	}
	return in
}

// hear gives each of a member's votes to its instance, or keeps it for later.
func (ic *cache) hear(from int, votes []wire.Vote) {
	var l *lanes.Lane
	for _, v := range votes {
		if l == nil || l.Name != v.Ref.Lane {
			l = ic.lanes.Get(v.Ref.Lane)
		}
		ic.counters.VotesReceived += uint64(v.Kinds.Len())
		done := v.Kinds & wire.KindsOf(wire.Done)
		if done != 0 && !voting.IsOutcome(v.Ref.Lane.Op, v.Ballot) {
			v.Kinds &^= done
			done = 0
		}
		switch place, in := l.Find(v.Ref.Seq); {
		case in != nil:
			in.Receive(ic.env, from, v.Ballot)
			ic.stepped(in)
		case place != lanes.Stored && place != lanes.Pruned && v.Ref.Lane.Op.Known():
			if !ic.committee.Votes() {
				v.Kinds = done
			}
			ic.env.KeepEarly(v.Ref, from, v.Ballot)
			if done != 0 {
				ic.adoptIfVouched(v, place)
			}
		}
	}
}

// adoptIfVouched opens an instance whose early votes are enough to decide it.
func (ic *cache) adoptIfVouched(done wire.Vote, place lanes.Place) {
	unwanted := done.Ref.Lane.Op == ic.policy.Op && !ic.policy.Active()
	if unwanted || !ic.env.Vouched(done.Ref, done.Ballot) || !ic.lanes.HasRoom(done.Ref.Lane) || ic.gate.Open() >= ic.config.Ceiling() {
		return
	}
	if in := ic.open(done.Ref, place); in != nil {
		in.Adopt(ic.env, done.Ballot)
		ic.asker.Adopted()
		ic.stepped(in)
	}
}

// stepped follows every call that may have moved an instance.
func (ic *cache) stepped(in *voting.Instance) {
	if in.Ref.Lane.Op == wire.OpBlock {
		proposal, wanted := in.Proposal(ic.env)
		ic.fetcher.Want(ic.now, in.Ref, proposal, wanted)
		for _, candidate := range ic.env.Unwanted {
			ic.pending.Erase(blocks.Key(candidate))
		}
		ic.env.Unwanted = nil
	}
	for _, toss := range ic.env.Tosses {
		ic.tosses = append(ic.tosses, queuedToss{ic.key(toss.Ref), toss.Stage})
	}
	ic.env.Tosses = nil
	if in.Life() == voting.Settled && in.AtRest() {
		ic.release(in)
	}
}

// wake keeps voting, at a stuck member's expense, in instances that we would
// otherwise let sleep.
func (ic *cache) wake(member int, stuck []wire.Ref) {
	for _, ref := range stuck {
		place, in := ic.lanes.Find(ref)
		switch {
		case place == lanes.Unknown, in != nil && !in.HasInput():
			ic.waitsAt[member] = ic.now
		case in != nil:
			ic.keepAwake(member, in)
		case place == lanes.Parked, place == lanes.Stored && !ic.lanes.Get(ref.Lane).Settled(ref.Seq):
			ic.wakeStored(member, ref, place)
		}
	}
}

func (ic *cache) keepAwake(member int, in *voting.Instance) {
	in.Asking.Needed = true
	if ic.leases.Has(in.Ref) {
		ic.leases.Renew(ic.now, member, in)
	} else if in.Life() == voting.Decided && ic.leases.Grant(ic.now, member, in.Ref) {
		ic.gate.Leave(ic.now, ic.key(in.Ref))
	}
}

func (ic *cache) wakeStored(member int, ref wire.Ref, place lanes.Place) {
	if !ic.leases.Grant(ic.now, member, ref) {
		return
	}
	if record, ok := ic.disk.Record(ic.key(ref)); !ok || !record.HasInput() {
		ic.leases.End(ref)
		ic.waitsAt[member] = ic.now
	} else if in := ic.open(ref, place); in != nil {
		in.Asking.Needed = true
		ic.stepped(in)
	}
}

// peersWait reports whether members are stuck for want of an input of ours: more
// than the faulty could be, or enough to make a quorum with us.
func (ic *cache) peersWait() bool {
	c := ic.committee
	waiting := c.Weigh(func(member int) bool {
		return ic.waitsAt[member] > 0 && ic.now-ic.waitsAt[member] < ic.roster.WakeAfter()
	})
	return waiting > c.MaxFaulty || (waiting > 0 && waiting+c.Weights[c.Self] >= c.Quorum())
}

// announce reports an outcome that has reached the disk, once.
func (ic *cache) announce(in *voting.Instance) {
	if in.Answerable() && ic.lanes.Get(in.Ref.Lane).Announce(in.Ref.Seq) {
		ic.undecided--
		ic.counters.Decided++
		ic.gate.Moved(ic.now, ic.lane(in.Ref.Lane))
		if !in.Driven {
			ic.effects.Outcomes = append(ic.effects.Outcomes, voting.OutcomeOf(ic.key(in.Ref), &in.Record))
		}
	}
}

// rest releases an instance that there is no reason or no room to keep.
func (ic *cache) rest(in *voting.Instance) {
	if !in.AtRest() {
		return
	}
	room := ic.config.MaxOpen
	if in.HasInput() {
		room += ic.config.Reserve()
	}
	unwanted := (in.Life() == voting.Decided && ic.gate.Open() > room) || (in.Life() == voting.Running && in.Record.Withdrawn)
	if in.Life() == voting.Settled || (unwanted && !ic.leases.Has(in.Ref)) {
		ic.release(in)
	}
}

// scan does for each instance what a timer of its own would.
func (ic *cache) scan() {
	patience := ic.roster.Patience()
	sleepAfter := max(repair.SleepAfter, 3*patience)
	if ic.gate.Open() > ic.config.MaxOpen/2 {
		sleepAfter = patience
	}
	for in := range ic.lanes.Instances {
		in.Advance(ic.env)
		ic.stepped(in)
		switch idle := ic.now - in.MovedAt(); {
		case !in.AtRest():
		case in.Life() == voting.Running && idle >= giveUpAfter && ic.lanes.Lost(in.Ref):
			ic.release(in)
			ic.lanes.Get(in.Ref.Lane).Abandon(in.Ref.Seq)
		case ic.leases.Has(in.Ref):
			if ic.leases.Expire(ic.now, in, patience) {
				ic.release(in)
			}
		case in.Life() == voting.Decided && idle >= sleepAfter:
			ic.release(in)
		}
	}
}

// running returns the undecided instances of a lane that count against the limit.
func (ic *cache) running(name wire.Lane) (all []*voting.Instance) {
	if l := ic.lanes.Get(name); l != nil {
		for _, in := range l.Open {
			if in.Life() == voting.Running && !in.Record.Withdrawn && !ic.leases.Has(in.Ref) {
				all = append(all, in)
			}
		}
	}
	return all
}

// park sends up to so many of a lane's highest instances to the disk, and says
// how many. Only those go that have had the time to finish, or to wake their
// peers. Whether they move does not count: a block's attempts can fail for ever.
func (ic *cache) park(name wire.Lane, most int) (parked int) {
	all := ic.running(name)
	slices.SortFunc(all, func(a, b *voting.Instance) int { return cmp.Compare(b.Ref.Seq, a.Ref.Seq) })
	for _, in := range all[:min(most, len(all))] {
		if in.AtRest() && ic.now-in.OpenedAt() >= 2*ic.roster.WakeAfter() {
			ic.release(in)
			parked++
		}
	}
	return parked
}

// prune applies retention, and returns the lanes whose floors rose.
func (ic *cache) prune() (raised []wire.Lane) {
	for _, l := range ic.lanes.All() {
		from := l.Floor()
		if l.Name.Op == ic.policy.Op || !ic.lanes.Prune(ic.now, l, ic.config.Retention, ic.evict) {
			continue
		}
		ic.outbox.Write(disk.Prune(ic.lane(l.Name), from, l.Floor())...)
		raised = append(raised, l.Name)
	}
	return raised
}

// clear drops all instances, for an epoch that ends.
func (ic *cache) clear() {
	for in := range ic.lanes.Instances {
		ic.evict(in)
	}
}

// release lets an instance sleep on disk. An undecided one queues to come back.
func (ic *cache) release(in *voting.Instance) {
	ic.evict(in)
	if in.Life() == voting.Running && !in.Record.Withdrawn {
		ic.gate.Park(ic.now, ic.key(in.Ref))
	}
}

func (ic *cache) evict(in *voting.Instance) {
	l := ic.lanes.Get(in.Ref.Lane)
	ic.size--
	if !l.Decided().Has(in.Ref.Seq) {
		ic.undecided--
	}
	if !ic.leases.End(in.Ref) {
		ic.gate.Leave(ic.now, ic.key(in.Ref))
	}
	if in.Ref.Lane.Op == wire.OpBlock {
		ic.fetcher.Want(ic.now, in.Ref, voting.Proposal{}, false)
	}
	in.Close(ic.env)
	l.Remove(in)
}
