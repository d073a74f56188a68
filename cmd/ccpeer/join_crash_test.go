package main_test

import (
	"context"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer/internal/peer/api"
	"github.com/ccpeer/ccpeer/internal/testkit"
)

// A crashLoad proposes split inputs to all peers, and notes what the victim answers.
type crashLoad struct {
	lane     string
	started  atomic.Int64
	answered atomic.Int64
	answers  sync.Map // sequence number to api.Answer
}

// run ends when the victim has died and the others have decided all that was started.
func (l *crashLoad) run(ctx context.Context, t *testing.T, victim *joined, others []*joined) {
	for alive := true; alive; {
		seq := int(l.started.Add(1))
		var waiting sync.WaitGroup
		for i, peer := range others {
			waiting.Go(func() {
				if _, err := peer.client.Decide(ctx, gradedInstance(l.lane, seq), []byte{'a' + byte(seq>>i&1)}); err != nil {
					t.Errorf("%s, %s/%d: %v", peer.Validator, l.lane, seq, err)
				}
			})
		}
		answer, err := victim.client.Decide(ctx, gradedInstance(l.lane, seq), []byte("a"))
		if alive = err == nil; alive {
			l.answers.Store(seq, answer)
			l.answered.Add(1)
		}
		waiting.Wait()
	}
}

// repeat gives the restarted victim another input for everything it may have voted in.
func (l *crashLoad) repeat(ctx context.Context, t *testing.T, victim *joined) {
	var waiting sync.WaitGroup
	for seq := 1; seq <= int(l.started.Load()); seq++ {
		waiting.Go(func() {
			after, err := victim.client.Decide(ctx, gradedInstance(l.lane, seq), []byte("z"))
			if before, ok := l.answers.Load(seq); err != nil || ok && !reflect.DeepEqual(before, after) {
				t.Errorf("%s/%d: answered %v before the kill, and %v, %v after", l.lane, seq, before, after, err)
			}
		})
	}
	waiting.Wait()
}

// voteAlone leaves an instance open with only the voter's input, which the witness has seen.
func voteAlone(t *testing.T, instance api.Instance, voter, witness *joined) {
	t.Helper()
	launch(t, "propose", "--home", voter.home, instance.ID.String(), "first")
	testkit.Eventually(t, "the vote has been seen", func() bool {
		progress, err := witness.client.Progress(t.Context(), instance)
		return err == nil && len(progress.Missing) > 0 && !slices.Contains(progress.Missing, voter.Validator)
	})
}

func TestKilledValidatorKeepsItsVotesAndOutcomes(t *testing.T) {
	t.Parallel()
	random, ctx := rand.New(rand.NewPCG(testkit.Seed(t), 0)), patientContext(t)
	peers := joinInChain(t, saveHomes(t, 4))
	others, victim := peers[:3], peers[3]
	lanes := []string{"one", "two", "three", "four", "five"}
	if testing.Short() {
		lanes = lanes[:1]
	}
	for _, lane := range lanes {
		voteAlone(t, gradedInstance(lane, 0), victim, others[0])
		load := &crashLoad{lane: lane}
		var workers sync.WaitGroup
		for range 16 {
			workers.Go(func() { load.run(ctx, t, victim, others) })
		}
		killAfter := 1 + random.Int64N(60)
		testkit.Eventually(t, "the victim has answered", func() bool { return load.answered.Load() >= killAfter })
		time.Sleep(time.Duration(random.Int64N(int64(10 * time.Millisecond)))) // the moment, not a wait
		victim.end(os.Kill)
		workers.Wait()

		victim = joinAs(t, victim.home, "--bootstrap", others[0].Addrs[0])
		load.repeat(ctx, t, victim)
		// With node2 silent, a commit needs the victim to stand by its first input.
		changed := launch(t, "propose", "--home", victim.home, lane+"/0", "second")
		commitOn(t, others[:2], lane+"/0", "first")
		changed.exits(0, `"first"`)
	}
	for _, peer := range append(others, victim) {
		status, err := peer.client.Status(ctx)
		if err != nil || status.Counters.Equivocations > 0 || status.Halted != "" {
			t.Errorf("%s: %+v, %v; want no evidence and no halt", peer.Validator, status, err)
		}
	}
}

func TestValidatorWithAWipedDataDirectoryHaltsAndSaysWhy(t *testing.T) {
	t.Parallel()
	peers := joinInChain(t, saveHomes(t, 4)[:3])
	voteAlone(t, gradedInstance("open", 1), peers[1], peers[0])
	peers[1].end(os.Kill)
	if err := os.RemoveAll(filepath.Join(peers[1].home, "data")); err != nil {
		t.Fatal(err)
	}

	wiped := joinAs(t, peers[1].home, "--bootstrap", peers[0].Addrs[0])
	wiped.says("voting has stopped")
	wiped.says("the data directory was lost")
	launch(t, "propose", "--home", wiped.home, "open/1", "second").exits(1, "voting has stopped")
	launch(t, "status", "--home", wiped.home).exits(1, "HALTED")

	health, err := http.Get("http://" + wiped.API + "/healthz")
	if err != nil {
		t.Fatal(err)
	}
	defer health.Body.Close()
	if health.StatusCode != http.StatusServiceUnavailable {
		t.Errorf("the health route answers %s", health.Status)
	}

	// A restart is no cure.
	wiped.end(os.Interrupt)
	if logged := strings.Count(wiped.stderr.String(), "voting has stopped"); logged != 1 {
		t.Errorf("the halt was logged %d times", logged)
	}
	joinAs(t, wiped.home).says("voting has stopped")
}
