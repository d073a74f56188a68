package sim

import (
	"slices"
	"strings"
	"testing"

	"github.com/ccpeer/ccpeer/protocol"
)

// scaled cuts a number of trials down under -short.
func scaled(trials int) int {
	if testing.Short() {
		return trials / 20
	}
	return trials
}

// planOf has a validator of weight 1 for each letter of inputs. Those marked "?"
// are faulty and follow the given strategy.
func planOf(a protocol.Algorithm, refinement, f int, inputs string, s *schedule, faulty *strategy) *plan {
	p := &plan{
		params:   protocol.Params{Algorithm: a, Refinement: refinement, Weights: equalWeights(len(inputs)), MaxFaulty: uint64(f)},
		schedule: s, newProcess: newGradedProcess, continuations: defaultContinuations,
	}
	for _, letter := range inputs {
		r := role{input: protocol.Value(letter), side: int(letter) % 2}
		if letter == '?' {
			r.strategy = faulty
		}
		p.roles = append(p.roles, r)
	}
	return p.complete()
}

func delaying(delay delayFunc) *schedule {
	return &schedule{"scripted", func(*world) scheduler { return delay }}
}

// line is a step of a script: deliver this vote from these senders to these
// recipients, each named by its digit.
type line struct {
	from  string
	kind  protocol.Kind
	value protocol.Value
	to    string
}

// script plays its lines in order, and then lets everything else through. The
// faulty validators send what it says and nothing more.
type script []line

func (s script) schedule() *schedule {
	return delaying(func(message *event) ticks {
		at := slices.IndexFunc(s, func(l line) bool {
			return message.vote == voteOf(0, l.kind, l.value) && lists(l.from, message.from) && lists(l.to, message.to)
		})
		if at < 0 {
			return unit
		}
		return max(1, ticks(at+1)-message.sent)
	})
}

func (s script) strategy() *strategy {
	return &strategy{"scripted", func(w *world, self int) puppet {
		return &eachRound{act: func(int) {
			for _, l := range s {
				for to := range w.roles {
					if lists(l.from, self) && lists(l.to, to) {
						w.post(self, to, voteOf(0, l.kind, l.value))
					}
				}
			}
		}}
	}}
}

func lists(digits string, member int) bool { return strings.ContainsRune(digits, rune('0'+member)) }

func mustHold(t *testing.T, p *plan) Result {
	t.Helper()
	r := new(player).replay(p)
	if r.Violation != nil {
		t.Fatalf("%v\n%s", r.Violation, strings.Join(r.Transcript, "\n"))
	}
	return r
}

func mustBreak(t *testing.T, p *plan, want Property) Result {
	t.Helper()
	r := new(player).replay(p)
	if r.Violation == nil || r.Violation.Property != want {
		t.Fatalf("want %s broken, got %v\n%s", want, r.Violation, strings.Join(r.Transcript, "\n"))
	}
	return r
}

func mustPass(t *testing.T, c Config, seed uint64, executions int) Summary {
	t.Helper()
	s, err := Campaign(t.Context(), c, seed, executions)
	if err != nil {
		t.Fatal(err)
	}
	if s.Failure != nil {
		t.Fatalf("%+v: %v\n%s", c, s.Failure.Violation, strings.Join(s.Failure.Transcript, "\n"))
	}
	return s
}

// mustFind plays a Config's executions, altered by plant, until one breaks a
// property. The seeds are fixed, so that finding it is not a matter of luck.
func mustFind(t *testing.T, c Config, plant func(*plan), want Property) {
	t.Helper()
	s, err := campaign(t.Context(), func(seed uint64) *plan {
		p := c.plan(seed)
		plant(p)
		return p
	}, 1, 20_000)
	if err != nil || s.Failure == nil {
		t.Fatalf("%d executions broke nothing (error %v)", s.Executions, err)
	}
	if s.Failure.Violation.Property != want {
		t.Fatalf("want %s broken, got %v\n%s", want, s.Failure.Violation, strings.Join(s.Failure.Transcript, "\n"))
	}
	t.Logf("found by execution %d", s.Executions)
}
