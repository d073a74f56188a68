// Package blocks moves the bytes of blocks: in from peers, past the
// application's check, and onto the disk. Instances deal only in digests.
package blocks

import (
	"math/bits"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/core/ordered"
	"github.com/ccpeer/ccpeer/internal/core/peers"
	"github.com/ccpeer/ccpeer/internal/core/voting"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// Key names a block that was proposed in an instance.
type Key struct {
	Ref    wire.Ref
	Digest wire.Digest
}

// Desk gets hold of the blocks that an epoch wants, and queues them for checking.
type Desk struct {
	committee *committee.Committee
	pace      *peers.Pace
	quota     *limits.Budgets
	checks    *Checks

	inbox   inbox
	wanted  map[wire.Ref]voting.Proposal
	fetches ordered.Map[wire.Ref, *fetch] // an instance lacks one block at a time
}

// fetch is the search for a missing block. It asks one member at a time, and
// stays with it for as long as new parts come.
type fetch struct {
	digest  wire.Digest
	holder  int
	others  []int // who are asked along with the first holder
	parts   int   // the most that this holder has brought
	barren  bool  // it has been asked, and has brought nothing since
	changes int   // of holder
	dueAt   time.Duration
}

// NewDesk returns a desk that wants nothing yet.
func NewDesk(c *committee.Committee, pace *peers.Pace, quota *limits.Budgets, checks *Checks) *Desk {
	return &Desk{committee: c, pace: pace, quota: quota, checks: checks, inbox: newInbox(c.Size()), wanted: map[wire.Ref]voting.Proposal{}}
}

// Want says which proposal an instance needs a verdict on now. All work on an
// earlier one ends.
func (d *Desk) Want(now time.Duration, ref wire.Ref, p voting.Proposal, wanted bool) {
	if earlier, was := d.wanted[ref]; was && wanted && earlier == p {
		return
	} else if was {
		delete(d.wanted, ref)
		d.StopFetch(ref)
		d.checks.remove(now, d.keyOf(ref))
	}
	if !wanted {
		return
	}
	d.wanted[ref] = p
	if key := (Key{ref, p.Digest}); p.Proposer == d.committee.Self || d.inbox.get(key) != nil {
		d.checks.add(now, d.keyOf(ref))
	} else {
		d.Fetch(key, p.Proposer, now+d.pace.Patience()) // it is given time to come unasked
	}
}

// Wanted returns the proposal that an instance needs a verdict on.
func (d *Desk) Wanted(ref wire.Ref) voting.Proposal { return d.wanted[ref] }

func (d *Desk) keyOf(ref wire.Ref) wire.Key { return wire.Key{Epoch: d.committee.Epoch, Ref: ref} }

// Arrived returns a block that has come from a peer, or nil.
func (d *Desk) Arrived(key Key) []byte { return d.inbox.get(key) }

// Latest names the last block that a member has sent for an instance, while that is held.
func (d *Desk) Latest(ref wire.Ref, member int) (wire.Digest, bool) {
	digest, ok := d.inbox.latest[sender{ref, member}]
	return digest, ok
}

// Discard drops a block that has come from a peer.
func (d *Desk) Discard(key Key) { d.inbox.discard(key) }

// Held returns the bytes that are charged to a member.
func (d *Desk) Held(member int) int { return d.inbox.senders[member].Cost() }

// Receive takes in a part, and returns the block if that completes it.
func (d *Desk) Receive(now time.Duration, from int, p wire.Part, fresh bool) []byte {
	key := Key{p.Ref, p.Digest}
	sought := d.Fetching(key)
	// Replayed parts would push the sender's current block out of its quota.
	if d.inbox.get(key) != nil || !fresh && !sought {
		return nil
	}
	block := d.inbox.add(source{key, from}, p, d.quota.Blocks)
	if block != nil && sought {
		d.StopFetch(p.Ref)
		if _, toCheck := d.wanted[p.Ref]; toCheck {
			d.checks.add(now, d.keyOf(p.Ref))
		}
	}
	return block
}

// Fetch begins to ask for a block at the given time, unless that has begun.
func (d *Desk) Fetch(key Key, likelyHolder int, at time.Duration) {
	if !d.fetches.Has(key.Ref) {
		d.fetches.Set(key.Ref, &fetch{digest: key.Digest, holder: likelyHolder, dueAt: at})
	}
}

// FetchFrom asks two of those who have voted for a block, in place of any other
// search in its instance. The proposer's copy is given time if it is on its way.
func (d *Desk) FetchFrom(now time.Duration, key Key, proposer int, voters []int) {
	f := &fetch{digest: key.Digest, holder: proposer, dueAt: now + d.pace.Patience()/4}
	voters = slices.DeleteFunc(voters, func(member int) bool { return member == proposer || member == d.committee.Self })
	if len(voters) > 0 && d.inbox.partsFrom(source{key, proposer}) == 0 {
		f.holder, f.others = voters[0], voters[1:min(2, len(voters))]
	}
	d.fetches.Set(key.Ref, f)
}

// Fetching reports whether a block is being asked for.
func (d *Desk) Fetching(key Key) bool {
	f := d.fetches.Get(key.Ref)
	return f != nil && f.digest == key.Digest
}

// StopFetch undoes Fetch.
func (d *Desk) StopFetch(ref wire.Ref) { d.fetches.Take(ref) }

// AskedAll reports whether every member has been asked for a block in vain.
func (d *Desk) AskedAll(ref wire.Ref) bool {
	f := d.fetches.Get(ref)
	return f == nil || f.changes >= d.committee.Size()
}

// Requests returns the fetches that are due.
func (d *Desk) Requests(now time.Duration) (wants []wire.BlockWant) {
	for ref, f := range d.fetches.All {
		key := Key{ref, f.digest}
		if parts := bits.OnesCount32(d.inbox.partsFrom(source{key, f.holder})); parts > f.parts {
			f.parts, f.barren, f.dueAt = parts, false, now+d.pace.Patience()
		}
		if now < f.dueAt || len(wants)+len(f.others) >= wire.MaxBlockWants {
			continue
		}
		if f.barren || f.holder == d.committee.Self {
			f.changeHolder(d.committee)
		}
		f.barren, f.dueAt = true, now+d.pace.Backoff(f.changes/d.committee.Size())
		for _, holder := range append(f.others, f.holder) {
			wants = append(wants, wire.BlockWant{Ref: key.Ref, Digest: key.Digest, Holder: holder, Have: d.inbox.partsFrom(source{key, holder})})
		}
		f.others = nil
	}
	return wants
}

func (f *fetch) changeHolder(c *committee.Committee) {
	f.holder, f.parts = (f.holder+1)%c.Size(), 0
	if f.holder == c.Self {
		f.holder = (f.holder + 1) % c.Size()
	}
	f.changes++
}
