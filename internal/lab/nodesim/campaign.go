package nodesim

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"runtime"
	"time"

	"golang.org/x/sync/errgroup"
)

// Summary is the result of a campaign. It depends on the seeds alone.
type Summary struct {
	Executions int    `json:"executions"`
	Faults     int    `json:"faults"`
	Trace      string `json:"trace"` // a hash of all that happened
	Steps      int    `json:"steps"`
	Outcomes   int    `json:"outcomes"`
	Blocks     int    `json:"blocks"` // that chains added
	// Rounds is the most that an agreement had after its first.
	Rounds int `json:"most_rounds"`
	// Slowest is the longest that an execution took to finish after its faults stopped.
	Slowest     float64 `json:"slowest_seconds"`
	SlowestSeed uint64  `json:"slowest_seed"`

	// Of the first execution that broke a promise:
	FailedSeed *uint64  `json:"failed_seed,omitempty"`
	Failure    string   `json:"failure,omitempty"`
	Transcript []string `json:"transcript,omitempty"`
}

type result struct {
	trace                   uint64
	steps, outcomes, rounds int
	blocks                  int
	took                    time.Duration
	failure                 *Failure
}

// chunk is how many executions are played side by side before their results are added up.
const chunk = 64

// Campaign plays executions with the seeds from first on, each on one thread,
// and stops at the first that breaks a promise.
func Campaign(ctx context.Context, of Subject, first uint64, executions int) (Summary, error) {
	return campaign(ctx, first, executions, tampers{subject: of})
}

// Transcript tells one execution in short.
func Transcript(of Subject, seed uint64) []string { return transcribe(seed, tampers{subject: of}) }

func campaign(ctx context.Context, first uint64, executions int, t tampers) (s Summary, err error) {
	trace := sha256.New()
	for s.Executions < executions && s.Faults == 0 && ctx.Err() == nil {
		for _, r := range playMany(first+uint64(s.Executions), min(chunk, executions-s.Executions), t) {
			seed := first + uint64(s.Executions)
			trace.Write(binary.BigEndian.AppendUint64(nil, r.trace))
			s.Executions, s.Steps, s.Outcomes = s.Executions+1, s.Steps+r.steps, s.Outcomes+r.outcomes
			s.Rounds, s.Blocks = max(s.Rounds, r.rounds), s.Blocks+r.blocks
			if r.took.Seconds() > s.Slowest {
				s.Slowest, s.SlowestSeed = r.took.Seconds(), seed
			}
			if r.failure != nil {
				s.Faults, s.FailedSeed, s.Failure, s.Transcript = 1, &seed, r.failure.Error(), transcribe(seed, t)
				break
			}
		}
	}
	s.Trace = hex.EncodeToString(trace.Sum(nil))
	return s, ctx.Err()
}

func playMany(first uint64, count int, t tampers) []result {
	results := make([]result, count)
	var players errgroup.Group
	players.SetLimit(runtime.GOMAXPROCS(0))
	for i := range results {
		players.Go(func() error {
			w := play(first+uint64(i), t, nil)
			w.mix(uint64(w.now))
			results[i] = result{w.trace, w.steps, w.referee.outcomes, w.referee.rounds, int(w.auditor.height()), w.now - w.storm, w.failure}
			return nil
		})
	}
	_ = players.Wait() // none returns an error
	return results
}
