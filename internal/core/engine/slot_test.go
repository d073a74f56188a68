package engine

import (
	"testing"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// emptyHanded is an epoch in which no block ever stays for long enough to be taken.
type emptyHanded struct {
	Slots
	fetching       bool
	fetches, reads int
}

func (*emptyHanded) Take(uint64, wire.Digest) []byte { return nil }

func (e *emptyHanded) Stored(uint64, wire.Digest) []byte { e.reads++; return nil }

func (e *emptyHanded) Fetching(uint64, wire.Digest) bool { return e.fetching }

func (e *emptyHanded) Fetch(uint64, wire.Digest, int, []int) {
	e.fetching, e.fetches = true, e.fetches+1
}

func TestABlockThatCameAndWasPushedOutIsFetchedAgain(t *testing.T) {
	e, s := &emptyHanded{}, slot{Position: &chain.Position{}}
	for range 2 {
		s.seek(e, wire.Digest{1})
		s.seek(e, wire.Digest{1})
		e.fetching = false // a copy has come
	}
	if e.fetches != 2 || e.reads != 1 {
		t.Errorf("it was fetched %d times and read from disk %d times, want 2 and 1", e.fetches, e.reads)
	}
}
