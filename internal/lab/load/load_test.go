package load

import (
	"bytes"
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer"
)

func quick(t *testing.T) Config {
	return Config{Validators: 4, Concurrency: 20, Duration: 100 * time.Millisecond, Op: ccpeer.OpAgree, Inputs: Same, Dir: t.TempDir()}
}

func mustRun(t *testing.T, cfg Config) *Result {
	t.Helper()
	result, err := Run(t.Context(), cfg)
	if err != nil {
		t.Fatal(err)
	}
	if result.Decisions < cfg.Concurrency || result.P50Millis <= 0 || result.P99Millis < result.P50Millis {
		t.Errorf("implausible result: %+v", result)
	}
	if left, _ := os.ReadDir(cfg.Dir); len(left) > 0 {
		t.Errorf("the run left %v behind", left)
	}
	return result
}

func TestRunCountsCostsAndWritesProfiles(t *testing.T) {
	cfg, dir := quick(t), t.TempDir()
	cfg.CPUProfile, cfg.MemProfile = filepath.Join(dir, "cpu"), filepath.Join(dir, "heap")
	result := mustRun(t, cfg)
	if result.SyncsPerDecision <= 0 || result.VotesPerDecision <= 0 || result.GossipBytesPerDecision <= result.EnvelopeBytesPerDecision {
		t.Errorf("implausible costs: %+v", result)
	}
	for _, path := range []string{cfg.CPUProfile, cfg.MemProfile} {
		if data, err := os.ReadFile(path); len(data) == 0 {
			t.Errorf("%s is empty: %v", path, err)
		}
	}
	var text bytes.Buffer
	if err := result.WriteText(&text); err != nil || !strings.Contains(text.String(), "agree with same inputs, 20 in flight") {
		t.Errorf("printed %q, %v", &text, err)
	}
}

func TestRunTakesEveryOperation(t *testing.T) {
	if testing.Short() {
		t.Skip("starts a cluster for each operation")
	}
	for op, inputs := range map[ccpeer.Op]Inputs{
		ccpeer.OpCrusader: Split, ccpeer.OpGraded: Distinct, ccpeer.OpAdoptCommit: Split,
		ccpeer.OpAgree: Split, ccpeer.OpElect: Same, ccpeer.OpBlock: Distinct,
	} {
		t.Run(op.String(), func(t *testing.T) {
			t.Parallel()
			cfg := quick(t)
			cfg.Op, cfg.Inputs, cfg.Concurrency = op, inputs, 4
			mustRun(t, cfg)
		})
	}
}

// With a member silent there is no fast path, so a decision cannot take one delay.
func TestLatencyAndSilenceTakeEffect(t *testing.T) {
	cfg := quick(t)
	cfg.Concurrency, cfg.Latency, cfg.Byzantine = 1, 30*time.Millisecond, []string{"silent"}
	cfg.Instances = 40 // long enough for the silent one to repeat a greeting that came before its links
	if result := mustRun(t, cfg); result.P50Millis < 2*millis(cfg.Latency) || len(result.Attacks) == 0 {
		t.Errorf("a decision took %v ms after the attacks %v", result.P50Millis, result.Attacks)
	}
}

func TestOpenInstancesTakeMemory(t *testing.T) {
	cfg := quick(t)
	cfg.Concurrency = 2000
	if size, err := BytesPerOpenInstance(t.Context(), cfg); err != nil || size < valueSize {
		t.Errorf("%v bytes, %v", size, err)
	}
}

func TestCancellingEndsTheRun(t *testing.T) {
	cfg := quick(t)
	cfg.Duration = time.Hour
	ctx, cancel := context.WithTimeout(t.Context(), 500*time.Millisecond)
	defer cancel()
	if _, err := Run(ctx, cfg); err == nil || !errors.Is(ctx.Err(), context.DeadlineExceeded) {
		t.Errorf("got %v", err)
	}
}

func TestBadConfigNamesTheCause(t *testing.T) {
	for cause, spoil := range map[string]func(*Config){
		"validators must":  func(c *Config) { c.Validators = 0 },
		"concurrency must": func(c *Config) { c.Concurrency = -1 },
		"time to measure":  func(c *Config) { c.Duration = 0 },
		"latency must":     func(c *Config) { c.Latency = -time.Second },
		"block bytes must": func(c *Config) { c.BlockBytes = 4<<20 + 1 },
		"inputs must":      func(c *Config) { c.Inputs = "mixed" },
		"at least 7":       func(c *Config) { c.Byzantine = []string{"silent", "silent"} },
		`"sleepy"`:         func(c *Config) { c.Byzantine = []string{"sleepy"} },
		"second process":   func(c *Config) { c.Byzantine = []string{"twins"} },
		"a profile":        func(c *Config) { c.CPUProfile = c.Dir },
		"for the stores":   func(c *Config) { c.Dir = filepath.Join(c.Dir, "absent") },
	} {
		cfg := quick(t)
		spoil(&cfg)
		if _, err := Run(t.Context(), cfg); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want an error that says %q", err, cause)
		}
	}
}

func TestPercentile(t *testing.T) {
	samples := []time.Duration{1, 2, 3, 4}
	if p50, p99 := percentile(samples, 50), percentile(samples, 99); p50 != 2 || p99 != 4 {
		t.Errorf("p50 %d, p99 %d", p50, p99)
	}
}

func TestInstancesEndTheRun(t *testing.T) {
	cfg := quick(t)
	cfg.Instances = 33
	if result := mustRun(t, cfg); result.Decisions != 33 {
		t.Errorf("measured %d instances", result.Decisions)
	}
}
