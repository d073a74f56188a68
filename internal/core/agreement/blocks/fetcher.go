// Package blocks moves the bytes of NextBlock's candidates: in from peers, past the
// application's check, and onto the disk. Instances deal only in digests.
package blocks

import (
	"math/bits"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/agreement/peers"
	"github.com/ccpeer/ccpeer/internal/core/agreement/voting"
	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/core/ordered"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// Key names a block that was proposed in an instance.
type Key struct {
	Ref    wire.Ref
	Digest wire.Digest
}

// Fetcher gets hold of the blocks that an epoch wants, and queues them for checking.
type Fetcher struct {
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
	parts   int  // the most that this holder has brought
	barren  bool // it has been asked, and has brought nothing since
	changes int  // of holder
	dueAt   time.Duration
}

// NewFetcher returns a fetcher that wants nothing yet.
func NewFetcher(c *committee.Committee, pace *peers.Pace, quota *limits.Budgets, checks *Checks) *Fetcher {
	return &Fetcher{committee: c, pace: pace, quota: quota, checks: checks, inbox: newInbox(c.Size()), wanted: map[wire.Ref]voting.Proposal{}}
}

// Want says which proposal an instance needs a verdict on now. All work on an
// earlier one ends.
func (f *Fetcher) Want(now time.Duration, ref wire.Ref, p voting.Proposal, wanted bool) {
	if earlier, was := f.wanted[ref]; was && wanted && earlier == p {
		return
	} else if was {
		delete(f.wanted, ref)
		f.StopFetch(ref)
		f.checks.remove(now, f.keyOf(ref))
	}
	if !wanted {
		return
	}
	f.wanted[ref] = p
	if key := (Key{ref, p.Digest}); p.Proposer == f.committee.Self || f.inbox.get(key) != nil {
		f.checks.add(now, f.keyOf(ref))
	} else {
		f.Fetch(key, p.Proposer, now+f.pace.Patience()) // it is given time to come unasked
	}
}

// Wanted returns the proposal that an instance needs a verdict on.
func (f *Fetcher) Wanted(ref wire.Ref) voting.Proposal { return f.wanted[ref] }

func (f *Fetcher) keyOf(ref wire.Ref) wire.Key { return wire.Key{Epoch: f.committee.Epoch, Ref: ref} }

// Arrived returns a block that has come from a peer, or nil.
func (f *Fetcher) Arrived(key Key) []byte { return f.inbox.get(key) }

// Discard drops a block that has come from a peer.
func (f *Fetcher) Discard(key Key) { f.inbox.discard(key) }

// Held returns the bytes that are charged to a member.
func (f *Fetcher) Held(member int) int { return f.inbox.senders[member].Cost() }

// Receive takes in a part, and returns the block if that completes it.
func (f *Fetcher) Receive(now time.Duration, from int, p wire.Part, fresh bool) []byte {
	key := Key{p.Ref, p.Digest}
	sought := f.Fetching(key)
	// Replayed parts would push the sender's current block out of its quota.
	if f.inbox.get(key) != nil || (!fresh && !sought) {
		return nil
	}
	block := f.inbox.add(source{key, from}, p, f.quota.Blocks)
	if block != nil && sought {
		f.StopFetch(p.Ref)
		if _, toCheck := f.wanted[p.Ref]; toCheck {
			f.checks.add(now, f.keyOf(p.Ref))
		}
	}
	return block
}

// Fetch begins to ask for a block at the given time, unless that has begun.
func (f *Fetcher) Fetch(key Key, likelyHolder int, at time.Duration) {
	if !f.fetches.Has(key.Ref) {
		f.fetches.Set(key.Ref, &fetch{digest: key.Digest, holder: likelyHolder, dueAt: at})
	}
}

// Fetching reports whether a block is being asked for.
func (f *Fetcher) Fetching(key Key) bool {
	search := f.fetches.Get(key.Ref)
	return search != nil && search.digest == key.Digest
}

// StopFetch undoes Fetch.
func (f *Fetcher) StopFetch(ref wire.Ref) { f.fetches.Take(ref) }

// AskedAll reports whether every member has been asked for a block in vain.
func (f *Fetcher) AskedAll(ref wire.Ref) bool {
	search := f.fetches.Get(ref)
	return search == nil || search.changes >= f.committee.Size()
}

// Requests returns the fetches that are due.
func (f *Fetcher) Requests(now time.Duration) (wants []wire.BlockWant) {
	for ref, search := range f.fetches.All {
		key := Key{ref, search.digest}
		if parts := bits.OnesCount32(f.inbox.partsFrom(source{key, search.holder})); parts > search.parts {
			search.parts = parts
			search.barren = false
			search.dueAt = now + f.pace.Patience()
		}
		if now < search.dueAt || len(wants) >= wire.MaxBlockWants {
			continue
		}
		if search.barren || search.holder == f.committee.Self {
			search.changeHolder(f.committee)
		}
		search.barren = true
		search.dueAt = now + f.pace.Backoff(search.changes/f.committee.Size())
		wants = append(wants, wire.BlockWant{Ref: key.Ref, Digest: key.Digest, Holder: search.holder, Have: f.inbox.partsFrom(source{key, search.holder})})
	}
	return wants
}

func (search *fetch) changeHolder(c *committee.Committee) {
	search.holder = (search.holder + 1) % c.Size()
	search.parts = 0
	if search.holder == c.Self {
		search.holder = (search.holder + 1) % c.Size()
	}
	search.changes++
}
