package p2p

import (
	"errors"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
)

const (
	// The book holds the bootstrap peers and at most maxContacts others. That
	// is fewer than the host keeps when it trims, or the two would fight.
	maxContacts        = trimTo / 2
	maxAddrsPerContact = 8
	// A peer is redialled after an eighth of the time it has been away, within these bounds.
	minRedialPause          = 100 * time.Millisecond
	maxRedialPause          = 30 * time.Second
	maxBootstrapRedialPause = 5 * time.Second
	forgetAfter             = 24 * time.Hour
)

// A contact is a peer that we want to stay connected to.
type contact struct {
	peer.AddrInfo
	bootstrap bool
	lastSeen  time.Time
	nextDial  time.Time
	dialling  bool
	problem   error // why the last dial failed
}

// An addressBook remembers peers for longer than libp2p does, and decides when
// each is dialled again.
type addressBook struct {
	mu       sync.Mutex
	contacts map[peer.ID]*contact
	capacity int
}

func newAddressBook(self peer.ID, bootstrap []peer.AddrInfo, now time.Time) *addressBook {
	b := &addressBook{contacts: map[peer.ID]*contact{}}
	for _, p := range bootstrap {
		if p.ID != self { // operators give every peer the same list
			b.contacts[p.ID] = &contact{AddrInfo: p, bootstrap: true, lastSeen: now}
		}
	}
	b.capacity = len(b.contacts) + maxContacts
	return b
}

// add remembers a peer. A full book makes room only by dropping one that
// cannot be reached, so newcomers never push out a peer that works.
func (b *addressBook) add(id peer.ID, now time.Time) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.contacts[id] == nil && (len(b.contacts) < b.capacity || b.dropLongestAbsent()) {
		b.contacts[id] = &contact{AddrInfo: peer.AddrInfo{ID: id}, lastSeen: now}
	}
}

func (b *addressBook) dropLongestAbsent() bool {
	var oldest *contact
	for _, c := range b.contacts {
		if !c.bootstrap && c.problem != nil && (oldest == nil || c.lastSeen.Before(oldest.lastSeen)) {
			oldest = c
		}
	}
	if oldest != nil {
		delete(b.contacts, oldest.ID)
	}
	return oldest != nil
}

// due returns the peers to dial now. Each must be reported back to dialled.
func (b *addressBook) due(now time.Time, connected func(peer.ID) bool, knownAddrs func(peer.ID) []ma.Multiaddr) []contact {
	b.mu.Lock()
	defer b.mu.Unlock()
	var due []contact
	for id, c := range b.contacts {
		switch {
		case c.dialling:
		case connected(id) && (!c.bootstrap || !c.nextDial.IsZero()): // a bootstrap peer is always checked once
			c.lastSeen, c.nextDial, c.problem = now, now, nil
		case !c.bootstrap && now.Sub(c.lastSeen) > forgetAfter:
			delete(b.contacts, id)
		case !now.Before(c.nextDial):
			if addrs := knownAddrs(id); !c.bootstrap && len(addrs) > 0 {
				c.Addrs = addrs[:min(len(addrs), maxAddrsPerContact)]
			}
			c.dialling = true
			due = append(due, *c)
		}
	}
	return due
}

// dialled records how a dial ended, and reports whether that differs from the time before.
func (b *addressBook) dialled(id peer.ID, problem error, now time.Time) (changed bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	c := b.contacts[id]
	if c == nil {
		return false
	}
	longest := maxRedialPause
	if c.bootstrap {
		longest = maxBootstrapRedialPause
	}
	changed = errors.Is(problem, errUnreachable) != errors.Is(c.problem, errUnreachable) || (problem == nil) != (c.problem == nil)
	c.dialling, c.problem = false, problem
	c.nextDial = now.Add(min(max(now.Sub(c.lastSeen)/8, minRedialPause), longest))
	return changed
}

func (b *addressBook) problems() []error {
	b.mu.Lock()
	defer b.mu.Unlock()
	var problems []error
	for _, c := range b.contacts {
		if c.bootstrap && c.problem != nil {
			problems = append(problems, c.problem)
		}
	}
	slices.SortFunc(problems, func(a, b error) int { return strings.Compare(a.Error(), b.Error()) })
	return problems
}
