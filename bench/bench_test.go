package main

import (
	"bytes"
	"context"
	"encoding/json"
	"encoding/xml"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer/internal/lab/load"
)

// TestMain lets the test binary stand in for the command as the child of a trial.
func TestMain(m *testing.M) {
	if os.Getenv(trialVariable) != "" {
		main()
		return
	}
	m.Run()
}

// invented has ccpeer at twice the rate of the others, after a first round of outliers.
func invented(t *testing.T, suite func(plan) []trial) *report {
	t.Helper()
	seen := make(map[string]bool)
	p := plan{rounds: 3, measure: func(_ context.Context, tr trial) (sample, error) {
		s := sample{
			PerSecond: 8000, LatencyMillis: 10, CPUMicrosPerPair: 1, Chain: &load.Pace{Follower: new(load.FollowerCost)},
			CatchUp: &load.CatchUp{LinkShare: 1}, Tally: &tallyCost{Nanoseconds: 9},
			Ccpeer: &load.Result{Op: tr.Op, P50Millis: 60, LatencyMillis: 50}, Readings: slices.Repeat([]reading{{HeapMB: 1, DiskMB: 1}}, readings),
		}
		if !seen[tr.Name] {
			seen[tr.Name], s.PerSecond = true, 1e9
		} else if strings.Contains(tr.Name, "ccpeer") {
			s.PerSecond, s.LatencyMillis = 16_000, 5
		}
		return s, nil
	}}
	r, err := p.report(t.Context(), suite(p), "")
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func TestEveryTargetIsJudgedByMedians(t *testing.T) {
	judged := make(map[string]bool)
	for _, suite := range []func(plan) []trial{plan.comparisons, plan.operations, plan.extras} {
		for _, v := range invented(t, suite).Targets {
			judged[v.Measure] = true
			if needsMoreThanTwice := v.Target == "≥ 3" || v.Target == "≥ 4"; v.Met == needsMoreThanTwice {
				t.Errorf("wrong verdict: %+v", v)
			}
		}
	}
	if len(judged) != len(targets) {
		t.Errorf("judged %d of %d targets", len(judged), len(targets))
	}
}

func TestChartShowsTheFigures(t *testing.T) {
	data, err := json.Marshal(invented(t, plan.comparisons))
	if err != nil {
		t.Fatal(err)
	}
	var svg bytes.Buffer
	if err := drawChart(bytes.NewReader(data), &svg); err != nil {
		t.Fatal(err)
	}
	var parsed struct {
		Texts []string `xml:"text"`
	}
	if err := xml.Unmarshal(svg.Bytes(), &parsed); err != nil {
		t.Fatal(err)
	}
	if want := "4 validators|16,000|8,000|5.0|10.0|16 validators"; !strings.Contains(strings.Join(parsed.Texts, "|"), want) {
		t.Errorf("no %q in %q", want, parsed.Texts)
	}
	for _, bad := range []string{"", "{}", "[1]"} {
		if drawChart(strings.NewReader(bad), &svg) == nil {
			t.Errorf("drew %q", bad)
		}
	}
}

func TestEverySubjectMakesProgress(t *testing.T) {
	if testing.Short() {
		t.Skip("starts several networks")
	}
	p := plan{rounds: 1, duration: 100 * time.Millisecond, concurrency: 1, blocks: 100, dir: t.TempDir(), measure: measureInChild}
	r, err := p.report(t.Context(), slices.Concat(p.comparisons(), p.extras()), "^(chain/[a-z]+|sync|long-run)/n=4$")
	if err != nil || len(r.Raw) != 4 {
		t.Fatalf("got %+v, %v", r, err)
	}
	for name, rounds := range r.Raw {
		if s := rounds[0]; s.PerSecond <= 0 && len(s.Readings) != readings {
			t.Errorf("%s: %+v", name, s)
		}
	}
}
