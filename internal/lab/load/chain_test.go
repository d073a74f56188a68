package load

import (
	"bytes"
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/net/netem"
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
