package p2p

import (
	"cmp"
	"errors"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
)

const (
	// The book holds the bootstrap peers and at most maxContacts others. That
	// is fewer than the host keeps when it trims, or the two would fight.
	maxContacts        = trimTo / 2
	maxAddrsPerContact = 8
	maxAddrSize        = 300 // the longest DNS name fits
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
	carrier   bool // it has brought us members' votes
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

// add remembers a peer and its addresses. In a full book a carrier takes the
// place of anyone who is not one, or is unreachable. Others push out only
// unreachable peers that were no carriers, so strangers cannot fill the book
// at a member's expense.
func (b *addressBook) add(p peer.AddrInfo, carrier bool, now time.Time) {
	b.mu.Lock()
	defer b.mu.Unlock()
	c := b.contacts[p.ID]
	if c == nil {
		if len(b.contacts) >= b.capacity && !b.dropLongestAbsent(carrier) {
			return
		}
		c = &contact{AddrInfo: peer.AddrInfo{ID: p.ID}, lastSeen: now}
		b.contacts[p.ID] = c
	}
	c.carrier = carrier
	if !c.bootstrap && len(p.Addrs) > 0 {
		c.Addrs = bestAddrs(p.Addrs)
	}
}

// bestAddrs keeps the addresses that reach furthest, in a stable order.
func bestAddrs(addrs []ma.Multiaddr) []ma.Multiaddr {
	reach := func(addr ma.Multiaddr) int {
		switch {
		case manet.IsPublicAddr(addr):
			return 2
		case manet.IsIPLoopback(addr):
			return 0
		}
		return 1
	}
	addrs = ma.FilterAddrs(addrs, func(addr ma.Multiaddr) bool { return len(addr) > 0 && len(addr.Bytes()) <= maxAddrSize })
	slices.SortFunc(addrs, func(a, b ma.Multiaddr) int { return cmp.Or(reach(b)-reach(a), a.Compare(b)) })
	return addrs[:min(len(addrs), maxAddrsPerContact)]
}

func (b *addressBook) dropLongestAbsent(forCarrier bool) bool {
	var oldest *contact
	for _, c := range b.contacts {
		unreachable := c.problem != nil
		spare := unreachable && !c.carrier || forCarrier && (unreachable || !c.carrier)
		if spare && !c.bootstrap && (oldest == nil || c.lastSeen.Before(oldest.lastSeen)) {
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
				c.Addrs = bestAddrs(addrs)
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

// found returns the contacts that we were not given, in the order of their IDs.
func (b *addressBook) found() []peer.AddrInfo {
	b.mu.Lock()
	defer b.mu.Unlock()
	var found []peer.AddrInfo
	for _, c := range b.contacts {
		if !c.bootstrap && len(c.Addrs) > 0 {
			found = append(found, c.AddrInfo)
		}
	}
	slices.SortFunc(found, func(a, b peer.AddrInfo) int { return cmp.Compare(a.ID, b.ID) })
	return found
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
