package engine

import (
	"fmt"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/archive"
	"github.com/ccpeer/ccpeer/internal/core/syncer"
)

// watch notices when the node, or its application, is falling behind.
type watch struct {
	levelAt time.Duration // when the application was last level with the head
	lead    uint64        // the most slots that a member has attested, until peers fail to show them

	certified   uint64 // slots
	certifiedAt time.Duration
	dissented   string
}

// farBehind is the number of slots from which certificates are quicker than votes.
const farBehind = 16

// lags reports whether the application has been behind for longer than a busy moment explains.
func (w *watch) lags(now, timeout time.Duration) bool { return now-w.levelAt >= timeout/16 }

// need says whether to ask neighbours for the chain. A node that hears the topic
// has no need, so followers cost the validators nothing.
func (w *watch) need(now time.Duration, e Slots, l *archive.Ledger, v *voter) syncer.Need {
	if w.certified != l.Certified.Slots || l.Certified.Slots == l.Head.Slots {
		w.certified, w.certifiedAt = l.Certified.Slots, now
	}
	still, uncertified := now-v.slot.enteredAt, now-w.certifiedAt
	switch {
	case e.Lead() >= l.Head.Slots+farBehind, max(w.lead, e.Lead()) > l.Head.Slots && still >= e.Patience():
		return syncer.Behind
	case l.Closing != nil && still >= 2*e.Patience():
		return syncer.Behind
	case still >= 2*v.timer.Length() || uncertified >= time.Second+e.Patience():
		return syncer.Unsure
	}
	return syncer.None
}

// dissent notes that the chain has taken another committee than the application wanted.
func (w *watch) dissent(out *Effects, height uint64) {
	first := w.dissented == ""
	w.dissented = fmt.Sprintf("block %d does not carry the committee that this application named, so this validator refuses others' blocks; "+
		"make Committee depend on committed state alone", height)
	if first {
		out.Notices = append(out.Notices, w.dissented)
	}
}
