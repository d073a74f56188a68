// Package load measures a cluster of real peers in one process: loopback TCP,
// signatures and synced disks.
package load

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/net/netem"
	"github.com/ccpeer/ccpeer/internal/peer/localnet"
	"github.com/ccpeer/ccpeer/internal/peer/setup"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

const (
	maxValidators  = 128
	maxFollowers   = 128
	maxConcurrency = 1_000_000
	maxLatency     = 5 * time.Second
	// warmUpShare of the measured time is spent beforehand on the same load.
	warmUpShare = 5
)

// Config describes one measurement.
type Config struct {
	Algorithm    protocol.Algorithm // empty: that of a new network
	Coin         localnet.Coin
	Validators   int
	Concurrency  int           // instances in flight
	Duration     time.Duration // how long new instances are started
	Instances    uint64        // how many to measure, in place of Duration, which still sets the warm-up
	Op           ccpeer.Op
	Inputs       Inputs
	BlockBytes   int           // the size of a chain's payloads
	Pipelined    bool          // a chain's proposers build ahead
	Timeout      time.Duration // how long a chain's proposer has at first; 0: the default
	ChainVersion int           // 0: 1, or 2 with LateWeights
	LateWeights  bool
	MovingStake  bool          // one weight changes a little in every block
	Retention    uint64        // 0: the default
	Byzantine    []string      // one behaviour for each malicious validator, among Validators
	Latency      time.Duration // added to every link, one way
	Uplink       netem.Rate    // what each node's links share; 0 for no limit
	Followers    int           // nodes without a key, each of which joins at one validator
	Dir          string        // where the stores go; empty for the system's temporary directory
	CPUProfile   string        // file for a profile of the measured time
	MemProfile   string        // file for a heap profile, taken before the peers stop
}

func (c Config) validate() error {
	switch {
	case c.Validators < 1 || c.Validators > maxValidators:
		return fmt.Errorf("validators must be between 1 and %d, not %d", maxValidators, c.Validators)
	case c.Concurrency < 1 || c.Concurrency > maxConcurrency:
		return fmt.Errorf("concurrency must be between 1 and %d, not %d", maxConcurrency, c.Concurrency)
	case c.Duration <= 0:
		return errors.New("the time to measure must be more than zero")
	case c.BlockBytes < 0 || c.BlockBytes > wire.MaxBlockSize:
		return fmt.Errorf("block bytes must be between 0 and %d, not %d", wire.MaxBlockSize, c.BlockBytes)
	case c.Latency < 0 || c.Latency > maxLatency:
		return fmt.Errorf("latency must be between 0 and %v, not %v", maxLatency, c.Latency)
	case c.ChainVersion < 0 || c.ChainVersion > 2:
		return fmt.Errorf("the chain's version must be 1 or 2, not %d", c.ChainVersion)
	case c.MovingStake && len(c.Byzantine) > 0:
		return errors.New("stake moves only among correct validators here: try both at once with 'ccpeer testnet'")
	case c.Followers < 0 || c.Followers > maxFollowers:
		return fmt.Errorf("followers must be between 0 and %d, not %d", maxFollowers, c.Followers)
	case 3*len(c.Byzantine) >= c.Validators:
		return fmt.Errorf("%d malicious validators need at least %d in all, not %d", len(c.Byzantine), 3*len(c.Byzantine)+1, c.Validators)
	case slices.Contains(protocol.Algorithms(), c.algorithm()) && uint64(len(c.Byzantine)) > c.maxFaulty():
		return fmt.Errorf("%s bears %d malicious validators among %d, not %d", c.algorithm(), c.maxFaulty(), c.Validators, len(c.Byzantine))
	}
	return c.Inputs.validate()
}

// Correct returns how many validators are not malicious.
func (c Config) Correct() int { return c.Validators - len(c.Byzantine) }

// Link returns the conditions of each node's link.
func (c Config) Link() netem.Conditions { return netem.Conditions{Up: c.Uplink, Delay: c.Latency} }

func (c Config) chainVersion() int {
	if c.LateWeights {
		return cmp.Or(c.ChainVersion, 2)
	}
	return cmp.Or(c.ChainVersion, 1)
}

func (c Config) network() localnet.Options {
	options := localnet.Options{
		Validators: c.Validators, Algorithm: c.algorithm(), MaxFaulty: new(c.maxFaulty()), Coin: c.Coin,
		Chain: setup.Chain{Version: c.chainVersion(), LateWeights: c.LateWeights},
	}
	if c.MovingStake {
		options.Weights = slices.Repeat([]uint64{movingWeight}, c.Validators)
		options.MaxFaulty = nil
		options.Coin = localnet.StewardCoin // as in every epoch after the first
	}
	return options
}

func (c Config) algorithm() protocol.Algorithm { return cmp.Or(c.Algorithm, setup.UsualAlgorithm) }

// maxFaulty keeps n > 3f, which exact operations need whatever the algorithm.
func (c Config) maxFaulty() uint64 {
	return min(c.algorithm().MaxFaulty(uint64(c.Validators)), protocol.Byz3.MaxFaulty(uint64(c.Validators)))
}

// Run starts a cluster, warms it up and measures it. It fails if validators
// disagree or stop deciding.
func Run(ctx context.Context, cfg Config) (_ *Result, err error) {
	if err := cfg.validate(); err != nil {
		return nil, err
	}
	profiles, err := createProfiles(cfg)
	if err != nil {
		return nil, err
	}
	defer func() { err = cmp.Or(err, profiles.close()) }()
	peers, err := startCluster(ctx, cfg, cfg.Validators)
	if err != nil {
		return nil, err
	}
	defer func() { err = cmp.Or(err, peers.close()) }()

	measure := measureInstances
	if cfg.Op == ccpeer.OpChain {
		measure = measureChain
	}
	measured, err := measure(ctx, cfg, peers, profiles.start)
	if err != nil {
		return nil, err
	}
	result := summarize(cfg, measured)
	result.Attacks = peers.deeds()
	result.HeapMB = Megabytes(LiveHeap())
	return result, profiles.finish()
}

// LiveHeap collects garbage, and returns the size of what is left.
func LiveHeap() uint64 {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return stats.HeapAlloc
}
