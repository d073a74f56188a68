package watch

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/agreement/voting"
	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// Witness turns conflicting votes into evidence, once for each member.
type Witness struct {
	committee *committee.Committee
	quota     *limits.Budgets
	recent    []recent // by member
	evidence  []disk.Evidence
}

// recent is a member's latest envelopes with votes. Signatures cover envelopes,
// not votes, so a proof needs the whole of the earlier one.
type recent struct {
	sealed    [][]byte
	size      int
	convicted bool
	restUntil time.Duration // a search is costly, so a failed one is not repeated at once
}

// NewWitness starts from the evidence that is stored.
func NewWitness(c *committee.Committee, quota *limits.Budgets, stored []disk.Evidence) *Witness {
	w := &Witness{committee: c, quota: quota, recent: make([]recent, c.Size())}
	for _, ev := range stored {
		if ev.Member < c.Size() {
			w.convict(ev)
		}
	}
	return w
}

// Evidence returns all that is held.
func (w *Witness) Evidence() []disk.Evidence { return w.evidence }

// Held returns the bytes and the number of the envelopes that are kept of a member.
func (w *Witness) Held(member int) (bytes, envelopes int) {
	return w.recent[member].size, len(w.recent[member].sealed)
}

// Keep holds on to an envelope for a while.
func (w *Witness) Keep(v *wire.Verified) {
	r := &w.recent[v.Sender]
	if r.convicted || len(v.Votes) == 0 {
		return
	}
	r.sealed = append(r.sealed, v.Sealed)
	r.size += len(v.Sealed)
	for len(r.sealed) > limits.MaxRecentEnvelopes || (r.size > w.quota.Evidence && len(r.sealed) > 2) {
		r.size -= len(r.sealed[0])
		r.sealed[0], r.sealed = nil, r.sealed[1:]
	}
}

// Accuse returns evidence of a conflict, if we still hold the envelopes that brought it.
func (w *Witness) Accuse(now time.Duration, conflict voting.Conflict) (disk.Evidence, bool) {
	r := &w.recent[conflict.Member]
	ev := disk.Evidence{Key: wire.Key{Epoch: w.committee.Epoch, Ref: conflict.Ref}, Member: conflict.Member}
	if r.convicted || now < r.restUntil {
		return ev, false
	}
	r.restUntil = now + time.Second
	for _, sealed := range slices.Backward(r.sealed) {
		envelope, _ := wire.Decode(sealed) // it has been opened before
		for i, other := range []wire.Ballot{conflict.Later, conflict.Earlier} {
			if slices.ContainsFunc(ballotsIn(&envelope, conflict.Ref), other.Contradicts) {
				ev.Envelopes[i] = sealed
			}
		}
		if ev.Envelopes[0] != nil && ev.Envelopes[1] != nil {
			break
		}
	}
	if CheckEvidence(ev, w.committee.Verifier) != nil {
		return ev, false
	}
	w.convict(ev)
	return ev, true
}

func (w *Witness) convict(ev disk.Evidence) {
	w.recent[ev.Member] = recent{convicted: true}
	w.evidence = append(w.evidence, ev)
}

// CheckEvidence returns nil if the evidence holds against a committee.
func CheckEvidence(ev disk.Evidence, signers committee.Verifier) error {
	var ballots [2][]wire.Ballot
	for i, sealed := range ev.Envelopes {
		v, err := signers.Open(sealed)
		if err != nil {
			return fmt.Errorf("envelope %d: %w", i+1, err)
		}
		if v.Sender != ev.Member || v.Epoch != ev.Key.Epoch {
			return fmt.Errorf("envelope %d is another member's, or of another epoch", i+1)
		}
		ballots[i] = ballotsIn(&v.Envelope, ev.Key.Ref)
	}
	for _, first := range ballots[0] {
		if slices.ContainsFunc(ballots[1], first.Contradicts) {
			return nil
		}
	}
	return errors.New("the votes do not conflict")
}

func ballotsIn(e *wire.Envelope, ref wire.Ref) (ballots []wire.Ballot) {
	for _, vote := range e.Votes {
		if vote.Ref == ref {
			ballots = append(ballots, vote.Ballot)
		}
	}
	return ballots
}
