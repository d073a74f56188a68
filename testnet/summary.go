package testnet

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/ccpeer/ccpeer"
)

// WriteSummary writes the result as a few lines of text.
func (r *Result) WriteSummary(w io.Writer) error {
	var text strings.Builder
	line := func(label, content string) {
		fmt.Fprintf(&text, "%-12s %s\n", printable(label), printable(content))
	}
	if r.history != nil {
		r.writeBlocks(&text)
		r.summariseChain(line)
	} else {
		r.summariseInstances(line)
	}
	if len(r.latencies) > 0 {
		line("latency", fmt.Sprintf("median %s, p99 %s, worst %s", roundTime(r.percentile(0.5)), roundTime(r.percentile(0.99)), roundTime(r.percentile(1))))
	}
	line("traffic", r.describeTraffic())
	for _, a := range r.Attacks {
		line(validatorName(a.Validator), a.Behaviour+": "+a.describeDeeds())
		line("", "honest peers: "+r.describeAnswer(a))
	}
	for _, property := range properties {
		line(string(property), r.describeProperty(property))
		for _, v := range r.Violations {
			if v.Property == property {
				line("", strings.TrimPrefix(v.Instance+": "+v.Detail, ": "))
			}
		}
		if property == Termination && r.broken[property] > 0 {
			for _, why := range r.stuck[:min(len(r.stuck), maxViolations)] {
				line("", why)
			}
		}
	}
	fmt.Fprintf(&text, "%s (seed %d)\n", r.verdict(), r.Scenario.Seed)
	_, err := io.WriteString(w, text.String())
	return err
}

func (r *Result) summariseInstances(line func(label, content string)) {
	line("decided", fmt.Sprintf("%s of %s instances in %s, %s a second",
		commas(r.Decided), commas(r.Scenario.Workload.Instances), roundTime(r.Elapsed), r.perSecond()))
	if len(r.latencies) > 0 {
		line("outcomes", r.describeOutcomes())
	}
}

func (w Workload) describe() string {
	if w.Op != ccpeer.OpChain {
		return fmt.Sprintf("%s with %s inputs", plural(w.Instances, w.Op.String()+" instance"), w.Inputs)
	}
	kind := "chain"
	if w.Pipelined {
		kind = "pipelined chain"
	}
	return fmt.Sprintf("a %s of %s of %s", kind, plural(w.Instances, "block"), humanize.IBytes(uint64(w.BlockSize)))
}

func (p *plan) headline() string {
	w := p.Workload
	relays := ""
	if p.Relays > 0 {
		relays = " and " + plural(p.Relays, "relay")
	}
	rules := string(p.Algorithm)
	if w.Op.Exact() {
		rules += fmt.Sprintf(" with the %s coin", p.Coin)
	}
	if p.certifiesState() {
		rules += " and chain version 2"
	}
	return fmt.Sprintf("%s (%d malicious)%s on %s, n = %d, f = %d; %s; seed %d",
		plural(p.Validators, "validator"), len(p.Byzantine), relays, rules, p.totalWeight, p.maxFaulty,
		w.describe(), p.Seed)
}

func (r *Result) verdict() string {
	if r.Err() != nil {
		return "FAIL"
	}
	return "PASS"
}

func (r *Result) perSecond() string {
	rate := float64(r.Decided) / max(r.Elapsed.Seconds(), 1e-3)
	if rate < 10 {
		return humanize.FtoaWithDigits(rate, 2)
	}
	return commas(int(rate))
}

func (r *Result) describeProperty(property Property) string {
	if count := r.broken[property]; count > 0 {
		return "BROKEN in " + plural(count, "case")
	}
	if r.untested(property) {
		return "NOT TESTED: an attacker did not act, which fails the run only with --require-attacks"
	}
	return "held"
}

// untested reports whether a property neither held nor broke.
func (r *Result) untested(property Property) bool {
	return property == Coverage && !r.Scenario.RequireAttacks && slices.ContainsFunc(r.Attacks, Attack.idle)
}

// gradeNames names each depth that the operation's decisions can have.
func gradeNames(op ccpeer.Op) []string {
	switch op {
	case ccpeer.OpCrusader:
		return []string{"centre", "grade 1"}
	case ccpeer.OpAdoptCommit:
		return []string{"", "adopt", "commit"}
	case ccpeer.OpAgree:
		return []string{"none", "a value"}
	case ccpeer.OpElect:
		return []string{"", "a leader"}
	case ccpeer.OpBlock:
		return []string{"", "a block"}
	default:
		return []string{"centre", "grade 1", "grade 2"}
	}
}

func (r *Result) describeOutcomes() string {
	var parts []string
	for grade, name := range slices.Backward(gradeNames(r.Scenario.Workload.Op)) {
		if name != "" {
			parts = append(parts, name+": "+commas(r.grades[grade]))
		}
	}
	return fmt.Sprintf("%s (of %s honest decisions)", strings.Join(parts, ", "), commas(len(r.latencies)))
}

func (r *Result) describeTraffic() string {
	t := r.honestTraffic()
	text := fmt.Sprintf("%s votes in %s envelopes, %s; %s votes resent",
		commas(t.VotesSent), commas(t.EnvelopesSent), humanize.Bytes(t.BytesSent), commas(t.VotesResent))
	if t.lost > 0 {
		text += fmt.Sprintf("; %s messages lost", commas(t.lost))
	}
	return text
}

func (a Attack) describeDeeds() string {
	if !a.applies && len(a.Deeds) == 0 {
		return "DID NOT ACT, since this operation gives it nothing to attack: choose another with --op"
	}
	var parts []string
	for _, deed := range slices.Sorted(maps.Keys(a.Deeds)) {
		parts = append(parts, commas(a.Deeds[deed])+" "+deed)
	}
	return cmp.Or(strings.Join(parts, ", "), "DID NOT ACT: give it more instances, or check its parameters and the coin")
}

func (r *Result) describeAnswer(a Attack) string {
	switch {
	case a.Answer != "":
		return a.Answer
	case r.Err() != nil:
		return "have nothing to show against it"
	default:
		return fmt.Sprintf("made all %s decisions regardless", commas(len(r.latencies)))
	}
}
