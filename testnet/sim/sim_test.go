package sim

import (
	"context"
	"errors"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/ccpeer/ccpeer/internal/testkit"
	"github.com/ccpeer/ccpeer/protocol"
)

func TestEveryAlgorithmHolds(t *testing.T) {
	s := mustPass(t, Config{}, testkit.Seed(t), scaled(12_000))
	t.Log(s)
	if testing.Short() {
		return
	}
	for _, p := range s.problems {
		if p.futures == 0 || slices.Contains(p.grades[:p.params.Refinement+1], 0) {
			t.Errorf("%s at R=%d never forked or never reached some grade", p.params.Algorithm, p.params.Refinement)
		}
	}
}

func TestEverySchedulerMeetsEveryStrategy(t *testing.T) {
	seed := testkit.Seed(t)
	for _, scheduler := range Schedulers() {
		for _, strategy := range Strategies() {
			c := Config{Exact: scheduler == coinChaser.name, Scheduler: scheduler, Strategy: strategy}
			mustPass(t, c, seed, scaled(60))
			c.Algorithm = protocol.Byz3Express
			mustPass(t, c, seed, scaled(20))
			c.Exact = true
			mustPass(t, c, seed, scaled(20))
		}
	}
}

func TestTinyCommitteesHold(t *testing.T) {
	seed := testkit.Seed(t)
	for validators := 1; validators <= 3; validators++ {
		mustPass(t, Config{Validators: validators}, seed, scaled(600))
		mustPass(t, Config{Validators: validators, Exact: true}, seed, scaled(200))
	}
}

// checkRestarts restarts every correct validator three times within the window.
func checkRestarts(t *testing.T, c Config, window ticks, executions int) {
	t.Helper()
	s, err := campaign(t.Context(), func(seed uint64) *plan {
		p, rng := c.plan(seed), rand.New(rand.NewPCG(seed, seed))
		for i := range p.roles {
			for r := &p.roles[i]; r.correct() && len(r.restarts) < 3; {
				r.restarts = append(r.restarts, ticks(rng.Int64N(int64(window))))
			}
		}
		return p
	}, testkit.Seed(t), executions)
	if err != nil {
		t.Fatal(err)
	}
	if s.Failure != nil {
		t.Fatalf("%v\n%s", s.Failure.Violation, strings.Join(s.Failure.Transcript, "\n"))
	}
}

func TestRestartsBreakNothing(t *testing.T) {
	checkRestarts(t, Config{}, 5*unit, scaled(2000))
}

func TestAFailingSeedReplaysExactly(t *testing.T) {
	tooManyLiars := Config{Algorithm: protocol.Byz3, Validators: 4, Faulty: 2}
	s, err := Campaign(t.Context(), tooManyLiars, testkit.Seed(t), 10_000)
	if err != nil || s.Failure == nil {
		t.Fatalf("two liars among four broke nothing (error %v)", err)
	}
	again, err := Run(tooManyLiars, s.FailedSeed)
	if err != nil || !reflect.DeepEqual(again, *s.Failure) {
		t.Errorf("error %v; first\n%+v\nthen\n%+v", err, *s.Failure, again)
	}
	if len(again.Transcript) > 80 {
		t.Errorf("the transcript has %d lines", len(again.Transcript))
	}
}

// Binding is checked by replaying, so a future must share the whole past.
func TestFuturesShareTheirPast(t *testing.T) {
	seed := testkit.Seed(t)
	for i := range uint64(scaled(200)) {
		p := Config{Inputs: splitInputs}.plan(seed + i)
		past := func(future int) []string {
			log := newTranscript(p)
			new(player).playFuture(p, future, log)
			return log.lines[:1+slices.IndexFunc(log.lines, func(l string) bool { return strings.Contains(l, "DECIDES") })]
		}
		if first, other := past(0), past(1+int(i%6)); len(first) == 0 || !slices.Equal(first, other) {
			t.Fatalf("%s\n\nbut then\n\n%s", strings.Join(first, "\n"), strings.Join(other, "\n"))
		}
	}
}

func TestBadConfigsAreExplained(t *testing.T) {
	for want, c := range map[string]Config{
		`unknown algorithm "paxos"`:  {Algorithm: "paxos"},
		"use one of random, slowest": {Scheduler: "fair"},
		"unknown strategy":           {Strategy: "kind"},
		"unknown input pattern":      {Inputs: "some"},
		"refinement is 3":            {Refinement: 3},
		"use 1 to 128":               {Validators: 129},
		"continuations is -1":        {Continuations: -1},
		"give a number of validator": {Faulty: 1},
		"fewer faulty ones":          {Validators: 4, Faulty: 4},
		"always runs byz3":           {Exact: true, Algorithm: protocol.Byz5},
		"works against a coin":       {Scheduler: coinChaser.name},
		"unknown coin":               {Exact: true, Coin: "penny"},
		"only exact agreement has":   {Coin: timelyStewards},
		"bears no lies":              {Algorithm: protocol.Crash, Strategy: twins.name},
	} {
		if _, err := Run(c, 1); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: got %v, want %q", c, err, want)
		}
	}
}

func TestLongRunsStopWithTheirContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Campaign(ctx, Config{}, 1, 1<<30); !errors.Is(err, context.Canceled) {
		t.Errorf("Campaign: %v", err)
	}
	if _, err := MeasureTable(ctx, 1, 1<<30); !errors.Is(err, context.Canceled) {
		t.Errorf("MeasureTable: %v", err)
	}
}

func BenchmarkExecution(b *testing.B) {
	var pl player
	for seed := uint64(0); b.Loop(); seed++ {
		pl.play(Config{}.plan(seed))
	}
}
