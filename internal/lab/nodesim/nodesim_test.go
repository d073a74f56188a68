package nodesim

import (
	"flag"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/ccpeer/ccpeer/internal/core/agreement"
	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

var executions = flag.Int("executions", 600, "how many executions TestCampaign plays")

func TestCampaign(t *testing.T) {
	s, err := Campaign(t.Context(), Subject{only: instances}, 1, *executions)
	if err != nil || s.Faults > 0 {
		t.Fatalf("%s\nfound by seed %d: %s (%v)", strings.Join(s.Transcript, "\n"), s.Executions, s.Failure, err)
	}
	if s.Outcomes < 10*s.Executions || s.Rounds < 3 {
		t.Errorf("%d executions had only %d outcomes, and %d rounds at most", s.Executions, s.Outcomes, s.Rounds)
	}
}

func TestChainCampaign(t *testing.T) {
	s, err := Campaign(t.Context(), Subject{only: storms}, 1, *executions/2)
	if err != nil || s.Faults > 0 {
		t.Fatalf("%s\nfound by seed %d: %s (%v)", strings.Join(s.Transcript, "\n"), s.Executions, s.Failure, err)
	}
	if s.Blocks < 10*s.Executions {
		t.Errorf("%d executions added only %d blocks", s.Executions, s.Blocks)
	}
}

func TestSeedReplaysExactlyOnAnyNumberOfThreads(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	trace := func(threads int, seed uint64) string {
		runtime.GOMAXPROCS(threads)
		s, _ := Campaign(t.Context(), Subject{}, seed, 60)
		return s.Trace
	}
	if one, many, other := trace(1, 5000), trace(8, 5000), trace(8, 5001); one != many || one == other {
		t.Errorf("the traces are %s on one thread, %s on eight, and %s from another seed", one, many, other)
	}
	if first := Transcript(Subject{}, 7); !slices.Equal(first, Transcript(Subject{}, 7)) || len(first) < 10 || len(first) > 80 {
		t.Errorf("the transcript changes, or is not short:\n%s", strings.Join(first, "\n"))
	}
}

func TestChecksCatchABrokenWorld(t *testing.T) {
	tooManyLiars := tampers{plan: func(p *plan) {
		if p.algorithm.Byzantine() && p.theme != coinRounds { // which scripts three correct nodes
			copy(p.faulty, []bool{true, true, false})
		}
	}}
	for property, broken := range map[string]tampers{
		"agreement":   tooManyLiars,
		"validity":    tooManyLiars,
		"consistency": {sendUnsynced: true},
		"no halt":     {sendUnsynced: true},
		"progress":    {deaf: func(v *wire.Verified) bool { return !v.Request.Empty() }},
	} {
		broken.subject.only = instances
		caught := false
		for seed := uint64(1); seed < 3000 && !caught; seed++ {
			failure := play(seed, broken, nil).failure
			caught = failure != nil && failure.Property == property
		}
		if !caught {
			t.Errorf("no execution broke %q", property)
		}
	}
}

func TestEachLimitIsChecked(t *testing.T) {
	const far = 1 << 40
	usage := func(e agreement.EpochUsage, m agreement.MemberUsage) agreement.Usage {
		e.Members = []agreement.MemberUsage{m}
		return agreement.Usage{Limits: limits.Limits{}.WithDefaults(), Epochs: []agreement.EpochUsage{e}}
	}
	var none agreement.EpochUsage
	attempts := none
	attempts.Attempts = far
	for i, u := range []agreement.Usage{
		{Open: far}, {Running: far},
		usage(agreement.EpochUsage{Lanes: far}, agreement.MemberUsage{}), usage(agreement.EpochUsage{Leased: far}, agreement.MemberUsage{}),
		usage(agreement.EpochUsage{Unsaved: far}, agreement.MemberUsage{}), usage(attempts, agreement.MemberUsage{}),
		usage(none, agreement.MemberUsage{Budgets: limits.Budgets{Early: far}}), usage(none, agreement.MemberUsage{Budgets: limits.Budgets{Novelty: far}}),
		usage(none, agreement.MemberUsage{Budgets: limits.Budgets{Blocks: far}}), usage(none, agreement.MemberUsage{Envelopes: far}),
		usage(none, agreement.MemberUsage{Budgets: limits.Budgets{Evidence: far}, Envelopes: 3}),
	} {
		if overLimit(u) == "" {
			t.Errorf("case %d passed: %+v", i, u)
		}
	}
	if excess := overLimit(usage(none, agreement.MemberUsage{})); excess != "" {
		t.Errorf("an empty node holds %s", excess)
	}
}

func TestPlansCoverEveryOperationAndLie(t *testing.T) {
	seen := map[string]bool{}
	for seed := range uint64(200) {
		w := setUp(seed, tampers{subject: Subject{only: instances}}, nil)
		seen["algorithm "+string(w.algorithm)], seen[w.tasks[0].key.Lane.Op.String()] = true, true
		for _, l := range w.liars {
			seen[l.votes.name] = true
			for _, lie := range l.repair {
				seen[lie.name] = true
			}
		}
	}
	const algorithms = 5
	if want := algorithms + int(protocol.OpBlock) + len(voteLies) + len(repairLies); len(seen) != want {
		t.Errorf("want %d kinds of thing, and saw %v", want, seen)
	}
}

// A validator whose application was restored beyond its store is needed for the next certificate.
func TestChainThatOnceHung(t *testing.T) {
	if s, _ := Campaign(t.Context(), Subject{Chains: true}, 11806, 1); s.Faults > 0 {
		t.Errorf("%s\n%s", strings.Join(s.Transcript, "\n"), s.Failure)
	}
}
