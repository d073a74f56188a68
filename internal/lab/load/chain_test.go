package load

import (
	"bytes"
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/net/exchange"
	"github.com/ccpeer/ccpeer/internal/net/netem"
	"github.com/ccpeer/ccpeer/internal/testkit"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/p2p"
)

func quickChain(t *testing.T) Config {
	cfg := quick(t)
	cfg.Op, cfg.Concurrency, cfg.Instances, cfg.Pipelined, cfg.BlockBytes = ccpeer.OpChain, 1, 12, true, 32
	return cfg
}

func TestChainCountsBlocksDelaysAndCopies(t *testing.T) {
	cfg := quickChain(t)
	cfg.BlockBytes, cfg.Latency = largeBlock, 10*time.Millisecond
	result := mustRun(t, cfg)
	// The ends of so short a window may cut a block or two off the traffic.
	if pace := result.Chain; result.Decisions != 12 || pace.FinalAfterDelays < 2 || pace.CopiesReceived < 0.5 || pace.BytesSentPerBlock < largeBlock {
		t.Errorf("implausible result: %d blocks, %+v", result.Decisions, pace)
	}
	var text bytes.Buffer
	if err := result.WriteText(&text); err != nil || !strings.Contains(text.String(), "final after") {
		t.Errorf("printed %q, %v", &text, err)
	}
}

// pickyApp stops the chain at a block of the last validator's.
type pickyApp struct{ MeteredApp }

var errLastValidator = errors.New("the last validator's block was committed")

func (a pickyApp) Commit(ctx context.Context, b ccpeer.Block) error {
	if b.Proposer == "node3" {
		return errLastValidator
	}
	return a.MeteredApp.Commit(ctx, b)
}

func TestWithheldBlocksAreNeverCommitted(t *testing.T) {
	for want, byzantine := range map[error][]string{errLastValidator: nil, nil: {"withhold-block"}} {
		cfg := quickChain(t)
		cfg.Byzantine = byzantine
		meter := NewChainMeter(cfg, new(netem.Traffic))
		chains, err := StartChains(t.Context(), cfg, func(validator int) ccpeer.App { return pickyApp{MeteredApp{meter, validator}} })
		if err != nil {
			t.Fatal(err)
		}
		if _, err := meter.Measure(chains.Context); !errors.Is(err, want) {
			t.Errorf("with %v: got %v, want %v", byzantine, err, want)
		}
		if err := chains.Close(); err != nil {
			t.Error(err)
		}
	}
}

func TestAnUplinkBoundsTheChainAndAFollowerHasACost(t *testing.T) {
	cfg := quickChain(t)
	cfg.BlockBytes = largeBlock
	cfg.Uplink = 20 * netem.Mbit
	cfg.Followers = 1
	cfg.Instances = 24
	pace := mustRun(t, cfg).Chain
	if most := 4 * cfg.Uplink.BytesPerSecond(); pace.BytesSentPerBlock*pace.BlocksPerSecond > 1.1*most {
		t.Errorf("four uplinks of %v carried %+v", cfg.Uplink, pace)
	}
	if pace.Follower == nil || pace.Follower.KeptUp == 0 || pace.Follower.Copies == 0 {
		t.Errorf("the follower costs %+v", pace.Follower)
	}
}

func TestAFollowerCostsWhatTheChainSendsMoreWithIt(t *testing.T) {
	cfg := Config{BlockBytes: largeBlock, Followers: 2}
	alone := window{count: 5, spent: usage{bytesSent: 5 * 3 * largeBlock}}
	with := window{count: 10, spent: usage{bytesSent: (10*3 + 15*2) * largeBlock, followed: 15}, alone: &alone}
	if cost := followerCostOf(cfg, with); cost.Copies != 2 || cost.KeptUp != 0.75 {
		t.Errorf("got %+v", cost)
	}
}

func TestCatchingUpIsBoundByTheFollowersLink(t *testing.T) {
	cfg := quickChain(t)
	cfg.BlockBytes = largeBlock
	result, err := MeasureCatchUp(t.Context(), cfg, 4*netem.Mbit)
	if err != nil || result.Blocks != cfg.Instances || result.LinkShare <= 0 || result.LinkShare > 1 || result.CopiesReceived < 1 {
		t.Errorf("got %+v, %v", result, err)
	}
}

func TestAttacksOnProgressAct(t *testing.T) {
	for behaviour, deeds := range map[string][]string{
		"false-floor": {"checkpoint signatures withheld"},
		"trickle":     {"peers starved of a block", "junk parts sent"},
		"hijack":      {"blocks relayed first", "parts sent to evict them"},
		"leech":       {"blocks asked for again", "bytes drawn by syncing"},
	} {
		t.Run(behaviour, func(t *testing.T) {
			t.Parallel()
			cfg := quickChain(t)
			cfg.Byzantine = []string{behaviour}
			cfg.BlockBytes = largeBlock
			cfg.Latency = 10 * time.Millisecond
			meter := NewChainMeter(cfg, nil)
			chains, err := StartChains(t.Context(), cfg, func(validator int) ccpeer.App { return MeteredApp{meter, validator} })
			if err != nil {
				t.Fatal(err)
			}
			defer chains.Close()
			for _, deed := range deeds {
				testkit.Eventually(t, deed, func() bool { return chains.peers.deeds()[deed] > 0 })
			}
			if err := AwaitHeight(chains.Context, meter.Height()+4, meter.Height); err != nil {
				t.Errorf("the chain did not go on: %v", err)
			}
			// A lie that is not well formed never reaches the rules that it is meant to test.
			for validator, peer := range chains.peers.correct {
				if rejected := peer.Node.Status().Counters.Rejected; rejected > 0 {
					t.Errorf("validator %d rejected %d envelopes", validator, rejected)
				}
			}
		})
	}
}

func TestAFalseFloorReachesWhoeverSyncs(t *testing.T) {
	cfg := quickChain(t)
	cfg.Byzantine = []string{"false-floor"}
	chains, err := StartChains(t.Context(), cfg, func(int) ccpeer.App { return countingApp{new(atomic.Uint64)} })
	if err != nil {
		t.Fatal(err)
	}
	defer chains.Close()
	asker := exchange.New(chains.peers.all[0].Host, p2p.TopicName(chains.peers.network.ID()), nil)
	liar := string(chains.peers.all[3].Host.ID())
	testkit.Eventually(t, "a signed floor above the chain", func() bool {
		encoded, _ := asker.Fetch(t.Context(), liar, (&wire.SyncRequest{From: 1}).Encode())
		answer, err := wire.DecodeSyncAnswer(encoded)
		return err == nil && answer.Floor > 1<<30 && len(answer.Stretches) == 1 && answer.Signed.Signature != nil
	})
}

func TestMovingStakeHandsOverInEveryBlockUnlessWeightsAreLate(t *testing.T) {
	for _, late := range []bool{false, true} {
		cfg := quickChain(t)
		cfg.MovingStake = true
		cfg.LateWeights = late
		if pace := mustRun(t, cfg).Chain; late != (pace.Version == 2) || late != (pace.HandOvers <= 1) {
			t.Errorf("with late weights %v: %+v", late, pace)
		}
	}
}
