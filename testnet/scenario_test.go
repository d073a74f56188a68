package testnet

import (
	"bytes"
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/testkit"
	"github.com/ccpeer/ccpeer/protocol"
)

func TestShippedScenariosAreValid(t *testing.T) {
	for _, path := range shippedScenarios(t) {
		s, err := LoadScenario(path)
		if err == nil {
			err = s.Validate()
		}
		if err != nil || s.Description == "" {
			t.Errorf("%s: error %v, description %q", path, err, s.Description)
		}
	}
}

func shippedScenarios(t testing.TB) []string {
	paths, _ := filepath.Glob("../scenarios/*.toml")
	if len(paths) == 0 {
		t.Fatal("no scenario is shipped")
	}
	return paths
}

func TestMistakesAreNamed(t *testing.T) {
	const silent = "[[byzantine]]\nbehaviour = 'silent'\n"
	step := func(rest string) string { return "[[timeline]]\nat = '1s'\n" + rest + "\n" }
	const chain = "validators = 4\n[workload]\nop = 'chain'\n"
	committee := func(weights string) string { return step("action = 'committee'\nweights = " + weights) }
	for text, want := range map[string]string{
		"\nvalidaters = 4":                  `s.toml:2: unknown key "validaters": did you mean "validators"?`,
		"version = 2":                       "format version is 2",
		"latency = 50":                      "50 has no unit",
		"loss = 30":                         "loss is 30: use 0 to 1",
		"loss = nan":                        "loss is NaN",
		"validators = -1":                   "validators is -1",
		"validators = 3\nweights = [1, 1]":  "2 weights for 3 validators",
		"weights = [1, 0]":                  "weight 0",
		"algorithm = 'paxos'":               "unknown algorithm",
		"coin = 'gold'":                     "unknown coin",
		"relays_only = true":                "set relays",
		"[workload]\nop = 'vote'":           "s.toml:2: unknown operation",
		"[workload]\ninputs = 'odd'":        "unknown inputs",
		"[[byzantine]]\nbehaviour = 'rude'": "s.toml:2: unknown behaviour",
		silent + "params = { rate = 1 }":    `s.toml:3: silent has no parameter "rate"`,
		silent + "validator = 7":            "number is 7: use 0 to 6",
		"validators = 1\n" + silent:         "no honest one",
		silent + silent + silent:            "faulty weight is 3",
		"weights = [1, 1, 1, 2]\n" + silent: "faulty weight is 2",

		silent + "validator = 0\n" + silent + "validator = 0":       "two behaviours",
		"algorithm = 'crash'\n[[byzantine]]\nbehaviour = 'garbage'": "only validators that stop",
		silent + silent + step("action = 'kill'\npeers = [0]"):      "faulty weight is 3",
		silent + step("action = 'kill'\npeers = [6]"):               "is malicious",
		step("action = 'resume'\npeers = [0]"):                      "would have to be paused",
		step("action = 'kill'\npeers = [9]"):                        "number is 9",
		step("action = 'kill'"):                                     "takes peers",
		step("action = 'heal'"):                                     "must follow a partition",
		step("action = 'partition'\ngroups = [[0], [1]]"):           "ends in a partition",
		step("action = 'partition'\ngroups = [[0], [0]]"):           "named twice",
		step("action = 'explode'"):                                  "unknown action",

		"[workload]\nop = 'agree'\npipelined = true":          "only a chain can be pipelined",
		"weights = [1, 0, 1]\n[workload]\nop = 'chain'":       "number those who join later last",
		committee("[1, 1, 1, 1, 1, 1, 2]"):                    `needs op = "chain"`,
		step("action = 'heal'\nweights = [1]"):                "takes no weights",
		chain + committee("[1, 1]"):                           "2 weights for 4 validators",
		chain + committee("[1, 1, 1, 1]"):                     "rules already",
		chain + committee("[0, 0, 0, 0]"):                     `"committee" at 1s`,
		chain + silent + committee("[0, 1, 1, 1]"):            "faulty weight is 1, but with n = 3",
		chain + "instances = 2\n" + committee("[2, 1, 1, 1]"): "take 3 blocks",

		step("action = 'kill'\npeers = ['alice']"):      `s.toml:4: peers: "alice" is not a peer`,
		"[workload]\nblock_size = 64\nblock_bytes = 64": "keep one",
		"[workload]\nblock_bytes = 'large'":             "is not a size",
		"chain_version = 3":                             "chain_version is 3",
		"chain_version = 1\nlate_weights = true":        "need chain_version = 2",
		"[workload]\nop = 'agree'\nslashing = true":     "only a chain has stake",
		step("action = 'join'\npeers = [0]"):            "has been a member",
		step("action = 'upgrade'"):                      "takes a height above 0",
		step("action = 'upgrade'\nheight = 99"):         "leaves too few blocks",
		step("action = 'heal'\nheight = 9"):             "takes no height",
	} {
		s, err := parseScenario("s.toml", []byte(text))
		if err == nil {
			err = s.Validate()
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestNamesMayBeSpeltFreely(t *testing.T) {
	const clean = "algorithm = 'byz3-reduced'\n[workload]\nop = 'adopt-commit'\ninputs = 'same'\n" +
		"[[byzantine]]\nbehaviour = 'value-flood'\nparams = {rate = 5}\n[[timeline]]\nat = '1s'\naction = 'restart'\npeers = [0]"
	want, err := parseScenario("s.toml", []byte(clean))
	if err := cmp.Or(err, want.Validate()); err != nil {
		t.Fatal(err)
	}
	for _, text := range []string{
		strings.ToUpper(clean),
		strings.NewReplacer("same", "Ｓａｍｅ", "restart", " restart.").Replace(clean),
		strings.NewReplacer("-", "_", "iour", "ior").Replace(clean),
		strings.NewReplacer("-", " ", "'", "").Replace(clean),
	} {
		if got, err := parseScenario("s.toml", []byte(text)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q: got %+v, %v", text, got, err)
		}
	}
}

func TestScenariosTakeTheFormsThatARunPrints(t *testing.T) {
	const form = "validators = 4\nrelays = 1\n[workload]\n%s\n[[byzantine]]\nbehaviour = 'silent'\nvalidator = %s\n" +
		"[[timeline]]\naction = 'restart'\npeers = [%[3]s]\n[[timeline]]\naction = 'partition'\ngroups = [[%[3]s]]"
	want, err := parseScenario("s.toml", fmt.Appendf(nil, form, "block_size = 4096", "3", "0, 4"))
	if err != nil || want.Workload.BlockSize != 4096 {
		t.Fatal(want, err)
	}
	for _, size := range []string{"block_size = '4 KiB'", "block_bytes = '4.0 KiB'", "block-bytes = 4096"} {
		got, err := parseScenario("s.toml", fmt.Appendf(nil, form, size, "'node3'", "'Node 0', 'relay0'"))
		if err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("with %s: got %+v, %v", size, got, err)
		}
	}
}

func TestDefaultsSuitEachAlgorithmAndOperation(t *testing.T) {
	for _, algorithm := range protocol.Algorithms() {
		for op := ccpeer.OpCrusader; op <= ccpeer.OpChain; op++ {
			s := Scenario{Algorithm: algorithm, Workload: Workload{Op: op}}
			s.Byzantine = UsualAttackers(s)
			if err := s.Validate(); err != nil || len(s.Byzantine) == 0 {
				t.Errorf("%v over %s: %d attackers, error %v", op, algorithm, len(s.Byzantine), err)
			}
		}
	}
}

func TestInputsFollowTheirPatternAndSeed(t *testing.T) {
	seed := testkit.Seed(t)
	for pattern, want := range map[Inputs]int{Same: 1, Split: 2, Distinct: 5} {
		for _, op := range []ccpeer.Op{ccpeer.OpGraded, ccpeer.OpElect, ccpeer.OpBlock} {
			s := Scenario{Seed: seed, Byzantine: []Attacker{{Behaviour: "twins", Validator: new(0)}, {Behaviour: "silent"}}, Workload: Workload{Op: op, Inputs: pattern}}
			p, again := mustPlan(t, s), mustPlan(t, s)
			for seq := uint64(1); seq <= 50; seq++ {
				values := map[string]bool{}
				for _, number := range p.honest {
					values[string(p.input(p.roles[number], seq))] = true
					values[string(again.input(p.roles[number], seq))] = true
				}
				twinsDiffer := !bytes.Equal(p.input(p.roles[0], seq), p.input(p.roles[7], seq))
				if len(values) != want || !twinsDiffer {
					t.Fatalf("%s %v %d: %d honest values, want %d; twins differ: %v", pattern, op, seq, len(values), want, twinsDiffer)
				}
			}
		}
	}
	if one, other := mustPlan(t, Scenario{Seed: seed}), mustPlan(t, Scenario{Seed: seed + 1}); bytes.Equal(one.value(1, 0), other.value(1, 0)) {
		t.Error("two seeds give one input")
	}
}

func FuzzScenario(f *testing.F) {
	for _, path := range shippedScenarios(f) {
		data, err := os.ReadFile(path)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(data, "silent,garbage:rate=5")
	}
	f.Fuzz(func(t *testing.T, data []byte, attackers string) {
		s, _ := parseScenario("fuzz.toml", data)
		more, _ := ParseAttackers(attackers)
		for _, s.Byzantine = range [][]Attacker{s.Byzantine, more, UsualAttackers(s)} {
			if p, err := newPlan(s); err == nil && !p.AllowExcessFaults && p.faultyWeight(0) > p.Algorithm.MaxFaulty(p.totalWeight) {
				t.Errorf("accepted a faulty weight of %d in %d", p.faultyWeight(0), p.totalWeight)
			}
		}
	})
}
