package instance

import (
	"errors"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// These tests are about what a node that has fallen behind can still learn.

func TestFalseFloorsHideNoOutcome(t *testing.T) {
	inBubble(t, 7, func(t *testing.T, c *cluster) {
		key := keyAt(wire.OpAgree, 5)
		c.tune = func(member int, config *Config) { config.Retention = map[int]uint64{1: 8}[member] }
		c.start(upTo(7)...)
		c.loseWhen(func(from, to int) bool { return from == 0 || to == 0 })
		must(t, c.nodes[0].Propose(t.Context(), key, sameInput(0, 5)))
		c.propose(wire.OpAgree, 30, sameInput, 1, 2, 3, 4, 5, 6)
		time.Sleep(20 * time.Second)
		// For a long while it hears only the one that has pruned, and two liars.
		c.loseWhen(func(from, to int) bool { return to == 0 && from >= 2 && from <= 4 })
		for liar := 5; liar <= 6; liar++ {
			c.stop(liar)
			c.say(liar, wire.Envelope{Holdings: []wire.Holding{{Lane: key.Lane, Floor: 1 << 60}}}, 0)
		}
		time.Sleep(time.Minute)
		c.loseWhen(nil)
		c.outcome(0, key)
	})
}

func TestCallerInAnEpochThatOthersRetiredIsTold(t *testing.T) {
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		const observer = 4
		next := c.committee
		next.Epoch, c.unknown = 1, &next.Committee
		c.start(0, 1, 2)
		for _, m := range c.nodes[:3] {
			must(t, m.Retire(0))
		}
		c.stop(0)
		c.recommit = func(_ int, committee *Committee) { committee.Epoch = next.Epoch }
		c.start(0) // a restart must not make it forget
		c.recommit = nil
		c.stop(1)
		c.start(3, observer)
		began := time.Now()
		_, decideErr := c.nodes[3].Decide(t.Context(), keyAt(wire.OpGraded, 0), "v")
		if !errors.Is(decideErr, ErrPruned) || time.Since(began) > time.Minute {
			t.Errorf("deciding gave %v after %v", decideErr, time.Since(began))
		}
		must(t, c.nodes[3].Retire(0))
		if _, err := c.nodes[observer].Await(t.Context(), keyAt(wire.OpGraded, 0)); !errors.Is(err, ErrPruned) {
			t.Errorf("awaiting gave %v", err)
		}
	})
}

// slowStore takes a second over each commit.
type slowStore struct{ Store }

func (s slowStore) Commit(writes []wire.Write) error {
	time.Sleep(time.Second)
	return s.Store.Commit(writes)
}

func TestNoWriteFollowsRetiring(t *testing.T) {
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		c.stores[0] = slowStore{c.newStore()}
		c.start(0)
		for seq := range 4 { // some are being written, and some wait
			must(t, c.nodes[0].Propose(t.Context(), keyAt(wire.OpBlock, 4*seq), "block"))
			time.Sleep(400 * time.Millisecond)
		}
		must(t, c.nodes[0].Retire(0))
		time.Sleep(time.Minute)
		if left := c.storedKeys(disk.RecordTable) + c.storedKeys(disk.BlockTable); left > 0 {
			t.Errorf("%d entries are left", left)
		}
	})
}

func TestCatchingUpIsAsQuickWithSparseNumbers(t *testing.T) {
	skipIfShort(t)
	const count = 12_000
	took := map[int]time.Duration{}
	for _, step := range []int{1, 1_000_003} {
		inBubble(t, 4, func(t *testing.T, c *cluster) {
			c.start(0, 1, 2)
			for i := range count {
				for _, m := range c.nodes[:3] {
					must(t, m.Propose(t.Context(), keyAt(wire.OpCrusader, i*step), "v"))
				}
			}
			c.drained(0, 1, 2)
			time.Sleep(10 * time.Second) // their notes have moved on from the newest page
			c.start(3)
			c.eventually("it begins", func() bool { return c.counters(3).Decided > 0 })
			began := time.Now()
			c.eventually("it has learnt all", func() bool { return c.counters(3).Decided == count })
			took[step] = time.Since(began)
		})
	}
	if t.Log(took); took[1_000_003] > 2*took[1] {
		t.Errorf("in virtual time, by the step between numbers: %v", took)
	}
}
