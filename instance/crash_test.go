package instance

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ccpeer/ccpeer/internal/testkit"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

var (
	errVotedTwice   = errors.New("the validator contradicted a vote that had left it")
	errOtherOutcome = errors.New("the validator forgot or changed an outcome that it had returned")
)

// crashesPerNetwork keeps stores, and so restarts, small.
const crashesPerNetwork = 25

func TestCrashNeverLeadsToAConflictingVote(t *testing.T) {
	points := 1000
	if testing.Short() {
		points = 50
	}
	const halves = 2
	seed := testkit.Seed(t)
	for half := range uint64(halves) {
		t.Run(fmt.Sprint(half), func(t *testing.T) {
			t.Parallel()
			random := rand.New(rand.NewPCG(seed, half))
			var total crashStats
			for range points / halves / crashesPerNetwork {
				must(t, crashRepeatedly(t, random, crashPlan{}, &total))
			}
			t.Logf("%+v", total)
			if total.BetweenVoteAndOutcome < points/10 || total.AfterOutcome < points/100 {
				t.Error("too few crashes came at a dangerous moment")
			}
		})
	}
}

func TestDiskFailureStopsVotingAndLetsNoUnsyncedVoteOut(t *testing.T) {
	random := rand.New(rand.NewPCG(testkit.Seed(t), 0))
	for _, failure := range []error{syscall.ENOSPC, syscall.EIO} {
		var total crashStats
		must(t, crashRepeatedly(t, random, crashPlan{failure: failure}, &total))
		if total.Halts == 0 {
			t.Errorf("%q never struck", failure)
		}
	}
}

// lateStore acknowledges a batch at once and writes it with the next.
type lateStore struct {
	Store
	mu   sync.Mutex
	held []wire.Write
}

func (s *lateStore) Commit(writes []wire.Write) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	writes, s.held = s.held, writes
	return s.Store.Commit(writes)
}

func TestCrashChecksCatchPlantedFaults(t *testing.T) {
	random := rand.New(rand.NewPCG(testkit.Seed(t), 0))
	for name, plan := range map[string]crashPlan{
		"a disk that does not sync":  {skipSyncs: true},
		"a store that answers early": {wrap: func(s Store) Store { return &lateStore{Store: s} }},
	} {
		for _, want := range []error{errVotedTwice, errOtherOutcome} {
			// A run ends at its first finding, which may be another: the store, too, can
			// notice that batches are gone.
			const tries = 1000
			caught := false
			for try := 0; try < tries && !caught; try++ {
				caught = errors.Is(crashRepeatedly(t, random, plan, new(crashStats)), want)
			}
			if !caught {
				t.Errorf("with %s, the checks never found that %v", name, want)
			}
		}
	}
}

// crashStats says at what moments the crashes came.
type crashStats struct{ BeforeAnyVote, BetweenVoteAndOutcome, AfterOutcome, DuringRecovery, Halts int }

// crashRepeatedly runs a new network in virtual time, and returns the first broken promise.
func crashRepeatedly(t *testing.T, random *rand.Rand, plan crashPlan, stats *crashStats) (err error) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		c := newCluster(t, 4, random.Uint64())
		c.committee.Algorithm = []protocol.Algorithm{protocol.Byz3, protocol.Byz3Reduced}[random.IntN(2)]
		c.start(1, 2, 3)
		v := startVictim(c, plan, random.Uint64())
		for seq := 0; seq < crashesPerNetwork && err == nil; seq++ {
			err = crashOnce(v, random, seq, stats)
		}
	})
	return err
}

// crashOnce begins three instances, cuts the victim's power at a random moment,
// and restarts it with another input.
func crashOnce(v *victim, random *rand.Rand, seq int, stats *crashStats) error {
	ctx, cancel := context.WithTimeout(v.t.Context(), 10*time.Minute)
	defer cancel()
	third := []wire.Op{wire.OpCrusader, wire.OpAdoptCommit, wire.OpElect, wire.OpBlock}[random.IntN(4)]
	keys := []Key{keyAt(wire.OpGraded, seq), keyAt(wire.OpAgree, seq), keyAt(third, seq)}
	// Inputs are members' names, which every operation takes.
	first, second := protocol.Value(v.committee.Names[0]), protocol.Value(v.committee.Names[1])
	proposeOn := func(peers []*Manager) {
		for _, key := range keys {
			for _, peer := range peers {
				must(v.t, peer.Propose(ctx, key, []protocol.Value{first, first, first, second}[random.IntN(4)]))
			}
		}
	}
	// A peer that starts only after the crash makes the victim's votes necessary.
	early := 3 + random.IntN(2)
	proposeOn(v.nodes[1:early])
	steps := 36 // about what three instances take
	if v.plan.failure != nil {
		steps /= 4 // only one kind of step counts
	}
	v.failAfter(1 + random.IntN(steps))
	returned := v.decideAll(ctx, keys, first)
	if err := v.checkHalt(ctx, keys[0], stats); err != nil {
		return err
	}
	switch {
	case len(returned) > 0:
		stats.AfterOutcome++
	case v.hasVoted(keys):
		stats.BetweenVoteAndOutcome++
	default:
		stats.BeforeAnyVote++
	}

	if err := recoverVictim(v, random, stats); err != nil {
		return err
	}
	// No time has passed, so the victim has heard from nobody.
	forgotten := compareOutcomes(returned, v.nodes[0].Outcome)
	proposeOn(v.nodes[early:4])
	again := v.decideAll(ctx, keys, second)
	changed := compareOutcomes(returned, func(key Key) (Outcome, error) { return again[key], nil })
	if err := errors.Join(v.checkVotes(), forgotten, changed); err != nil {
		return err
	}
	if len(again) < len(keys) {
		return fmt.Errorf("after the restart, only %v were decided; stalled: %+v", again, v.nodes[0].Stalled(1))
	}
	return nil
}

// recoverVictim restarts the victim, now and then cutting its power again as it does.
func recoverVictim(v *victim, random *rand.Rand, stats *crashStats) error {
	for v.plan.failure == nil && random.IntN(8) == 0 {
		stats.DuringRecovery++
		if err := v.restart(1 + random.IntN(40)); err != nil {
			return err
		}
	}
	return v.restart(0)
}

func compareOutcomes(before map[Key]Outcome, now func(Key) (Outcome, error)) error {
	for key, want := range before {
		if got, err := now(key); got != want {
			return errors.Join(fmt.Errorf("%w: %+v, then %+v", errOtherOutcome, want, got), err)
		}
	}
	return nil
}
