package chain

import (
	"time"

	"github.com/ccpeer/ccpeer/internal/core/chain/archive"
	"github.com/ccpeer/ccpeer/internal/core/chain/checkpoints"
	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/wire"
	rules "github.com/ccpeer/ccpeer/protocol/chain"
)

// signer signs checkpoints, and puts the certificates that come of it in the ledger.
type signer struct {
	shell    *shell
	host     Host
	ledger   *archive.Ledger
	verifier func(*rules.Committee) committee.Verifier
	gatherer *checkpoints.Gatherer
	schedule checkpoints.Schedule
	riding   bool // the head has been signed, to leave with a vote
	ended    bool // the run is over, so results of work are dropped

	// closed is the last checkpoint of the epoch before. We sign it again now and
	// then, until that epoch is retired.
	closed   *rules.Checkpoint
	closedAt time.Duration
}

// reached notes the ledger's new head, and signs it if it is one of those that all pick.
func (s *signer) reached() {
	l := s.ledger
	if l.Closing != nil && s.closed != &l.Closing.Certificate.Checkpoint {
		s.closed = &l.Closing.Certificate.Checkpoint
		s.closedAt = s.shell.now
		s.gatherer.Reach(l.Closing)
		s.signClosed()
		s.certify(s.closed.Slots)
	}
	if l.Certified.Before(&l.Head.Checkpoint) {
		s.gatherer.Reach(&wire.Stretch{Certificate: wire.Certificate{Checkpoint: l.Head.Checkpoint}})
	}
	s.riding = s.schedule.Reached(s.shell.now, l.Head.Slots) && s.signHead()
	s.certify(l.Head.Slots)
}

func (s *signer) tick() {
	now, head := s.shell.now, s.ledger.Head
	if s.closed != nil && now >= s.closedAt {
		s.signClosed()
	}
	if head.Slots == 0 || !s.schedule.Rested(now) {
		return
	}
	if !s.riding && !s.signHead() {
		return
	}
	e := s.host.Slots(head.Epoch)
	e.Flush(false)
	again := e.Repeat()
	if s.riding { // It may have left long ago, and been lost.
		s.riding = false
		again = checkpoints.RestTime
	}
	s.schedule.Signed(now + again)
}

func (s *signer) signClosed() {
	e := s.host.Slots(s.closed.Epoch)
	switch {
	case e == nil || e.Self() < 0:
		s.closedAt = s.shell.now + time.Hour
	case e.Speaks():
		attest(e, s.closed)
		e.Flush(false)
		s.closedAt = s.shell.now + e.Repeat()
	}
}

// signHead waits for the hand-over's certificate. So an epoch's first certificate
// tells the old members that the new ones can prove their right without them.
func (s *signer) signHead() (signed bool) {
	head := s.ledger.Head
	e := s.host.Slots(head.Epoch)
	if e.Self() < 0 || !e.Speaks() || s.ledger.Closing != nil {
		return false
	}
	attest(e, &head.Checkpoint)
	return true
}

func attest(e Slots, checkpoint *rules.Checkpoint) {
	next := e.Next()
	next.Attestations = append(next.Attestations, wire.CheckpointAttestation(checkpoint.Summary()))
}

// hear takes a member's attestation, our own included.
func (s *signer) hear(epoch uint64, member int, weight uint64, a *wire.Attestation) {
	if s.gatherer.Hear(&s.ledger.Certified, epoch, member, weight, a) {
		s.certify(a.Ref.Seq)
	}
}

// certify looks only at the trusted epoch, so no hand-over is ever passed over.
func (s *signer) certify(slots uint64) {
	l, trusted := s.ledger, s.ledger.Trusted
	certified, unchecked := s.gatherer.Certify(trusted, slots)
	if certified != nil {
		l.Certify(certified)
		s.gatherer.Forget(&l.Certified)
		if l.Trusted != trusted { // The next epoch's signatures may have come meanwhile.
			s.certify(l.Head.Slots)
		}
	}
	if unchecked == nil {
		return
	}
	s.shell.start(Work{Signatures: unchecked.Len(), do: func(disk.Source) func() {
		unchecked.Check(s.verifier(trusted))
		return func() {
			unchecked.Finish()
			if !s.ended {
				s.certify(slots)
			}
		}
	}})
}
