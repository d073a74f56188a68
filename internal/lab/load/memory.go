package load

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/daemon"
	"github.com/ccpeer/ccpeer/internal/net/loopback"
)

// BytesPerOpenInstance measures the heap that one validator needs for an
// undecided instance. It runs one validator too few for a quorum, so that each
// instance holds as many inputs as it can and stays open, and compares the heap
// at cfg.Concurrency instances with that at twice as many.
func BytesPerOpenInstance(ctx context.Context, cfg Config) (_ float64, err error) {
	if err := cfg.validate(); err != nil {
		return 0, err
	}
	running := cfg.Validators - (cfg.Validators-1)/3 - 1
	if running < 1 {
		return 0, fmt.Errorf("an instance cannot stay open with %d validators", cfg.Validators)
	}
	count := uint64(cfg.Concurrency)
	peers, err := startCluster(ctx, cfg, running+1)
	if err != nil {
		return 0, err
	}
	defer func() { err = cmp.Or(err, peers.close()) }()

	ctx, cancel := context.WithTimeoutCause(ctx, patience+2*cfg.Duration, errors.New("the inputs did not reach every validator"))
	defer cancel()
	work := workload{op: cfg.Op, inputs: cfg.Inputs, members: peers.network.Members, seed: rand.Uint64()}
	if err := loseQuorum(ctx, peers.all); err != nil {
		return 0, err
	}
	var heap [2]float64
	for half := range uint64(len(heap)) {
		if err := openInstances(ctx, peers.all[:running], work, half*count+1, (half+1)*count); err != nil {
			return 0, err
		}
		if heap[half], err = lowestHeap(ctx, cfg.Duration); err != nil {
			return 0, err
		}
	}
	return (heap[1] - heap[0]) / float64(count) / float64(running), nil
}

// loseQuorum stops the last peer once all have voted, since validators on new
// disks vote only after they have met a quorum.
func loseQuorum(ctx context.Context, quorum []*daemon.Daemon) error {
	var voters errgroup.Group
	for _, peer := range quorum {
		voters.Go(func() error {
			_, err := peer.Node.Decide(ctx, ccpeer.OpCrusader, ccpeer.ID{Lane: "warm-up"}, []byte("a"))
			return err
		})
	}
	return cmp.Or(voters.Wait(), quorum[len(quorum)-1].Close())
}

// lowestHeap samples the live heap for a while, since envelopes on their way
// and in gossip's caches add to it for a few seconds.
func lowestHeap(ctx context.Context, watch time.Duration) (float64, error) {
	const samples = 8
	lowest := LiveHeap()
	for range samples {
		select {
		case <-ctx.Done():
			return 0, context.Cause(ctx)
		case <-time.After(watch / samples):
			lowest = min(lowest, LiveHeap())
		}
	}
	return float64(lowest), nil
}

// openInstances proposes first to last everywhere, and waits until each peer has every input.
func openInstances(ctx context.Context, peers []*daemon.Daemon, work workload, first, last uint64) error {
	absent := len(work.members) - len(peers)
	failures := make([]error, len(peers))
	var proposers sync.WaitGroup
	for validator, peer := range peers {
		proposers.Go(func() {
			var err error
			for seq := first; seq <= last && err == nil; seq++ {
				err = peer.Node.Propose(ctx, work.op, instanceID(seq), work.input(validator, seq))
			}
			for seq := first; seq <= last && err == nil; seq++ {
				err = loopback.Await(ctx, func() bool { return missingAtMost(peer.Node, work.op, seq, absent) })
			}
			failures[validator] = err
		})
	}
	proposers.Wait()
	return cmp.Or(failures...)
}

func missingAtMost(node *ccpeer.Node, op ccpeer.Op, seq uint64, members int) bool {
	progress, err := node.Explain(op, instanceID(seq))
	return err == nil && len(progress.Missing) <= members
}
