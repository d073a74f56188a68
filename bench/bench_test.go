package main

import (
	"bytes"
	"context"
	"encoding/json"
	"encoding/xml"
	"os"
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

// inventedComparison has rates whose first round is an outlier.
func inventedComparison(t *testing.T) []byte {
	t.Helper()
	rates := map[string]float64{cometBlocks: 40, ccpeerBlocks: 100, plainGossip: 200, ccpeerAgree: 16_000}
	seen := make(map[string]bool)
	c, err := compare(t.Context(), plan{rounds: 3, measure: func(_ context.Context, tr trial) (sample, error) {
		if !seen[tr.Name] {
			seen[tr.Name] = true
			return sample{PerSecond: 1e9}, nil
		}
		contender, _, _ := strings.Cut(tr.Name, "/")
		return sample{PerSecond: rates[contender] * 4 / float64(tr.Validators)}, nil
	}})
	if err != nil {
		t.Fatal(err)
	}
	data, err := json.Marshal(c)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestRatiosAreOfMedians(t *testing.T) {
	data := string(inventedComparison(t))
	for _, want := range []string{`"concurrent_ratio":{"16":400,"4":400}`, `"block_ratio":{"16":2.5,"4":2.5}`} {
		if !strings.Contains(data, want) {
			t.Errorf("no %s in %s", want, data)
		}
	}
}

func TestChartShowsTheFigures(t *testing.T) {
	var svg bytes.Buffer
	if err := drawChart(bytes.NewReader(inventedComparison(t)), &svg); err != nil {
		t.Fatal(err)
	}
	var parsed struct {
		Texts []string `xml:"text"`
	}
	if err := xml.Unmarshal(svg.Bytes(), &parsed); err != nil {
		t.Fatal(err)
	}
	if want := "ccpeer agree, concurrent|16,000|16 validators"; !strings.Contains(strings.Join(parsed.Texts, "|"), want) {
		t.Errorf("no %q in %q", want, parsed.Texts)
	}
	for _, bad := range []string{"", "{}", "[1]"} {
		if drawChart(strings.NewReader(bad), &svg) == nil {
			t.Errorf("drew %q", bad)
		}
	}
}

func TestEveryTargetIsJudged(t *testing.T) {
	r, err := measureTargets(t.Context(), plan{rounds: 1, measure: func(_ context.Context, tr trial) (sample, error) {
		slowedByAttack := 1 / float64(1+2*len(tr.Byzantine))
		return sample{PerSecond: slowedByAttack, Ccpeer: &load.Result{P50Millis: 60, LatencyMillis: 50}, Tally: &tallyCost{Nanoseconds: 9}}, nil
	}}, "")
	if err != nil || len(r.Targets) != len(targets) {
		t.Fatalf("got %+v, %v", r, err)
	}
	for _, v := range r.Targets {
		if v.Met == strings.Contains(v.Measure, "over clean") {
			t.Errorf("wrong verdict: %+v", v)
		}
	}
}

func TestBaselinesMakeProgress(t *testing.T) {
	if testing.Short() {
		t.Skip("starts two networks")
	}
	p := plan{duration: 100 * time.Millisecond, dir: t.TempDir()}
	for _, baseline := range []subject{subjectComet, subjectGossip} {
		if s, err := measureInChild(t.Context(), p.newTrial("", baseline, 4)); err != nil || s.PerSecond <= 0 {
			t.Errorf("%s: %+v, %v", baseline, s, err)
		}
	}
}
