package load

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"runtime/metrics"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/net/loopback"
	"github.com/ccpeer/ccpeer/internal/net/netem"
)

// The chain that a follower fetches by default has between this many blocks and
// that many. Within these bounds, the link needs the configured time for it.
const (
	fewestToFetch = 8
	mostToFetch   = 10_000
)

// CatchUp is a measurement of a new follower, which fetches a chain from idle validators.
type CatchUp struct {
	Blocks          uint64     `json:"blocks"`
	BlockBytes      int        `json:"block_bytes"`
	Seconds         float64    `json:"seconds"`
	BlocksPerSecond float64    `json:"blocks_per_second"`
	Downlink        netem.Rate `json:"downlink_bits_per_second,omitempty"`
	// LinkShare is the time that the payloads alone need on the link, over the time taken.
	LinkShare float64 `json:"link_share,omitempty"`
	// CopiesReceived is all that the follower received, over the size of the payloads.
	CopiesReceived float64 `json:"copies_received"`
	// The heap is the whole process's: before the follower starts, and at its fullest after a collection.
	HeapBeforeMB float64 `json:"heap_before_mb"`
	PeakHeapMB   float64 `json:"peak_heap_mb"`
}

// MeasureCatchUp makes a chain of cfg.Instances blocks. Then it times a follower
// with the given download, from when it is connected to every validator until it
// has committed the last block.
func MeasureCatchUp(ctx context.Context, cfg Config, downlink netem.Rate) (_ *CatchUp, err error) {
	if cfg.Followers > 0 {
		return nil, errors.New("catching up is measured with one new follower, and no others")
	}
	fitting := uint64(cfg.Duration.Seconds() * downlink.BytesPerSecond() / float64(max(cfg.BlockBytes, 1)))
	blocks := cmp.Or(cfg.Instances, min(max(fitting, fewestToFetch), mostToFetch))
	if err := cfg.validate(); err != nil {
		return nil, err
	}
	made := NewChainMeter(cfg, nil)
	chains, err := StartChains(ctx, cfg, func(validator int) ccpeer.App { return finiteApp{MeteredApp{made, validator}, blocks} })
	if err != nil {
		return nil, err
	}
	defer func() { err = cmp.Or(err, chains.Close()) }()
	if err := AwaitHeight(chains.Context, blocks, made.Height); err != nil {
		return nil, err
	}
	return chains.catchUp(blocks, downlink)
}

func (c *Chains) catchUp(blocks uint64, downlink netem.Rate) (*CatchUp, error) {
	result := &CatchUp{Blocks: blocks, BlockBytes: c.cfg.BlockBytes, Downlink: downlink, HeapBeforeMB: Megabytes(LiveHeap())}
	conditions := c.cfg.Link()
	conditions.Down = downlink
	link := netem.New(conditions, nil)
	follower, err := c.peers.addFollower(c.Context, c.cfg, link, c.peers.all)
	if err != nil {
		return nil, err
	}
	began := time.Now()
	if err := c.follow(c.Context, follower); err != nil {
		return nil, err
	}
	heap := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	err = AwaitHeight(c.Context, blocks, func() uint64 {
		metrics.Read(heap)
		result.PeakHeapMB = max(result.PeakHeapMB, Megabytes(heap[0].Value.Uint64()))
		return c.peers.followed.Load()
	})
	if err != nil {
		return nil, fmt.Errorf("catching up: %w", err)
	}
	payloads := blocks * uint64(c.cfg.BlockBytes)
	result.Seconds = time.Since(began).Seconds()
	result.BlocksPerSecond = float64(blocks) / result.Seconds
	result.CopiesReceived = per(link.Traffic().Received.Load(), payloads)
	result.PeakHeapMB = max(result.PeakHeapMB, Megabytes(LiveHeap()))
	if downlink > 0 {
		result.LinkShare = float64(payloads) / downlink.BytesPerSecond() / result.Seconds
	}
	return result, nil
}

// WriteText prints the result for a person.
func (c *CatchUp) WriteText(out io.Writer) error {
	text := fmt.Sprintf("caught up  %d blocks of %s in %.2f s, %.1f a second\n", c.Blocks, humanize.IBytes(uint64(c.BlockBytes)), c.Seconds, c.BlocksPerSecond)
	if c.Downlink > 0 {
		text += fmt.Sprintf("link       %.2f of %v went to payloads\n", c.LinkShare, c.Downlink)
	}
	_, err := fmt.Fprintf(out, "%scopies     %.2f of each block received\n", text, c.CopiesReceived)
	return err
}

// finiteApp builds nothing above a height.
type finiteApp struct {
	MeteredApp
	last uint64
}

func (a finiteApp) Build(ctx context.Context, parent ccpeer.Block) ([]byte, error) {
	if parent.Height >= a.last {
		<-ctx.Done()
		return nil, ctx.Err()
	}
	return a.MeteredApp.Build(ctx, parent)
}

// AwaitHeight waits for as long as the height keeps growing.
func AwaitHeight(ctx context.Context, goal uint64, height func() uint64) error {
	for now := height(); now < goal; now = height() {
		step, cancel := context.WithTimeoutCause(ctx, patience, fmt.Errorf("no block followed height %d for %v", now, patience))
		err := loopback.Await(step, func() bool { return height() > now })
		cancel()
		if err != nil {
			return err
		}
	}
	return nil
}

// Megabytes returns a size in MiB.
func Megabytes(size uint64) float64 { return float64(size) / (1 << 20) }
