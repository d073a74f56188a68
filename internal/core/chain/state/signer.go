package state

import (
	"time"

	"github.com/ccpeer/ccpeer/internal/core/chain/checkpoints"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// Voice is our part in one epoch.
type Voice interface {
	// Self is our index in the committee, or -1.
	Self() int
	// Speaks reports whether what we say would leave.
	Speaks() bool
	// Patience is how long to wait for the network, and Repeat how often to say a thing again.
	Patience() time.Duration
	Repeat() time.Duration
	// Attest publishes our signature with the next envelope, and SendAttestations makes that one due.
	Attest(wire.Attestation)
	SendAttestations()
}

// signer decides when to sign the application's latest state. No earlier state need be
// signed again: the latest covers them all, whichever signatures were lost.
type signer struct {
	schedule checkpoints.Schedule
	each     bool            // every height is picked
	latest   chain.Statement // but for its running hash
	epoch    uint64          // that signs it
	begun    bool

	picked  bool          // it is at a height that all pick, and has yet to be signed
	riding  bool          // it has been signed, to leave with a vote
	dueAt   time.Duration // when it is signed, if it is still the latest
	repeats int

	// splitAt is since when n−f weight has agreed on states but not on the running hash before them.
	splitAt time.Duration
	isSplit bool
}

// restTime is how long the application rests at a height before that is signed, picked or not.
const restTime = 200 * time.Millisecond

func (s *signer) committed(now time.Duration, epoch uint64, latest chain.Statement, awaited bool) {
	s.latest = latest
	s.epoch = epoch
	s.begun = true
	s.picked = s.schedule.Reached(now, latest.Height) || s.each
	s.riding = false
	s.repeats = 0
	s.dueAt = now + restTime
	if awaited {
		s.dueAt = now
	}
}

func (s *signer) split(now time.Duration) {
	if !s.isSplit {
		s.isSplit = true
		s.splitAt = now
	}
}

func (s *signer) agreed() { s.isSplit = false }

// speak signs what is due, and reports whether that should leave at once, as we rest without a certificate.
func (s *signer) speak(now time.Duration, v Voice, l *Ledger) (resting bool) {
	if !s.begun || (!s.picked && now < s.dueAt) || v.Self() < 0 || !v.Speaks() {
		return false
	}
	certified := s.latest.Height < l.Due
	switch {
	case now < s.dueAt:
		if !certified {
			s.sign(now, v, l)
			s.riding = true
		}
	case certified:
		// A member that has lost our signature may have no neighbour that serves it the certificate.
		s.sign(now, v, l)
		s.dueAt = now + v.Repeat()
	default:
		if !s.riding {
			s.sign(now, v, l)
		}
		resting = true
		s.dueAt = now + min(v.Patience()<<min(s.repeats+1, 8), v.Repeat())
		s.riding = false
		s.repeats++
	}
	s.picked = false
	return resting
}

// sign may start the running hash anew, in a second statement. A member whose application
// was restored to a later height cannot sign for the roots before, and signs only so. If
// the others need that member, they follow in the end, and those roots stay uncertified.
func (s *signer) sign(now time.Duration, v Voice, l *Ledger) {
	statement := s.latest
	statement.Trail = l.trailBefore(statement.Height)
	if s.isSplit && now-s.splitAt >= 3*v.Repeat()+2*v.Patience() && statement != s.latest {
		v.Attest(wire.StateAttestation(s.latest))
	}
	v.Attest(wire.StateAttestation(statement))
}
