package core

import (
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/blocks"
	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/core/lanes"
	"github.com/ccpeer/ccpeer/internal/core/voting"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// slots is one epoch as the chain's engine sees it: see [engine.Slots].
type slots struct {
	*parts
	house *house
	guard *guard
}

var slotLane = wire.Slot(0).Lane

func slotBlock(slot uint64, digest wire.Digest) blocks.Key {
	return blocks.Key{Ref: wire.Slot(slot), Digest: digest}
}

func (s *slots) Self() int               { return s.committee.Self }
func (s *slots) Speaks() bool            { return !s.guard.greeter.Waiting() }
func (s *slots) Patience() time.Duration { return s.roster.Patience() }
func (s *slots) Repeat() time.Duration   { return s.roster.NoteInterval() }

// Vote passes the callers' queue: a chain has one running instance, and nothing may starve it.
func (s *slots) Vote(slot uint64, input protocol.Value, block []byte) {
	ref := wire.Slot(slot)
	place, in := s.lanes.Find(ref)
	if in == nil && place != lanes.Pruned && (place != lanes.Stored || !s.lanes.Get(slotLane).Settled(slot)) {
		in = s.house.open(ref, place)
	}
	if in == nil || in.HasInput() || in.Life() == voting.Settled {
		return
	}
	if digest, ok := wire.DigestIn(input); ok {
		s.shelf.Put(slotBlock(slot, digest), block)
	}
	in.Input(s.env, input)
	s.house.stepped(in)
}

func (s *slots) Input(slot uint64, member int) (protocol.Value, bool) {
	_, in := s.lanes.Find(wire.Slot(slot))
	return s.env.InputOf(wire.Slot(slot), in, member)
}

func (s *slots) Grounds(slot uint64) (taken, synced bool) {
	_, in := s.lanes.Find(wire.Slot(slot))
	return in != nil && in.Taken(in.Grounds()), in != nil && in.Holds(in.Grounds())
}

func (s *slots) Confirmed(slot uint64) bool {
	_, in := s.lanes.Find(wire.Slot(slot))
	confirms := func(b wire.Ballot) bool { return b.Kinds.Has(protocol.Confirm) }
	return s.committee.Algorithm != protocol.Byz3Express || in != nil && slices.ContainsFunc(in.Record.Ballots, confirms)
}

func (s *slots) Outcome(slot uint64) (protocol.Value, bool) {
	var record wire.Record
	if place, in := s.lanes.Find(wire.Slot(slot)); in != nil {
		record = in.Record
	} else if place == lanes.Stored {
		record, _ = s.disk.Record(s.key(wire.Slot(slot)))
	}
	done, decided := record.Outcome()
	return done.Value, decided
}

func (s *slots) Lead() uint64 {
	if runs := s.lanes.Get(slotLane).Decided().Runs(); len(runs) > 0 {
		return runs[len(runs)-1].Last + 1
	}
	return 0
}

func (s *slots) Prune(floor uint64) {
	l := s.lanes.Make(slotLane)
	if from := l.Floor(); l.Raise(floor, s.house.evict) {
		s.outbox.Write(disk.Prune(s.lane(slotLane), from, floor)...)
	}
}

func (s *slots) Send(slot uint64, digest wire.Digest, block []byte) {
	next := s.outbox.Say()
	next.Parts = blocks.AppendParts(next.Parts, slotBlock(slot, digest), block, 0)
	s.outbox.Hurry()
}

func (s *slots) Sent(slot uint64, member int) (wire.Digest, bool) {
	return s.desk.Latest(wire.Slot(slot), member)
}

func (s *slots) Take(slot uint64, digest wire.Digest) []byte {
	defer s.desk.Discard(slotBlock(slot, digest))
	return s.desk.Arrived(slotBlock(slot, digest))
}

func (s *slots) Stored(slot uint64, digest wire.Digest) []byte {
	return s.shelf.Get(slotBlock(slot, digest))
}

func (s *slots) Fetch(slot uint64, digest wire.Digest, proposer int, holders []int) {
	s.desk.FetchFrom(s.now, slotBlock(slot, digest), proposer, holders)
}

// Fetching leaves an observer to its neighbours' certificates, so that it asks no validator to sign.
func (s *slots) Fetching(slot uint64, digest wire.Digest) bool {
	return !s.committee.Votes() || s.desk.Fetching(slotBlock(slot, digest))
}

func (s *slots) StopFetch(slot uint64) { s.desk.StopFetch(wire.Slot(slot)) }

func (s *slots) Attest(a wire.Attestation) {
	next := s.outbox.Pending()
	next.Attestations = append(next.Attestations, a)
}

func (s *slots) SendAttestations() {
	if len(s.outbox.Pending().Attestations) > 0 {
		s.outbox.Say()
	}
}
