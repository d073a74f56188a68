package votes

import (
	"crypto/ed25519"
	"maps"
	"sync"
	"sync/atomic"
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

// liveness knows when each member was last heard, and its carrier: the peer that
// is most often first with its envelopes, which is the member itself or its
// sentry. Carriers are protected from trimming. A stranger cannot claim that by
// saying so, and there is at most one for each member.
type liveness struct {
	conns     connmgr.ConnManager
	tag       string
	protected atomic.Pointer[map[peer.ID]bool] // the carriers, as of the latest review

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

func newLiveness(conns connmgr.ConnManager, tag string) *liveness {
	return &liveness{conns: conns, tag: tag, members: map[[ed25519.PublicKeySize]byte]member{}, firsts: map[peer.ID]time.Time{}, newsAt: time.Now()}
}

// note records that a peer was first with a member's envelope.
func (l *liveness) note(key ed25519.PublicKey, epoch uint64, from peer.ID, now time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	m := l.members[[ed25519.PublicKeySize]byte(key)]
	m.heardAt = now
	m.epoch = max(m.epoch, epoch)
	switch { // a majority vote that needs one counter
	case from == m.carrier:
		m.lead = min(m.lead+1, maxLead)
	case m.lead > 1:
		m.lead--
	default:
		m.carrier = from
		m.lead = 1
	}
	l.members[[ed25519.PublicKeySize]byte(key)] = m
	l.firsts[from] = now
	l.newsAt = now
	l.latest = max(l.latest, epoch)
}

func (l *liveness) member(key ed25519.PublicKey) member {
	var id [ed25519.PublicKeySize]byte
	copy(id[:], key)
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.members[id]
}

func (l *liveness) lastHeard(key ed25519.PublicKey) time.Time { return l.member(key).heardAt }

// carriers returns a set that must not be changed.
func (l *liveness) carriers() map[peer.ID]bool {
	if protected := l.protected.Load(); protected != nil {
		return *protected
	}
	return nil
}

func (l *liveness) carries(p peer.ID) bool { return l.carriers()[p] }

func (l *liveness) latestEpoch() uint64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.latest
}

// An attendance is who has been heard, at one moment.
type attendance struct {
	carriers map[peer.ID]bool
	// active are the peers that have brought news as lately as an idle member would.
	active map[peer.ID]bool
	// missing reports whether another member of the latest epoch has been silent for longer.
	missing bool
	silence time.Duration // for how long we have heard nobody
}

// review protects today's carriers. A validator never hears itself, and so expects one member less.
func (l *liveness) review(now time.Time, committeeOf committees, isValidator bool) attendance {
	l.mu.Lock()
	heard := attendance{carriers: map[peer.ID]bool{}, active: map[peer.ID]bool{}, silence: now.Sub(l.newsAt)}
	expected, lately := wire.MaxMembers, longestPause(0)
	if committee := committeeOf(l.latest); committee != nil {
		expected = len(committee.Keys)
		lately = longestPause(len(committee.Keys))
	}
	for key, m := range l.members {
		age := now.Sub(m.heardAt)
		if age < lately {
			expected--
		}
		if age < carrierLife {
			heard.carriers[m.carrier] = true
		} else if age > memberLife && committeeOf(m.epoch) == nil {
			delete(l.members, key)
		}
	}
	maps.DeleteFunc(l.firsts, func(_ peer.ID, at time.Time) bool { return now.Sub(at) >= lately })
	for id := range l.firsts {
		heard.active[id] = true
	}
	l.mu.Unlock()
	heard.missing = expected > 1 || (expected == 1 && !isValidator)
	l.protect(heard.carriers)
	return heard
}

// longestPause is how long an idle member of a committee may say nothing.
func longestPause(members int) time.Duration {
	return time.Duration(max(10, members)) * 350 * time.Millisecond
}

func (l *liveness) release() { l.protect(nil) }

func (l *liveness) protect(carriers map[peer.ID]bool) {
	for id := range l.carriers() {
		if !carriers[id] {
			l.conns.Unprotect(id, l.tag)
		}
	}
	for id := range carriers {
		l.conns.Protect(id, l.tag)
	}
	l.protected.Store(&carriers)
}
