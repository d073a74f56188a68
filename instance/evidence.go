package instance

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// Evidence is two envelopes, signed by one member, with votes that no correct
// validator casts together. They may be one and the same envelope.
type Evidence struct {
	Key       Key
	Member    int
	Envelopes [2][]byte
}

// Check returns nil if the evidence holds against the committee.
func (ev Evidence) Check(committee *wire.Committee) error {
	var ballots [2][]wire.Ballot
	for i, sealed := range ev.Envelopes {
		v, err := committee.Open(sealed)
		if err != nil {
			return fmt.Errorf("envelope %d: %w", i+1, err)
		}
		if v.Sender != ev.Member || v.Epoch != ev.Key.Epoch {
			return fmt.Errorf("envelope %d is another member's, or of another epoch", i+1)
		}
		ballots[i] = ballotsIn(v, ev.Key.Ref)
	}
	for _, first := range ballots[0] {
		if slices.ContainsFunc(ballots[1], first.Contradicts) {
			return nil
		}
	}
	return errors.New("the votes do not conflict")
}

func ballotsIn(v *wire.Verified, ref wire.Ref) (ballots []wire.Ballot) {
	for _, vote := range v.Votes {
		if vote.Ref == ref {
			ballots = append(ballots, vote.Ballot)
		}
	}
	return ballots
}

// Evidence returns what is held against members: one piece for each in each epoch.
func (m *Manager) Evidence() (all []Evidence) {
	m.lock()
	defer m.mu.Unlock()
	for _, number := range m.Epochs() {
		all = append(all, m.epochs[number].evidence...)
	}
	return all
}

// recentEnvelopes are a member's latest envelopes with votes. Signatures cover
// envelopes, not votes, so a proof needs the whole of the earlier one.
type recentEnvelopes struct {
	sealed    [][]byte
	size      int
	convicted bool
	restUntil time.Duration // a search is costly, so a failed one is not repeated at once
}

func (r *recentEnvelopes) keep(sealed []byte, quota int) {
	if r.convicted {
		return
	}
	r.sealed, r.size = append(r.sealed, sealed), r.size+len(sealed)
	for len(r.sealed) > maxRecentEnvelopes || r.size > quota && len(r.sealed) > 2 {
		r.size -= len(r.sealed[0])
		r.sealed[0], r.sealed = nil, r.sealed[1:]
	}
}

// accuse turns two contradicting ballots into evidence, if we still hold the
// envelopes that brought them.
func (e *epoch) accuse(member int, ref wire.Ref, earlier, later wire.Ballot) {
	e.m.counters.Equivocations++
	r := &e.peers[member].recent
	if r.convicted || e.m.now < r.restUntil {
		return
	}
	r.restUntil = e.m.now + time.Second
	ev := Evidence{Key: Key{e.Epoch, ref}, Member: member}
	for _, sealed := range slices.Backward(r.sealed) {
		v, err := e.Open(sealed)
		if err != nil {
			continue
		}
		for i, other := range []wire.Ballot{later, earlier} {
			if slices.ContainsFunc(ballotsIn(v, ref), other.Contradicts) {
				ev.Envelopes[i] = sealed
			}
		}
		if ev.Envelopes[0] != nil && ev.Envelopes[1] != nil {
			break
		}
	}
	if ev.Check(&e.Committee.Committee) == nil {
		e.convict(ev)
	}
}

func (e *epoch) convict(ev Evidence) {
	e.noteEvidence(ev)
	key := binary.BigEndian.AppendUint16(appendRefKey(nil, e.Epoch, evidenceTable, ev.Key.Ref), uint16(ev.Member))
	value := slices.Concat(encodeNumber(uint64(len(ev.Envelopes[0]))), ev.Envelopes[0], ev.Envelopes[1])
	e.m.write(wire.Write{Key: key, Value: value})
	if tell := e.m.config.OnEvidence; tell != nil {
		go tell(ev)
	}
}

func (e *epoch) noteEvidence(ev Evidence) {
	e.peers[ev.Member].recent = recentEnvelopes{convicted: true}
	e.evidence = append(e.evidence, ev)
}

func (e *epoch) loadEvidence(key, value []byte) error {
	name, rest, err := splitLaneKey(key)
	if err != nil || len(rest) != 8+2 || len(value) < 8 {
		return errBadKey
	}
	member := int(binary.BigEndian.Uint16(rest[8:]))
	split, both := binary.BigEndian.Uint64(value), bytes.Clone(value[8:])
	if member >= len(e.peers) || split > uint64(len(both)) {
		return errBadKey
	}
	ref := wire.Ref{Lane: name, Seq: binary.BigEndian.Uint64(rest)}
	e.noteEvidence(Evidence{Key{e.Epoch, ref}, member, [2][]byte{both[:split], both[split:]}})
	return nil
}
