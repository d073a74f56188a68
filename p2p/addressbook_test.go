package p2p

import (
	"strconv"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
)

func dueWithNobodyConnected(b *addressBook, now time.Time) []contact {
	return b.due(now, func(peer.ID) bool { return false }, func(peer.ID) []ma.Multiaddr { return nil })
}

func TestRedialsSlowDownAndOnlyBootstrapPeersAreKeptForever(t *testing.T) {
	start := time.Unix(1, 0)
	book := newAddressBook("self", []peer.AddrInfo{{ID: "self"}, {ID: "bootstrap"}}, start)
	book.add(peer.AddrInfo{ID: "other"}, false, start)
	dials := map[peer.ID]int{}
	for elapsed := time.Duration(0); elapsed < time.Hour; elapsed += time.Second {
		for _, c := range dueWithNobodyConnected(book, start.Add(elapsed)) {
			dials[c.ID]++
			book.dialled(c.ID, errUnreachable, start.Add(elapsed))
		}
	}
	for id, pause := range map[peer.ID]time.Duration{"bootstrap": maxBootstrapRedialPause, "other": maxRedialPause} {
		if steady := int(time.Hour / pause); dials[id] < steady || dials[id] > steady+40 {
			t.Errorf("%s was dialled %d times in an hour, want a little over %d", string(id), dials[id], steady)
		}
	}
	if due := dueWithNobodyConnected(book, start.Add(2*forgetAfter)); len(due) != 1 || due[0].ID != "bootstrap" {
		t.Errorf("after two days %v are due, want the bootstrap peer alone", due)
	}
}

func TestFullAddressBookDropsOnlyUnreachablePeers(t *testing.T) {
	now := time.Unix(1, 0)
	book := newAddressBook("self", nil, now)
	for i := range 2 * maxContacts {
		book.add(peer.AddrInfo{ID: peer.ID(strconv.Itoa(i))}, false, now)
	}
	if len(book.contacts) != maxContacts || book.contacts["0"] == nil {
		t.Fatalf("the book has %d contacts, want the first %d", len(book.contacts), maxContacts)
	}
	book.dialled("0", errUnreachable, now)
	book.add(peer.AddrInfo{ID: "new"}, false, now)
	if book.contacts["0"] != nil || book.contacts["new"] == nil {
		t.Error("the newcomer did not replace the unreachable peer")
	}
	book.add(peer.AddrInfo{ID: "member"}, true, now)
	book.dialled("member", errUnreachable, now)
	book.add(peer.AddrInfo{ID: "stranger"}, false, now)
	if book.contacts["member"] == nil || len(book.contacts) != maxContacts {
		t.Error("strangers keep a member out of the book, or push it out while it is down")
	}
}
