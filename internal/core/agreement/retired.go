package agreement

import (
	"crypto/ed25519"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// retired is the last few epochs that we have deleted. Whoever still asks about
// one is told so, or its callers would wait for ever.
type retired []*tombstone

type tombstone struct {
	committee wire.Committee
	self      int
	next      uint64 // the number of the next envelope
	due       bool
	restUntil time.Duration
}

// add returns the epoch that is forgotten to make room, if one is.
func (r *retired) add(c wire.Committee, own ed25519.PublicKey, next uint64) (forgotten uint64, ok bool) {
	self := slices.IndexFunc(c.Keys, func(key ed25519.PublicKey) bool { return own != nil && key.Equal(own) })
	*r = append(*r, &tombstone{committee: c, self: self, next: next})
	if len(*r) <= limits.MaxRetired {
		return 0, false
	}
	forgotten = (*r)[0].committee.Epoch
	*r = (*r)[1:]
	return forgotten, true
}

// own returns an epoch of which we were a member.
func (r retired) own(epoch uint64) *tombstone {
	for _, t := range r {
		if t.committee.Epoch == epoch && t.self >= 0 {
			return t
		}
	}
	return nil
}

// hear reports whether an envelope makes a notice due.
func (r retired) hear(now time.Duration, v *wire.Verified) bool {
	t := r.own(v.Epoch)
	if t == nil || v.Request.Empty() || now < t.restUntil {
		return false
	}
	t.due = true
	t.restUntil = now + time.Second
	return true
}

func (r retired) appendNotices(out []Outgoing, now time.Duration) []Outgoing {
	for _, t := range r {
		if t.due {
			notice := t.notice()
			notice.Number = t.next
			notice.Uptime = now
			out = append(out, notice)
			t.next++
			t.due = false
		}
	}
	return out
}

func (r retired) answer(epoch uint64) *Outgoing {
	if t := r.own(epoch); t != nil {
		return new(t.notice())
	}
	return nil
}

func (t *tombstone) notice() Outgoing {
	return Outgoing{Committee: &t.committee, Envelope: &wire.Envelope{Epoch: t.committee.Epoch, Sender: t.self, Retired: true}}
}
