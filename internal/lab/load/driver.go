package load

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/protocol"
)

// patience is how long the driver waits with no instance ending.
const patience = 2 * time.Minute

// driver keeps a fixed number of instances in flight. Each validator has one
// goroutine that proposes and, if it is correct, one that reads outcomes.
type driver struct {
	ctx         context.Context
	fail        context.CancelCauseFunc
	workers     sync.WaitGroup
	peers       *cluster
	work        workload
	concurrency int

	begun   atomic.Uint64   // instances 1 to begun are to be proposed
	wake    []chan struct{} // tells each proposer that begun has grown
	drained chan struct{}   // signals that nothing is in flight any more

	mu        sync.Mutex
	flights   map[uint64]*flight
	more      func() bool // says whether to begin another
	latencies []time.Duration
}

// flight is an instance that some correct validator has yet to decide.
type flight struct {
	began    time.Time
	reports  int
	outcomes []protocol.Decision // the different ones
}

// measureInstances runs the clock from the first proposal until every instance
// begun has ended, so nothing in flight is counted or left out.
func measureInstances(ctx context.Context, cfg Config, peers *cluster, begin func() error) (window, error) {
	d := startDriver(ctx, peers, cfg)
	defer d.stop()
	if _, err := d.run(lasting(cfg.Duration / warmUpShare)); err != nil {
		return window{}, err
	}
	runtime.GC()
	if err := begin(); err != nil {
		return window{}, err
	}
	more := lasting(cfg.Duration)
	if last := d.begun.Load() + cfg.Instances; cfg.Instances > 0 {
		more = func() bool { return d.begun.Load() < last }
	}
	before := peers.usage()
	latencies, err := d.run(more)
	return window{count: uint64(len(latencies)), latencies: latencies, spent: peers.usage().since(before)}, err
}

func lasting(duration time.Duration) func() bool {
	deadline := time.Now().Add(duration)
	return func() bool { return time.Now().Before(deadline) }
}

func startDriver(ctx context.Context, peers *cluster, cfg Config) *driver {
	d := &driver{
		peers:       peers,
		work:        workload{op: cfg.Op, inputs: cfg.Inputs, members: peers.network.Members, seed: rand.Uint64()},
		concurrency: cfg.Concurrency,
		drained:     make(chan struct{}, 1),
		flights:     make(map[uint64]*flight),
	}
	d.ctx, d.fail = context.WithCancelCause(ctx)
	for validator, peer := range peers.all {
		wake := make(chan struct{}, 1)
		d.wake = append(d.wake, wake)
		d.workers.Go(func() {
			if err := d.propose(validator, peer.Node, wake); validator < len(peers.correct) {
				d.fail(fmt.Errorf("validator %d: %w", validator, err))
			}
		})
	}
	for _, peer := range peers.correct {
		outcomes := peer.Node.Outcomes(d.ctx)
		d.workers.Go(func() {
			for outcome := range outcomes {
				d.report(outcome)
			}
		})
	}
	return d
}

func (d *driver) stop() {
	d.fail(nil)
	d.workers.Wait()
}

// run begins instances while more holds, waits until all have ended, and
// returns how long each took.
func (d *driver) run(more func() bool) ([]time.Duration, error) {
	d.mu.Lock()
	now := time.Now()
	d.more, d.latencies = more, nil
	for d.begin(now); len(d.flights) < d.concurrency && more(); {
		d.begin(now)
	}
	d.mu.Unlock()

	watch := time.NewTicker(patience)
	defer watch.Stop()
	for ended := 0; ; {
		select {
		case <-d.drained:
			return d.ended(), nil
		case <-d.ctx.Done():
			return nil, context.Cause(d.ctx)
		case <-watch.C:
			before := ended
			if ended = len(d.ended()); ended == before {
				return nil, fmt.Errorf("no instance ended for %v%s", patience, d.peers.diagnose())
			}
		}
	}
}

func (d *driver) ended() []time.Duration {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.latencies
}

// begin needs d.mu.
func (d *driver) begin(now time.Time) {
	d.flights[d.begun.Add(1)] = &flight{began: now}
	for _, wake := range d.wake {
		select {
		case wake <- struct{}{}:
		default:
		}
	}
}

// propose gives a validator its input to every instance, until something fails.
func (d *driver) propose(validator int, node *ccpeer.Node, wake <-chan struct{}) error {
	for seq := uint64(1); ; {
		for ; seq <= d.begun.Load(); seq++ {
			err := node.Propose(d.ctx, d.work.op, instanceID(seq), d.work.input(validator, seq))
			if err != nil && !errors.Is(err, ccpeer.ErrPruned) {
				return err
			}
		}
		select {
		case <-wake:
		case <-node.Halted():
			return node.Err()
		case <-d.ctx.Done():
			return d.ctx.Err()
		}
	}
}

// report takes one correct validator's outcome. The last one for an instance
// ends it and begins the next.
func (d *driver) report(outcome ccpeer.Outcome) {
	if outcome.Op != d.work.op || outcome.ID != instanceID(outcome.ID.Seq) {
		return
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	f := d.flights[outcome.ID.Seq]
	if f == nil {
		d.fail(fmt.Errorf("%v was reported twice, or before anyone proposed", outcome.ID))
		return
	}
	var err error
	if f.outcomes, err = d.work.check(f.outcomes, outcome); err != nil {
		d.fail(err)
		return
	}
	if f.reports++; f.reports < len(d.peers.correct) {
		return
	}
	delete(d.flights, outcome.ID.Seq)
	now := time.Now()
	d.latencies = append(d.latencies, now.Sub(f.began))
	if d.more() {
		d.begin(now)
	} else if len(d.flights) == 0 {
		d.drained <- struct{}{}
	}
}
