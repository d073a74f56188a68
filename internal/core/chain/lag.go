package chain

import (
	"time"

	"github.com/ccpeer/ccpeer/internal/core/chain/archive"
	"github.com/ccpeer/ccpeer/internal/core/chain/syncer"
)

// lag notices when the node, or its application, is falling behind.
type lag struct {
	startedAt time.Duration
	levelAt   time.Duration // when the application was last level with the head
	lead      uint64        // the most slots that a member has attested, until peers fail to show them

	certified   uint64 // slots
	certifiedAt time.Duration
	// current says that the head last moved with the network: by votes, or to a peer's latest certificate.
	current bool
	missed  int // slots in a row
}

// farBehind is the number of slots from which certificates are quicker than votes.
const farBehind = 16

// lasts reports whether the application has been behind for longer than a busy moment explains.
func (l *lag) lasts(now, timeout time.Duration) bool { return now-l.levelAt >= timeout/16 }

// ended notes a slot that votes have ended.
func (l *lag) ended(missed bool) {
	l.current = true
	l.missed++
	if !missed {
		l.missed = 0
	}
}

// answered notes a neighbour's answer.
func (l *lag) answered(news, more bool) {
	if news {
		l.current = !more
	} else {
		l.lead = 0
	}
}

// need says whether to ask neighbours for the chain. A node that hears the topic
// has no need, so followers cost the validators nothing.
func (l *lag) need(now time.Duration, e Slots, ledger *archive.Ledger, v *voter) syncer.Need {
	head := ledger.Head.Slots
	if l.certified != ledger.Certified.Slots || ledger.Certified.Slots == head {
		l.certified = ledger.Certified.Slots
		l.certifiedAt = now
	}
	still, uncertified := now-v.slot.enteredAt, now-l.certifiedAt
	switch {
	case e.Lead() >= head+farBehind:
		return syncer.Behind
	case max(l.lead, e.Lead()) > head && still >= e.Patience() && !v.slot.fetch.arriving(e, v.timer):
		return syncer.Behind
	case ledger.Closing != nil && still >= 2*e.Patience():
		return syncer.Behind
	case now-v.slot.opensAt >= 2*v.timer.Length() || uncertified >= time.Second+e.Patience():
		if v.slot.fetch.arriving(e, v.timer) {
			return syncer.None
		}
		return syncer.Unsure
	}
	return syncer.None
}
