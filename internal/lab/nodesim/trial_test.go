package nodesim

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

func attack(name string) chainLie { return attacks[slices.Index(Attacks(), name)] }

func TestTrialCampaign(t *testing.T) {
	s, err := Campaign(t.Context(), Subject{only: trials}, 1, *executions/6)
	if err != nil || s.Faults > 0 {
		t.Fatalf("%s\nfound by seed %d: %s (%v)", strings.Join(s.Transcript, "\n"), s.Executions, s.Failure, err)
	}
}

// usualTrial has four validators on 50 ms links, of which the last makes an attack.
func usualTrial(lie chainLie) trial {
	return trial{validators: 4, attackers: []int{3}, attack: lie, pipelined: true, latency: 50 * time.Millisecond, blocks: 40, mishap: noMishap}
}

// figures are what a trial has shown, beside passing its checks.
type figures struct {
	rate     float64       // blocks a second
	longest  time.Duration // between two blocks
	uploaded int           // by the first correct node, to the other correct ones
}

func (f figures) String() string {
	return fmt.Sprintf("%.2f blocks a second, with gaps of up to %v, and %d bytes from one correct node to the others", f.rate, f.longest.Round(time.Millisecond), f.uploaded)
}

func playTrial(t *testing.T, setting trial) (f figures) {
	t.Helper()
	const seed = 1
	w := setUp(seed, tampers{trial: &setting}, newJournal())
	w.plot.floods = int(setting.blocks)
	var height uint64
	grewAt := warmUp
	w.hooks.commit = append(w.hooks.commit, func(_ *chainApp, b *chain.Block) {
		if b.Height > height {
			f.longest = max(f.longest, w.now-grewAt)
			f.rate = float64(b.Height) / (w.now - warmUp).Seconds()
			height = b.Height
			grewAt = w.now
		}
	})
	w.hooks.sent = append(w.hooks.sent, func(from, to, bytes int) {
		if from == w.nodes[0].id && !w.faulty[to] {
			f.uploaded += bytes
		}
	})
	w.run()
	t.Logf("seed %d, %s: %v", seed, setting.attack.name, f)
	if w.failure != nil {
		t.Fatalf("%s\nfound by seed %d: %v", strings.Join(w.transcript(), "\n"), seed, w.failure)
	}
	return f
}

func TestAFalseFloorStopsNoChain(t *testing.T) {
	t.Run("beside a starved member", func(t *testing.T) {
		setting := usualTrial(attack("trickle"))
		setting.attack.serve = claimPruned
		setting.blocks = 100
		playTrial(t, setting)
	})
	t.Run("while a member restarts", func(t *testing.T) {
		setting := usualTrial(attack("false-floor"))
		setting.mishap = restart
		playTrial(t, setting)
	})
}

func TestAProposerThatTricklesJunkCostsAtMostItsTimer(t *testing.T) {
	if f := playTrial(t, usualTrial(attack("trickle"))); f.longest > 2*time.Second {
		t.Errorf("the chain stood still for %v, with a timeout of 1s", f.longest)
	}
}

func TestProposersThatStarveFiveOfSixteenGetNobodyBenched(t *testing.T) {
	setting := usualTrial(attack("starve"))
	setting.validators = 16
	setting.attackers = []int{0, 1, 2, 3, 4}
	for _, setting.blockSize = range []int{0, 25 << 10} {
		if f := playTrial(t, setting); f.longest > 2*time.Second {
			t.Errorf("the chain stood still for %v, with a timeout of 1s", f.longest)
		}
	}
}

func TestAMemberCannotTakeAwayACorrectProposersBlock(t *testing.T) {
	setting := usualTrial(chainLie{name: "mute", edit: sayNothing})
	setting.pipelined = false
	setting.verifyTime = 20 * time.Millisecond
	setting.blocks = 20
	mute := playTrial(t, setting)
	withJunk := attack("hijack")
	withJunk.hear = func(l *liar, from int, v *wire.Verified) {
		hijack(l, from, v)
		trickle(l, from, v)
	}
	for _, setting.attack = range []chainLie{attack("hijack"), withJunk} {
		if f := playTrial(t, setting); f.rate < 0.9*mute.rate {
			t.Errorf("%.2f blocks a second, against %.2f if the member is only mute", f.rate, mute.rate)
		}
	}
}

func TestAnswersGoOnlyToThoseWhoAsk(t *testing.T) {
	for validators, attackers := range map[int][]int{4: {3}, 10: {7, 8, 9}} {
		setting := usualTrial(chainLies[0])
		setting.validators = validators
		setting.attackers = attackers
		setting.blockSize = 100 << 10
		setting.blocks = 20
		calm := playTrial(t, setting)
		setting.attack = attack("leech")
		if f := playTrial(t, setting); f.uploaded > calm.uploaded*3/2 {
			t.Errorf("of %d validators, one sends %d bytes to those who ask for nothing, and %d if nobody asks", validators, f.uploaded, calm.uploaded)
		}
	}
}

func TestARestoredValidatorCannotBeLockedOut(t *testing.T) {
	setting := usualTrial(attack("false-start"))
	setting.mishap = restore
	for attacker := range setting.validators { // one of them is asked first
		setting.attackers = []int{attacker}
		playTrial(t, setting)
	}
}

func TestCatchingUpFillsANarrowLink(t *testing.T) {
	setting := usualTrial(chainLies[0])
	setting.attackers = nil
	setting.audience = ofAll
	setting.mishap = latecomer
	setting.blockSize = 1 << 20
	setting.blocks = 8
	for _, setting.hardware.downlink = range []rate{megabit / 2, 6 * megabit} {
		playTrial(t, setting)
	}
}

// A block takes longer to leave its proposer than a silent stream is borne.
func TestSixteenValidatorsOnNarrowLinksGetEachBlockOnce(t *testing.T) {
	setting := usualTrial(chainLies[0])
	setting.validators = 16
	setting.attackers = nil
	setting.audience = ofOne
	setting.hardware = hardware{uplink: 6 * megabit, signature: 50 * time.Microsecond}
	setting.blockSize = 256 << 10
	setting.blocks = 3
	for _, setting.mishap = range []mishap{noMishap, overload} {
		playTrial(t, setting)
	}
}

// The chain needs all three correct validators.
func TestMembersHearEachOtherAroundABlackHole(t *testing.T) {
	setting := usualTrial(chainLie{name: "mute", edit: sayNothing})
	setting.mishap = blackHole
	setting.blocks = 10
	for _, setting.blockSize = range []int{0, 100 << 10} {
		playTrial(t, setting)
	}
}
