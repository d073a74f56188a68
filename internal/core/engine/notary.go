package engine

import (
	"time"

	"github.com/ccpeer/ccpeer/internal/core/archive"
	"github.com/ccpeer/ccpeer/internal/core/checkpoints"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// notary signs checkpoints, and puts the certificates that come of it in the ledger.
type notary struct {
	ledger   *archive.Ledger
	attester func(*chain.Committee) wire.Attester
	gatherer *checkpoints.Gatherer
	schedule checkpoints.Schedule
	riding   bool // the head has been signed, to leave with a vote

	// closed is the last checkpoint of the epoch before. We sign it again now and
	// then, until that epoch is retired.
	closed   *chain.Checkpoint
	closedAt time.Duration
}

// reached notes the ledger's new head, and signs it if it is one of those that all pick.
func (n *notary) reached(now time.Duration, h Host) {
	l := n.ledger
	if l.Closing != nil && n.closed != &l.Closing.Certificate.Checkpoint {
		n.closed, n.closedAt = &l.Closing.Certificate.Checkpoint, now
		n.gatherer.Reach(l.Closing)
		n.signClosed(now, h)
		n.certify(n.closed.Slots)
	}
	if l.Certified.Before(&l.Head.Checkpoint) {
		n.gatherer.Reach(&wire.Stretch{Certificate: wire.Certificate{Checkpoint: l.Head.Checkpoint}})
	}
	n.riding = n.schedule.Reached(now, l.Head.Slots) && n.signHead(h)
	n.certify(l.Head.Slots)
}

func (n *notary) tick(now time.Duration, h Host) {
	if n.closed != nil && now >= n.closedAt {
		n.signClosed(now, h)
	}
	if head := n.ledger.Head; head.Slots > 0 && n.schedule.Rested(now) && (n.riding || n.signHead(h)) {
		e := h.Slots(head.Epoch)
		e.SendAttestations()
		again := e.Repeat()
		if n.riding { // it may have left long ago, and been lost
			n.riding, again = false, checkpoints.RestTime
		}
		n.schedule.Signed(now + again)
	}
}

func (n *notary) signClosed(now time.Duration, h Host) {
	if e := h.Slots(n.closed.Epoch); e == nil || e.Self() < 0 {
		n.closedAt = now + time.Hour
	} else if e.Speaks() {
		e.Attest(wire.CheckpointAttestation(n.closed.Summary()))
		e.SendAttestations()
		n.closedAt = now + e.Repeat()
	}
}

// signHead waits for the hand-over's certificate. So an epoch's first certificate
// tells the old members that the new ones can prove their right without them.
func (n *notary) signHead(h Host) (signed bool) {
	head := n.ledger.Head
	e := h.Slots(head.Epoch)
	if signed = e.Self() >= 0 && e.Speaks() && n.ledger.Closing == nil; signed {
		e.Attest(wire.CheckpointAttestation(head.Summary()))
	}
	return signed
}

// hear takes a member's attestation, our own included.
func (n *notary) hear(epoch uint64, member int, weight uint64, a *wire.Attestation) {
	if n.gatherer.Hear(&n.ledger.Certified, epoch, member, weight, a) {
		n.certify(a.Ref.Seq)
	}
}

// certify looks only at the trusted epoch, so no hand-over is ever passed over.
func (n *notary) certify(slots uint64) {
	l := n.ledger
	if s := n.gatherer.Certify(l.Trusted, slots, n.attester(l.Trusted)); s != nil {
		l.Certify(s)
		n.gatherer.Forget(&l.Certified)
	}
}
