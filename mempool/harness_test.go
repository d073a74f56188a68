package mempool_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/chaintest"
	"github.com/ccpeer/ccpeer/mempool"
)

const patience = 2 * time.Minute

var errBad = errors.New("it begins with bad")

// logApp commits transactions to a list. Its check refuses those that begin with
// "bad", and "spend X …" once another that spends X has been committed. It never ends for "endless".
type logApp struct {
	*mempool.Pool
	censors bool // it proposes no transaction

	mu       sync.Mutex
	height   uint64
	log      []string
	heights  map[string][]uint64
	spent    map[string]bool
	payloads int // bytes
}

func coinOf(tx []byte) (coin string, ok bool) {
	fields := bytes.Fields(tx)
	if len(fields) < 2 || string(fields[0]) != "spend" {
		return "", false
	}
	return string(fields[1]), true
}

func (a *logApp) check(ctx context.Context, tx []byte, _ bool) error {
	if string(tx) == "endless" {
		<-ctx.Done()
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if coin, ok := coinOf(tx); ok && a.spent[coin] {
		return fmt.Errorf("%s is spent", coin)
	}
	if bytes.HasPrefix(tx, []byte("bad")) {
		return errBad
	}
	return nil
}

func (a *logApp) Build(ctx context.Context, parent ccpeer.Block) ([]byte, error) {
	if a.censors {
		return nil, nil
	}
	return a.Pool.Build(ctx, parent)
}

func (a *logApp) Commit(ctx context.Context, b ccpeer.Block) error {
	txs, _ := mempool.Transactions(b.Payload)
	a.mu.Lock()
	a.height = b.Height
	a.payloads += len(b.Payload)
	for _, tx := range txs {
		a.log = append(a.log, string(tx))
		a.heights[string(tx)] = append(a.heights[string(tx)], b.Height)
		if coin, ok := coinOf(tx); ok {
			a.spent[coin] = true
		}
	}
	a.mu.Unlock()
	return a.Committed(ctx, b)
}

// cluster is a chaintest cluster in which every node has a pool.
type cluster struct {
	*chaintest.Cluster
	t      *testing.T
	config mempool.Config
	apps   []*logApp
}

func newCluster(t *testing.T, nodes chaintest.Config, config mempool.Config) *cluster {
	t.Helper()
	nodes.Patience = patience
	c := &cluster{Cluster: chaintest.New(t, nodes), t: t, config: config}
	for range c.Nodes {
		c.apps = append(c.apps, &logApp{heights: map[string][]uint64{}, spent: map[string]bool{}})
	}
	return c
}

// withPool gives a node's application a new pool.
func (c *cluster) withPool(n *chaintest.Node) ccpeer.App {
	app := c.apps[n.Index]
	pool, err := mempool.New(n.Node, app.check, c.config)
	must(c.t, err)
	app.Pool = pool
	return app
}

func (c *cluster) start(nodes ...int) *cluster {
	c.t.Helper()
	c.Start(c.withPool, nodes...)
	return c
}

func (c *cluster) context() context.Context {
	ctx, cancel := context.WithTimeout(c.t.Context(), patience)
	c.t.Cleanup(cancel)
	return ctx
}

func (c *cluster) submit(node int, txs ...string) {
	c.t.Helper()
	ctx := c.context()
	for _, tx := range txs {
		_, err := c.apps[node].Submit(ctx, []byte(tx))
		must(c.t, err)
	}
}

// await returns the height of the last transaction, once a node has receipts for all.
func (c *cluster) await(node int, txs ...string) (height uint64) {
	c.t.Helper()
	ctx := c.context()
	for _, tx := range txs {
		var err error
		height, err = c.apps[node].Wait(ctx, mempool.ID([]byte(tx)))
		if err != nil {
			c.t.Fatalf("%.30q: %v; the pool: %+v; the chain: %+v", tx, err, c.apps[node].Status(), c.Nodes[node].ChainStatus())
		}
	}
	return height
}

// expectOnceInOrder waits for transactions, and holds them against a node's log.
func (c *cluster) expectOnceInOrder(node int, txs ...string) {
	c.t.Helper()
	c.await(node, txs...)
	app := c.apps[node]
	app.mu.Lock()
	defer app.mu.Unlock()
	next := 0
	for _, tx := range app.log {
		if next < len(txs) && tx == txs[next] {
			next++
		}
	}
	if next < len(txs) {
		c.t.Fatalf("%.30q was committed out of order", txs[next])
	}
	for _, tx := range txs {
		height, _, _ := app.Lookup(mempool.ID([]byte(tx)))
		if in := app.heights[tx]; len(in) != 1 || in[0] != height {
			c.t.Fatalf("%.30q is in the blocks %v, and its receipt says %d", tx, in, height)
		}
	}
}

func numbered(prefix string, count, size int) (txs []string) {
	for i := range count {
		txs = append(txs, fmt.Sprintf("%-*s", size, fmt.Sprint(prefix, " ", i)))
	}
	return txs
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func expectError(t *testing.T, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got %v, and not %q", err, want)
	}
}

func bothModes(t *testing.T, test func(t *testing.T, pipelined bool)) {
	t.Run("plain", func(t *testing.T) { test(t, false) })
	t.Run("pipelined", func(t *testing.T) { test(t, true) })
}
