package load

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"text/tabwriter"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/net/loopback"
	"github.com/ccpeer/ccpeer/internal/net/netem"
	"github.com/ccpeer/ccpeer/mempool"
)

// Transactions is a measurement of signed transactions that are sent to followers.
type Transactions struct {
	Validators int  `json:"validators"`
	Followers  int  `json:"followers"`
	Pipelined  bool `json:"pipelined"`
	TxBytes    int  `json:"tx_bytes"`
	BlockBytes int  `json:"block_bytes"` // at most
	PoolTxs    int  `json:"pool_txs"`    // that each follower takes

	// Most is the chain when it is offered all that it takes. The other stages offer a tenth, and ten times, that rate.
	Light    TxStage `json:"light"`
	Most     TxStage `json:"most"`
	Overload TxStage `json:"overload"`
}

// TxStage is the transactions at one load. Bytes and CPU are those of all nodes together.
type TxStage struct {
	OfferedPerSecond   float64 `json:"offered_per_second"`
	CommittedPerSecond float64 `json:"committed_per_second"`
	RefusedPerSecond   float64 `json:"refused_per_second"`
	Lost               int64   `json:"lost"` // accepted, and then expired or displaced
	// The time to a receipt runs from Submit to the return of Wait.
	P50Millis float64 `json:"p50_ms"`
	P99Millis float64 `json:"p99_ms"`
	// BytesPerTx is all that is sent, counted below libp2p: blocks, votes and the pools' streams.
	BytesPerTx     float64 `json:"bytes_per_tx"`
	PoolBytesPerTx float64 `json:"pool_bytes_per_tx"`
	// TrafficOverBlocks is BytesPerTx over one copy of the transaction for each other node.
	TrafficOverBlocks float64 `json:"traffic_over_blocks"`
	CPUMicrosPerTx    float64 `json:"cpu_us_per_tx,omitempty"`
}

// txRun is a cluster whose nodes all have a pool.
type txRun struct {
	*Chains
	size     int
	pools    []*mempool.Pool
	clients  []*txClient
	receipts receipts
}

// MeasureTransactions finds the most that a chain bears, by keeping the followers' pools full, and
// then offers a tenth and ten times that. Blocks hold up to cfg.BlockBytes, and each follower's pool cfg.Concurrency.
func MeasureTransactions(ctx context.Context, cfg Config, txBytes int) (_ *Transactions, err error) {
	switch largest := min(mempool.MaxTxSize, cfg.BlockBytes-8); {
	case cfg.Followers < 1:
		return nil, errors.New("transactions are sent to followers, so there must be at least one")
	case txBytes < minTxBytes || txBytes > largest:
		return nil, fmt.Errorf("a signed transaction needs %d bytes, and must fit into 1 MiB and a block of %d; it cannot have %d", minTxBytes, cfg.BlockBytes, txBytes)
	}
	if err := cfg.validate(); err != nil {
		return nil, err
	}
	profiles, err := createProfiles(cfg)
	if err != nil {
		return nil, err
	}
	defer func() { err = cmp.Or(err, profiles.close()) }()
	bare := cfg
	bare.Followers = 0 // they are added below, on links that are counted
	peers, err := startCluster(ctx, bare, cfg.Validators)
	if err != nil {
		return nil, err
	}
	run := &txRun{Chains: newChains(ctx, cfg, peers), size: txBytes}
	defer func() { err = cmp.Or(err, run.Close()) }()
	if err := cmp.Or(run.start(), profiles.start()); err != nil {
		return nil, err
	}
	r := &Transactions{
		Validators: cfg.Validators, Followers: cfg.Followers, Pipelined: cfg.Pipelined,
		TxBytes: txBytes, BlockBytes: cfg.BlockBytes, PoolTxs: cfg.Concurrency,
	}
	if r.Most, err = run.stage(0, true); err != nil {
		return nil, err
	}
	if r.Overload, err = run.stage(10*r.Most.CommittedPerSecond, true); err != nil {
		return nil, err
	}
	if r.Light, err = run.stage(r.Most.CommittedPerSecond/10, false); err != nil {
		return nil, err
	}
	return r, profiles.finish()
}

func (r *txRun) start() error {
	peers := r.peers
	for i := range r.cfg.Followers {
		at := i % len(peers.correct)
		if _, err := peers.addFollower(r.Context, r.cfg, netem.New(r.cfg.Link(), &peers.traffic), peers.correct[at:at+1]); err != nil {
			return fmt.Errorf("follower %d: %w", i, err)
		}
	}
	for i, peer := range slices.Concat(peers.all, peers.followers) {
		pool, err := mempool.New(peer.Node, checkTx, mempool.Config{BlockSize: r.cfg.BlockBytes, MaxTxs: r.cfg.Concurrency, Rank: rankTx})
		if err != nil {
			return err
		}
		chain, err := peer.Node.StartChain(&txApp{pool, map[string]uint64{}}, ccpeer.ChainConfig{Pipelined: r.cfg.Pipelined})
		if err != nil {
			return err
		}
		r.pools = append(r.pools, pool)
		if i >= len(peers.all) {
			r.clients = append(r.clients, newTxClient(pool, &r.receipts, r.size))
		}
		if i < len(peers.correct) || i >= len(peers.all) {
			go r.watch(r.Context, fmt.Sprint("node ", i), peer, chain)
		}
	}
	return nil
}

// stage offers a rate, and waits until nothing is pending. Under a heavy load it measures
// only once the queues have turned over, or the receipts would look quicker than they stay.
func (r *txRun) stage(rate float64, heavy bool) (measured TxStage, err error) {
	stage, end := context.WithCancel(r.Context)
	var clients sync.WaitGroup
	for _, c := range r.clients {
		clients.Go(func() {
			if err := c.offer(r.Context, stage, rate/float64(len(r.clients)), r.cfg.Concurrency); err != nil {
				r.fail(err)
			}
		})
	}
	warm := int64(1)
	if heavy {
		warm = int64(r.cfg.Concurrency * len(r.clients))
	}
	if err = r.awaitReceipts(warm, r.cfg.Duration/warmUpShare); err == nil {
		measured, err = r.measure()
	}
	end()
	clients.Wait()
	for err == nil && !r.drained() {
		err = r.awaitProgress(r.drained)
	}
	return measured, err
}

func (r *txRun) drained() bool {
	return !slices.ContainsFunc(r.clients, func(c *txClient) bool { return c.pending.Load() > 0 })
}

// awaitReceipts waits for so many more receipts, and for at least a time.
func (r *txRun) awaitReceipts(count int64, least time.Duration) (err error) {
	goal, began := r.receipts.committed.Load()+count, time.Now()
	done := func() bool { return r.receipts.committed.Load() >= goal && time.Since(began) >= least }
	for err == nil && !done() {
		err = r.awaitProgress(done)
	}
	return err
}

func (r *txRun) awaitProgress(done func() bool) error {
	before := r.receipts.committed.Load()
	ctx, cancel := context.WithTimeoutCause(r.Context, patience, fmt.Errorf("no transaction was committed for %v", patience))
	defer cancel()
	return loopback.Await(ctx, func() bool { return done() || r.receipts.committed.Load() > before })
}

type txTotals struct {
	offered, refused, lost int64
	poolBytes              uint64
	usage                  usage
}

func (r *txRun) totals() txTotals {
	t := txTotals{offered: r.receipts.offered.Load(), refused: r.receipts.refused.Load(), lost: r.receipts.lost.Load(), usage: r.peers.usage()}
	for _, pool := range r.pools {
		t.poolBytes += pool.Status().Counters.BytesSent
	}
	return t
}

func (r *txRun) measure() (TxStage, error) {
	before := r.totals()
	r.receipts.take()
	if err := r.awaitReceipts(2, r.cfg.Duration); err != nil {
		return TxStage{}, err
	}
	latencies, after := r.receipts.take(), r.totals()
	slices.Sort(latencies)
	spent, count := after.usage.since(before.usage), uint64(len(latencies))
	seconds := spent.clock.Seconds()
	return TxStage{
		OfferedPerSecond:   float64(after.offered-before.offered) / seconds,
		CommittedPerSecond: float64(count) / seconds,
		RefusedPerSecond:   float64(after.refused-before.refused) / seconds,
		Lost:               after.lost - before.lost,
		P50Millis:          millis(percentile(latencies, 50)),
		P99Millis:          millis(percentile(latencies, 99)),
		BytesPerTx:         per(spent.bytesSent, count),
		PoolBytesPerTx:     per(after.poolBytes-before.poolBytes, count),
		TrafficOverBlocks:  per(spent.bytesSent, count*uint64(r.size*(len(r.pools)-1))),
		CPUMicrosPerTx:     per(uint64(spent.cpu.Microseconds()), count),
	}, nil
}

// WriteText prints the result for a person.
func (t *Transactions) WriteText(out io.Writer) error {
	fmt.Fprintf(out, "%d validators; signed transactions of %d bytes sent to %d followers, in blocks of up to %d bytes\n\n", t.Validators, t.TxBytes, t.Followers, t.BlockBytes)
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "load\toffered/s\tcommitted/s\trefused/s\tlost\treceipt p50\tp99\tbytes each\tof which pools\tover blocks")
	for i, s := range []TxStage{t.Light, t.Most, t.Overload} {
		fmt.Fprintf(table, "%s\t%.0f\t%.0f\t%.0f\t%d\t%.0f ms\t%.0f ms\t%.0f\t%.0f\t%.2f\n", []string{"a tenth", "the most", "ten times"}[i],
			s.OfferedPerSecond, s.CommittedPerSecond, s.RefusedPerSecond, s.Lost, s.P50Millis, s.P99Millis, s.BytesPerTx, s.PoolBytesPerTx, s.TrafficOverBlocks)
	}
	return table.Flush()
}
