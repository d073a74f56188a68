package chain

import (
	"fmt"
	"testing"

	"github.com/ccpeer/ccpeer/protocol"
)

// Stored chains and proofs rest on these hashes, so they must never change.
func TestVersionOneHashes(t *testing.T) {
	header := Header{7, 2, Hash{3}, "ann", Hash{4}, []Member{member("bob", "b", 5)}, Stamp{}}
	checkpoint := Checkpoint{2, 11, 7, Hash{3}, []Seat{{-9, 2, 3, 4, 10}, {Credit: 9}}}
	for want, got := range map[string]Hash{
		"fb3b3e089477a7c54b213cb838b2c9406cf3158338c9e04971f28dce7be197a6": header.Hash(),
		"db6bebb7f062ab975cb2f18fd474e6d9abbbc690e6a352e4b8a1d7e0960d52da": checkpoint.Summary().Digest(),
	} {
		if fmt.Sprintf("%x", got) != want {
			t.Errorf("got %x, want %s", got, want)
		}
	}
}

func TestOnlyTheRightHeaderFits(t *testing.T) {
	p, next := begin(1, 1, 1, 1).add().pass(), []Member{member("e", "e", 1)}
	if right := p.Header(Hash{4}, next); !p.Fits(&right, next) || right.Height != 2 || right.Proposer != "c" {
		t.Fatalf("the header is %+v", right)
	}
	for name, alter := range map[string]func(*Header){
		"height":         func(h *Header) { h.Height++ },
		"epoch":          func(h *Header) { h.Epoch++ },
		"parent":         func(h *Header) { h.Parent = Hash{1} },
		"proposer":       func(h *Header) { h.Proposer = "a" },
		"no committee":   func(h *Header) { h.Next = nil },
		"another key":    func(h *Header) { h.Next = []Member{member("e", "f", 1)} },
		"another weight": func(h *Header) { h.Next = []Member{member("e", "e", 2)} },
	} {
		h := p.Header(Hash{4}, next)
		if alter(&h); p.Fits(&h, next) {
			t.Errorf("%s: it fits", name)
		}
	}
}

func TestACommitteeChangesOnlyAsASet(t *testing.T) {
	c := begin(1, 1).Committee
	a, b, heavier := c.Members[0], c.Members[1], member("a", "a", 6)
	if next := c.Change([]Member{b, a}); next != nil {
		t.Errorf("another order is a change to %v", next)
	}
	next := c.Change([]Member{b, heavier})
	if !SameMembers(next, []Member{heavier, b}) {
		t.Errorf("another weight is a change to %v", next)
	}
	for _, c.Algorithm = range protocol.Algorithms() {
		if after := c.Next(next); after.Epoch != c.Epoch+1 || after.MaxFaulty != min(2, c.Algorithm.MaxFaulty(7)) {
			t.Errorf("the next committee is %+v", after)
		}
	}
}
