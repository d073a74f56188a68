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

// The chaser wins a round only by guessing its coin, and the round after the one
// it loses is unanimous: 2 + 1 rounds on average.
func TestCoinChaserCannotKeepAgreementFromEnding(t *testing.T) {
	s := mustPass(t, chased, testkit.Seed(t), max(300, scaled(1000)))
	t.Log(s)
	if mean := s.meanRounds(); mean < 2.4 || mean > 3.6 { // over 7 standard errors
		t.Errorf("took %.2f rounds on average, want about 3", mean)
	}
}

func TestCoinChaserStallsAVariantThatReleasesSharesEarly(t *testing.T) {
	seed := testkit.Seed(t)
	for i := range max(1, scaled(4)) {
		p := chased.plan(seed + uint64(i))
		mustHold(t, p)
		p.newProcess = func(w *world) process {
			hasty := newExactProcess(w).(*exactProcess)
			hasty.mayRelease = func(round int) bool { return round <= hasty.machine.Round() }
			return hasty
		}
		if r := mustBreak(t, p, Termination); r.Rounds != agree.MaxRound {
			t.Errorf("stopped in round %d, want it to use up all %d", r.Rounds, agree.MaxRound)
		}
	}
}

func TestExactAgreementSurvivesRestartsInAnyRound(t *testing.T) {
	checkRestarts(t, chased, 40*unit, scaled(1500))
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
		p.newProcess = func(w *world) process { return credulous{newGradedProcess(w)} }
	}, Agreement)
}
