package blocks

import (
	"slices"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/wire"
)

var chain = wire.EpochLane{Lane: wire.Lane{Op: wire.OpBlock, Name: "chain"}}

// startAll starts every check that has a place, and returns them by height.
func startAll(c *Checks, now time.Duration, size int) map[uint64]CheckID {
	started := map[uint64]CheckID{}
	for key, ok := c.Next(now); ok; key, ok = c.Next(now) {
		started[key.Seq] = c.Start(now, key, size)
	}
	return started
}

func TestLowerHeightTakesThePlaceOfTheHighest(t *testing.T) {
	var c Checks
	for height := range uint64(limits.MaxChecks) {
		c.add(0, chain.Key(5+height))
	}
	first := startAll(&c, 0, 1)
	c.add(0, chain.Key(1))
	if startAll(&c, minRun/2, 1); len(c.TakeCancelled()) > 0 {
		t.Error("a check that had only just begun was cancelled")
	}
	if startAll(&c, minRun, 1); !slices.Equal(c.TakeCancelled(), []CheckID{first[8]}) || c.Finish(first[8]) {
		t.Fatal("the highest was not cancelled, or its verdict still counts")
	}
	if started := startAll(&c, minRun, 1); started[1] == 0 || !c.Finish(started[1]) || startAll(&c, minRun, 1)[8] == 0 {
		t.Errorf("%v started, and the highest should follow", started)
	}
}

func TestChecksThatNeverReturnAreLeftBehindUpToALimit(t *testing.T) {
	var c Checks
	started := 0
	for height := range uint64(100) {
		now := time.Duration(height) * time.Second
		c.add(now, chain.Key(height))
		started += len(startAll(&c, now, wire.MaxBlockSize))
		c.remove(now, chain.Key(height))
	}
	if want := limits.MaxStrayChecks / wire.MaxBlockSize; c.Strays() != want || started != want+limits.MaxChecks {
		t.Errorf("%d checks began, and %d are strays", started, c.Strays())
	}
}

func TestBlockThatIsErasedInTimeIsNeverWritten(t *testing.T) {
	s := NewPending(0, nil)
	kept, dropped := Key{Digest: wire.Digest{1}}, Key{Digest: wire.Digest{2}}
	s.Put(kept, []byte("kept"))
	s.Put(dropped, []byte("dropped"))
	s.Erase(dropped)
	if writes := s.Writes(); len(writes) != 1 || string(s.Get(kept)) != "kept" || s.Bytes() != len("kept") {
		t.Errorf("the writes are %q, with %d bytes under way", writes, s.Bytes())
	}
	if s.Synced(); s.Bytes() != 0 {
		t.Errorf("%d bytes are still in memory", s.Bytes())
	}
}
