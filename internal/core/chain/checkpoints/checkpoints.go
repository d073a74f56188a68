// Package checkpoints picks the checkpoints of a chain that a member signs, and
// gathers everyone's signatures into certificates. Nothing waits for it but proofs.
package checkpoints

import (
	"maps"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// Gatherer holds the checkpoints that a node has reached since its latest
// certificate, and the attestations for those and for the next few.
type Gatherer struct {
	tallies map[place]*tally
}

type place struct{ epoch, slots uint64 }

type tally struct {
	own      *wire.Stretch // nil until we have reached it
	heard    map[int]*attestation
	weight   uint64 // of those heard
	checking bool
}

type attestation struct {
	wire.Attestation
	checked, good bool
}

// New returns an empty gatherer.
func New() *Gatherer { return &Gatherer{tallies: map[place]*tally{}} }

// Len is the number of checkpoints that it holds anything of.
func (g *Gatherer) Len() int { return len(g.tallies) }

func (g *Gatherer) at(p place) *tally {
	if g.tallies[p] == nil {
		g.tallies[p] = &tally{}
	}
	return g.tallies[p]
}

// Reach notes one of our own checkpoints, as a stretch that lacks its signatures.
func (g *Gatherer) Reach(own *wire.Stretch) {
	g.at(place{own.Certificate.Epoch, own.Certificate.Slots}).own = own
}

// Hear keeps a member's first attestation for a checkpoint, if we could come to need
// it, and reports whether it has.
func (g *Gatherer) Hear(certified *chain.Checkpoint, epoch uint64, member int, weight uint64, a *wire.Attestation) bool {
	attested := chain.Checkpoint{Epoch: epoch, Slots: a.Ref.Seq}
	if !certified.Before(&attested) || attested.Slots > certified.Slots+2*wire.MaxUncertified || len(a.Value) != len(chain.Hash{}) {
		return false
	}
	t := g.at(place{epoch, a.Ref.Seq})
	if t.heard == nil {
		t.heard = map[int]*attestation{}
	}
	if t.heard[member] != nil {
		return false
	}
	t.heard[member] = &attestation{Attestation: *a}
	t.weight += weight
	return true
}

// Certify returns a checkpoint of ours that enough of its committee have signed. If there
// is none, it may return signatures that would make one, for the caller to have checked.
func (g *Gatherer) Certify(c *chain.Committee, slots uint64) (*wire.Stretch, *Unchecked) {
	t := g.tallies[place{c.Epoch, slots}]
	if t == nil || t.own == nil || t.checking || t.weight < c.Quorum() {
		return nil, nil
	}
	certified, unchecked := *t.own, &Unchecked{tally: t}
	right := wire.CheckpointAttestation(t.own.Certificate.Summary())
	var good, likely uint64
	for _, member := range slices.Sorted(maps.Keys(t.heard)) {
		if a := t.heard[member]; a.good {
			good += c.Members[member].Weight
			certified.Certificate.Signatures = append(certified.Certificate.Signatures, wire.Signature{Member: member, Bytes: a.Signature})
		}
	}
	if good >= c.Quorum() {
		certified.Certificate.Trim(c)
		return &certified, nil
	}
	// Each signature is checked once at most, and no more of them than a quorum needs.
	for _, member := range slices.Sorted(maps.Keys(t.heard)) {
		if a := t.heard[member]; good+likely < c.Quorum() && !a.checked && a.Grade == right.Grade && a.Value == right.Value {
			likely += c.Members[member].Weight
			unchecked.items = append(unchecked.items, uncheckedItem{member: member, signed: a.Attestation})
		}
	}
	if good+likely < c.Quorum() {
		return nil, nil
	}
	t.checking = true
	return nil, unchecked
}

// Unchecked is signatures on one checkpoint. Call Check, on any goroutine, and then Finish.
type Unchecked struct {
	tally *tally
	items []uncheckedItem
}

type uncheckedItem struct {
	member int
	signed wire.Attestation
	good   bool
}

// Len is how many there are.
func (u *Unchecked) Len() int { return len(u.items) }

// Check touches nothing of the gatherer's.
func (u *Unchecked) Check(signers wire.Attester) {
	for i := range u.items {
		u.items[i].good = signers.Attested(u.items[i].member, &u.items[i].signed)
	}
}

// Finish gives the gatherer the verdicts.
func (u *Unchecked) Finish() {
	u.tally.checking = false
	for _, item := range u.items {
		a := u.tally.heard[item.member]
		a.checked = true
		a.good = item.good
	}
}

// Forget drops all that a certificate has made needless.
func (g *Gatherer) Forget(certified *chain.Checkpoint) {
	maps.DeleteFunc(g.tallies, func(p place, _ *tally) bool {
		return !certified.Before(&chain.Checkpoint{Epoch: p.epoch, Slots: p.slots})
	})
}

// Schedule says when to sign. Members must pick the same checkpoints without
// talking, so they pick slots whose numbers are round: the quicker the chain, the
// rounder. Where their clocks differ, they still meet at the next rounder number.
type Schedule struct {
	reachedAt [longestStride + 1]time.Duration // by slot, round and round
	dueAt     time.Duration
}

const (
	longestStride = 32
	// A stride of slots is signed if it took this long.
	strideTime = 200 * time.Millisecond
)

// RestTime is how long the chain rests at a checkpoint before that is signed, round or not.
const RestTime = 300 * time.Millisecond

// Reached notes that the head has moved, and reports whether to sign it now.
func (s *Schedule) Reached(now time.Duration, slots uint64) bool {
	const size = uint64(len(s.reachedAt))
	stride := min(slots&-slots, longestStride)
	picked := stride == longestStride || now-s.reachedAt[(slots-stride)%size] >= strideTime
	s.reachedAt[slots%size] = now
	s.dueAt = now + RestTime
	return picked
}

// Signed notes that the head has been signed, and is to be again if it rests so long.
func (s *Schedule) Signed(again time.Duration) { s.dueAt = again }

// Rested reports whether the head is to be signed, as it has not moved.
func (s *Schedule) Rested(now time.Duration) bool { return now >= s.dueAt }
