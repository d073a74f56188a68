package votes

import (
	"crypto/ed25519"
	"maps"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/connmgr"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/wire"
)

const (
	// maxLead is how many envelopes in a row another peer must bring to take over as carrier.
	maxLead = 8
	// carrierLife is how long a silent member's carrier stays protected.
	carrierLife = 10 * time.Minute
	// memberLife is how long we remember a member of an epoch that is gone.
	memberLife = 24 * time.Hour
)

// CarrierTag is the tag under which the connection manager protects the peers
// that bring a network's votes.
func CarrierTag(network config.NetworkID) string { return TopicName(network) + "/carrier" }

// committees finds the committee of an epoch, as a [Receiver] does.
type committees func(epoch uint64) *wire.Committee

// A roster knows when each member was last heard, and its carrier: the peer that
// is most often first with its envelopes, which is the member itself or its
// sentry. Carriers are protected from trimming. A stranger cannot claim that by
// saying so, and there is at most one for each member.
type roster struct {
	conns     connmgr.ConnManager
	tag       string
	protected map[peer.ID]bool // only review and release use it

	mu      sync.Mutex
	members map[[ed25519.PublicKeySize]byte]member
	firsts  map[peer.ID]time.Time // when each peer last brought news
	newsAt  time.Time             // when anyone was last heard, or we began
	latest  uint64                // the highest epoch that anyone was heard in
}

type member struct {
	heardAt time.Time
	epoch   uint64
	carrier peer.ID
	lead    int
}

func newRoster(conns connmgr.ConnManager, tag string) *roster {
	return &roster{conns: conns, tag: tag, members: map[[ed25519.PublicKeySize]byte]member{}, firsts: map[peer.ID]time.Time{}, newsAt: time.Now()}
}

// hear notes that a peer was first with a member's envelope.
func (r *roster) hear(key ed25519.PublicKey, epoch uint64, from peer.ID, now time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	m := r.members[[ed25519.PublicKeySize]byte(key)]
	m.heardAt, m.epoch = now, max(m.epoch, epoch)
	switch { // a majority vote that needs one counter
	case from == m.carrier:
		m.lead = min(m.lead+1, maxLead)
	case m.lead > 1:
		m.lead--
	default:
		m.carrier, m.lead = from, 1
	}
	r.members[[ed25519.PublicKeySize]byte(key)] = m
	r.firsts[from], r.newsAt, r.latest = now, now, max(r.latest, epoch)
}

func (r *roster) lastHeard(key ed25519.PublicKey) time.Time {
	var id [ed25519.PublicKeySize]byte
	copy(id[:], key)
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.members[id].heardAt
}

func (r *roster) latestEpoch() uint64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.latest
}

// A rollCall is the roster at one moment.
type rollCall struct {
	carriers map[peer.ID]bool
	// active are the peers that have brought news as lately as an idle member would.
	active map[peer.ID]bool
	// missing reports whether another member of the latest epoch has been silent for longer.
	missing bool
	silence time.Duration // for how long we have heard nobody
}

// review protects today's carriers. A validator never hears itself, and so expects one member less.
func (r *roster) review(now time.Time, committeeOf committees, isValidator bool) rollCall {
	r.mu.Lock()
	call := rollCall{carriers: map[peer.ID]bool{}, active: map[peer.ID]bool{}, silence: now.Sub(r.newsAt)}
	expected, lately := wire.MaxMembers, longestPause(0)
	if committee := committeeOf(r.latest); committee != nil {
		expected, lately = len(committee.Keys), longestPause(len(committee.Keys))
	}
	for key, m := range r.members {
		age := now.Sub(m.heardAt)
		if age < lately {
			expected--
		}
		if age < carrierLife {
			call.carriers[m.carrier] = true
		} else if age > memberLife && committeeOf(m.epoch) == nil {
			delete(r.members, key)
		}
	}
	maps.DeleteFunc(r.firsts, func(_ peer.ID, at time.Time) bool { return now.Sub(at) >= lately })
	for id := range r.firsts {
		call.active[id] = true
	}
	r.mu.Unlock()
	call.missing = expected > 1 || expected == 1 && !isValidator
	r.protect(call.carriers)
	return call
}

// longestPause is how long an idle member of a committee may say nothing.
func longestPause(members int) time.Duration {
	return time.Duration(max(10, members)) * 350 * time.Millisecond
}

func (r *roster) release() { r.protect(nil) }

func (r *roster) protect(carriers map[peer.ID]bool) {
	for id := range r.protected {
		if !carriers[id] {
			r.conns.Unprotect(id, r.tag)
		}
	}
	for id := range carriers {
		r.conns.Protect(id, r.tag)
	}
	r.protected = carriers
}
