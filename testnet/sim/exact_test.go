package sim

import (
	"testing"

	"github.com/ccpeer/ccpeer/internal/testkit"
	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/protocol/agree"
)

var chased = Config{Exact: true, Scheduler: coinChaser.name, Inputs: splitInputs}

func TestExactAgreementHolds(t *testing.T) {
	t.Log(mustPass(t, Config{Exact: true}, testkit.Seed(t), scaled(6000)))
}

func TestEqualInputsNeedNoCoin(t *testing.T) {
	s := mustPass(t, Config{Exact: true, Inputs: sameInputs}, testkit.Seed(t), scaled(1000))
	if s.meanRounds() != 0 {
		t.Errorf("went beyond round 0:\n%v", s)
	}
}

// chasedWith runs a test under the chaser, for each algorithm and the given coins.
func chasedWith(t *testing.T, coins []string, test func(*testing.T, Config)) {
	t.Helper()
	for _, a := range exactAlgorithms {
		for _, coin := range coins {
			c := chased
			c.Algorithm, c.Coin = a, coin
			t.Run(string(a)+"/"+coin, func(t *testing.T) { test(t, c) })
		}
	}
}

// The round after the one that the chaser loses is unanimous. It loses half of
// them to a threshold coin, which makes 2 + 1 on average. Of four stewards it
// loses to the loner, never to the faulty one, and to the others half of the
// time, which comes to the same.
func TestCoinChaserCannotKeepAgreementFromEnding(t *testing.T) {
	chasedWith(t, []string{thresholdCoins, timelyStewards}, func(t *testing.T, c Config) {
		c.Validators = 4
		s := mustPass(t, c, testkit.Seed(t), 400)
		if mean := s.meanRounds(); mean < 2.5 || mean > 3.5 { // 7 standard errors
			t.Errorf("took %.2f rounds on average, want about 3:\n%v", mean, s)
		}
	})
}

func TestCoinChaserStallsAVariantThatReleasesItsCoinEarly(t *testing.T) {
	chasedWith(t, []string{thresholdCoins, timelyStewards}, func(t *testing.T, c Config) {
		p := c.plan(testkit.Seed(t))
		mustHold(t, p)
		p.newProcess = func(w *world, self int) process {
			hasty := newExactProcess(w, self).(*exactProcess)
			hasty.mayRelease = func(round int) bool { return round <= hasty.machine.Round() }
			return hasty
		}
		if r := mustBreak(t, p, Termination); r.Rounds != agree.MaxRound {
			t.Errorf("stopped in round %d, want it to use up all %d", r.Rounds, agree.MaxRound)
		}
	})
}

func TestLateHintsCostRoundsButNotSafety(t *testing.T) {
	chasedWith(t, []string{lateStewards}, func(t *testing.T, c Config) {
		c.Validators = 7
		if s := mustPass(t, c, 1, 40); s.meanRounds() < 5 {
			t.Errorf("the chaser made nothing of late Hints:\n%v", s)
		}
	})
}

func TestMixedCoinsStaySafeButCanStall(t *testing.T) {
	chasedWith(t, []string{mixedCoins}, func(t *testing.T, c Config) {
		if s := mustPass(t, c, 1, 100); s.stalled == 0 || s.stalled == s.Executions {
			t.Errorf("want some executions to stall and some to end:\n%v", s)
		}
	})
}

func TestCheckerCatchesAStewardThatKeepsItsHint(t *testing.T) {
	c := chased
	c.Coin = timelyStewards
	mustFind(t, c, func(p *plan) {
		p.newProcess = func(w *world, self int) process {
			tacit := newExactProcess(w, self).(*exactProcess)
			tacit.mayRelease = func(int) bool { return false }
			return tacit
		}
	}, Termination)
}

func TestExactAgreementSurvivesRestartsInAnyRound(t *testing.T) {
	checkRestarts(t, chased, 40*unit, scaled(1000))
}

// credulous outputs a value on grade 1, as if that were enough.
type credulous struct{ process }

func (c credulous) decision() (protocol.Decision, bool) {
	d, ok := c.process.decision()
	d.Grade = 2 * min(d.Grade, 1)
	return d, ok
}

func TestCheckerCatchesInexactAgreement(t *testing.T) {
	mustFind(t, chased, func(p *plan) {
		p.newProcess = func(w *world, self int) process { return credulous{newGradedProcess(w, self)} }
	}, Agreement)
}
