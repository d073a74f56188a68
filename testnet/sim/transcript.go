package sim

import (
	"fmt"
	"strings"

	"github.com/ccpeer/ccpeer/protocol"
)

// liesShown is how many faulty validators' votes one line lists.
const liesShown = 4

// transcript tells an execution in few lines: only the steps in which a correct
// validator acts, each with the lies it has heard since its last. A nil
// transcript records nothing.
type transcript struct {
	lines []string
	lies  map[int][]string // by recipient
	cause string           // of the step being played, until a line gives it
}

func newTranscript(p *plan) *transcript {
	t := &transcript{lies: map[int][]string{}}
	problem := fmt.Sprintf("%s, R=%d", p.params.Algorithm, p.params.Refinement)
	if p.exact {
		problem = fmt.Sprintf("exact agreement on %s, coin %s", p.params.Algorithm, p.coin)
	}
	t.printf("seed %d: %s, n=%d, f=%d, scheduler %s", p.seed, problem, p.total, p.params.MaxFaulty, p.schedule.name)
	for i, r := range p.roles {
		part := fmt.Sprintf("input %q", r.input)
		if p.coin == mixedCoins && !p.followsStewards(i) {
			part += ", threshold coin"
		}
		if !r.correct() {
			part += ", faulty: " + r.strategy.name
		}
		t.printf("  v%d  weight %d, %s", i, p.params.Weights[i], part)
	}
	return t
}

func (t *transcript) printf(format string, args ...any) {
	t.lines = append(t.lines, fmt.Sprintf(format, args...))
}

func (t *transcript) note(w *world, format string, args ...any) {
	if t != nil {
		t.printf("%7.3f  %s", float64(w.now)/float64(unit), fmt.Sprintf(format, args...))
	}
}

func (t *transcript) step(w *world, e event, out []vote) {
	if t == nil {
		return
	}
	t.cause = ""
	switch {
	case e.kind == restart:
		t.note(w, "v%d restarts", e.to)
	case e.kind == delivery && w.roles[e.from].correct():
		t.cause = fmt.Sprintf("v%d's %s", e.from, w.show(e.vote))
	case e.kind == delivery:
		t.lies[e.to] = append(t.lies[e.to], fmt.Sprintf("v%d's %s", e.from, w.show(e.vote)))
	}
	if len(out) == 0 {
		return
	}
	shown := make([]string, len(out))
	for i, v := range out {
		shown[i] = w.show(v)
	}
	t.act(w, e.to, "sends "+strings.Join(shown, ", "))
}

func (t *transcript) decision(w *world, member int, d protocol.Decision) {
	if t != nil {
		t.act(w, member, "DECIDES "+w.describe(d))
	}
}

func (t *transcript) act(w *world, member int, action string) {
	heard := t.lies[member]
	if extra := len(heard) - liesShown; extra > 1 {
		heard = append([]string{fmt.Sprintf("%d earlier lies", extra)}, heard[extra:]...)
	}
	if t.cause != "" && w.roles[member].correct() {
		heard = append(heard, t.cause)
	}
	if len(heard) > 0 {
		action += "  after " + strings.Join(heard, ", ")
	}
	t.note(w, "v%d %s", member, action)
	t.lies[member], t.cause = nil, ""
}

func (p *plan) show(v vote) string {
	switch {
	case v.Kind == coinShare:
		return fmt.Sprintf("%d:share", v.Round)
	case v.Kind == hint:
		return fmt.Sprintf("%d:Hint(%q)", v.Round, v.Value)
	case v.Kind == timeout:
		return fmt.Sprintf("%d:timer", v.Round)
	case p.exact:
		return v.String()
	default:
		return v.Vote.String()
	}
}

func (p *plan) describe(d protocol.Decision) string {
	switch {
	case !p.exact:
		return d.String()
	case d.Value == protocol.Bottom:
		return "none"
	default:
		return fmt.Sprintf("%q", d.Value)
	}
}
