package main

import (
	"context"
	"runtime/metrics"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/lab/load"
)

// catchUp is the memory of the whole process, in which the validators sit idle
// and serve a follower.
type catchUp struct {
	HeapBeforeMB float64 `json:"heap_before_mb"`
	PeakHeapMB   float64 `json:"peak_heap_mb"` // live, at any collection during the sync
}

// finiteApp builds nothing above a height.
type finiteApp struct {
	load.MeteredApp
	last uint64
}

func (a finiteApp) Build(ctx context.Context, parent ccpeer.Block) ([]byte, error) {
	if parent.Height >= a.last {
		<-ctx.Done()
		return nil, ctx.Err()
	}
	return a.MeteredApp.Build(ctx, parent)
}

// measureSync makes a chain of cfg.Instances blocks, and times a new follower
// from before its start until it has committed the last.
func measureSync(ctx context.Context, cfg load.Config) (s sample, err error) {
	made := load.NewChainMeter(cfg, nil)
	chains, err := load.StartChains(ctx, cfg, func(validator int) ccpeer.App {
		return finiteApp{load.MeteredApp{Meter: made, Validator: validator}, cfg.Instances}
	})
	if err != nil {
		return s, err
	}
	defer chains.Close()
	if err := awaitHeight(chains.Context, cfg.Instances, made.Height); err != nil {
		return s, err
	}

	s.CatchUp = &catchUp{HeapBeforeMB: megabytes(load.LiveHeap())}
	followed, began := load.NewChainMeter(load.Config{Validators: 1}, nil), time.Now()
	if err := chains.Follow(load.MeteredApp{Meter: followed}); err != nil {
		return s, err
	}
	heap := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	err = awaitHeight(chains.Context, cfg.Instances, func() uint64 {
		metrics.Read(heap)
		s.CatchUp.PeakHeapMB = max(s.CatchUp.PeakHeapMB, megabytes(heap[0].Value.Uint64()))
		return followed.Height()
	})
	s.PerSecond = float64(cfg.Instances) / time.Since(began).Seconds()
	s.CatchUp.PeakHeapMB = max(s.CatchUp.PeakHeapMB, megabytes(load.LiveHeap()))
	return s, err
}

// awaitHeight waits for as long as the height keeps growing.
func awaitHeight(ctx context.Context, goal uint64, height func() uint64) error {
	for now := height(); now < goal; now = height() {
		if err := await(ctx, "a block", func() bool { return height() > now }); err != nil {
			return err
		}
	}
	return nil
}

func megabytes(size uint64) float64 { return float64(size) / (1 << 20) }
