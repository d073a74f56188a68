package mempool_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/chaintest"
	"github.com/ccpeer/ccpeer/mempool"
)

// alone returns the pool of a follower that has no peer.
func alone(t *testing.T, config mempool.Config) (*cluster, *logApp) {
	c := newCluster(t, chaintest.Config{Followers: 1}, config).start(4)
	return c, c.apps[4]
}

func blockOf(height uint64, txs ...string) ccpeer.Block {
	var list [][]byte
	for _, tx := range txs {
		list = append(list, []byte(tx))
	}
	return ccpeer.Block{Height: height, Payload: mempool.Payload(list)}
}

func expectBuilt(t *testing.T, pool *mempool.Pool, parent ccpeer.Block, want ...string) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	for { // Build does not wait long for checks, so on a busy machine its first block may be short
		payload, err := pool.Build(ctx, parent)
		must(t, err)
		wanted := string(blockOf(0, want...).Payload)
		if string(payload) == wanted {
			return
		}
		if !strings.HasPrefix(wanted, string(payload)) || ctx.Err() != nil {
			t.Fatalf("the payload is %q, and not of %q", payload, want)
		}
	}
}

func TestEachLimitGivesItsOwnError(t *testing.T) {
	c, app := alone(t, mempool.Config{MaxTxSize: 10, MaxTxs: 3, MaxBytes: 15})
	for _, step := range []struct {
		tx   string
		want error
		says string
	}{
		{"", mempool.ErrRefused, "empty"},
		{"bad", errBad, "refused"},
		{"elevenbytes", mempool.ErrTooLarge, "at most 10"},
		{"ten bytes.", nil, ""},
		{"sixsix", mempool.ErrFull, "10 of 15 bytes"},
		{"a", nil, ""},
		{"b", nil, ""},
		{"c", mempool.ErrFull, "3 of 3 transactions"},
		{"a", nil, ""},
	} {
		_, err := app.Submit(c.context(), []byte(step.tx))
		if !errors.Is(err, step.want) || !strings.Contains(fmt.Sprint(err), step.says) {
			t.Errorf("%q gave %v", step.tx, err)
		}
	}
}

func TestABadConfigIsRefused(t *testing.T) {
	c, app := alone(t, mempool.Config{})
	for _, config := range []mempool.Config{{MaxTxs: -1}, {TTL: -1}, {BlockSize: 5 << 20}, {MaxTxSize: 2 << 20}, {MaxTxSize: 100, BlockSize: 100}} {
		_, err := mempool.New(c.Nodes[4].Node, app.check, config)
		expectError(t, err, ccpeer.ErrInvalidInput)
	}
	_, err := mempool.New(c.Nodes[4].Node, nil, mempool.Config{})
	expectError(t, err, ccpeer.ErrInvalidInput)
}

func TestAPanicInTheCheckRefuses(t *testing.T) {
	c, _ := alone(t, mempool.Config{})
	pool, err := mempool.New(c.Nodes[4].Node, func(context.Context, []byte, bool) error { panic("oops") }, mempool.Config{})
	must(t, err)
	for range 2 {
		_, err = pool.Submit(c.context(), []byte("tx"))
		expectError(t, err, mempool.ErrRefused)
	}
}

func TestAnExpiredTransactionSaysWhatKeptIt(t *testing.T) {
	c, app := alone(t, mempool.Config{TTL: 300 * time.Millisecond})
	c.submit(4, "tx")
	c.Await("the pool warns", func() bool { return len(app.Status().Warnings) > 0 || app.Status().Txs == 0 })
	_, err := app.Wait(c.context(), mempool.ID([]byte("tx")))
	expectError(t, err, mempool.ErrExpired)
	if warned := app.Status().Warnings; len(warned) > 0 && !strings.Contains(err.Error(), "way to a validator") {
		t.Errorf("the error is %q, although the pool warns of %q", err, warned)
	}
	c.submit(4, "tx")
	if s := app.Status(); s.Counters.Submitted != 2 {
		t.Errorf("it could not be submitted again: %+v", s)
	}
}

func TestPendingTransactionsAreCheckedAgainAfterABlock(t *testing.T) {
	c, app := alone(t, mempool.Config{})
	c.submit(4, "before", "spend x here", "after")
	block := blockOf(1, "spend x elsewhere")
	must(t, app.Commit(c.context(), block))
	expectBuilt(t, app.Pool, block, "before", "after")
	_, err := app.Wait(c.context(), mempool.ID([]byte("spend x here")))
	expectError(t, err, mempool.ErrRefused)
}

func TestBuildLeavesOutWhatAnUncommittedParentHas(t *testing.T) {
	c, app := alone(t, mempool.Config{})
	c.submit(4, "one", "two")
	expectBuilt(t, app.Pool, blockOf(1, "one"), "two")
	expectBuilt(t, app.Pool, ccpeer.Block{}, "one", "two") // that parent has lost
}

func TestAPayloadOfTheApplicationsOwnFormatEndsWhatIsPending(t *testing.T) {
	unpack := func(payload []byte) ([][]byte, error) { return bytes.Fields(payload), nil }
	c, app := alone(t, mempool.Config{Unpack: unpack})
	c.submit(4, "one", "two", "three")
	must(t, app.Committed(t.Context(), ccpeer.Block{Height: 1, Payload: []byte("one other")}))
	if pending := fmt.Sprintf("%s", app.Pending(10)); pending != "[two three]" {
		t.Errorf("%s are pending", pending)
	}
}

func TestVerifyRefusesJunkAndRepeatsAndCommittedTakesAnything(t *testing.T) {
	c, app := alone(t, mempool.Config{})
	ctx, junk := c.context(), ccpeer.Block{Height: 1, Payload: []byte("junk")}
	expectError(t, app.Verify(ctx, junk), mempool.ErrJunk)
	expectError(t, app.Verify(ctx, blockOf(1, "a", "b", "a")), mempool.ErrRepeat)
	must(t, app.Committed(ctx, junk))
	must(t, app.Committed(ctx, blockOf(2, "a", "a")))
	expectError(t, app.Verify(ctx, blockOf(3, "b", "a")), mempool.ErrRepeat)
	must(t, app.Verify(ctx, blockOf(3, "b")))
	must(t, app.Verify(ctx, blockOf(3)))
}

func TestTheApplicationsPriorityOrdersABlock(t *testing.T) {
	c, app := alone(t, mempool.Config{Rank: func(tx []byte) mempool.Rank { return mempool.Rank{Sender: string(tx[:1]), Priority: int64(tx[1])} }})
	c.submit(4, "a1", "b3", "c2")
	expectBuilt(t, app.Pool, ccpeer.Block{}, "b3", "c2", "a1")
}

// nonceApp checks as the Cosmos SDK does: a transaction that passes uses up its nonce until the next block.
type nonceApp struct {
	*logApp
	committed, checked int
}

func (a *nonceApp) check(_ context.Context, tx []byte, _ bool) error {
	if string(tx) != strconv.Itoa(a.checked) {
		return fmt.Errorf("nonce %s is not %d", tx, a.checked)
	}
	a.checked++
	return nil
}

func (a *nonceApp) Commit(ctx context.Context, b ccpeer.Block) error {
	release, err := a.Hold(ctx)
	if err != nil {
		return err
	}
	defer release()
	txs, _ := mempool.Transactions(b.Payload)
	a.committed += len(txs)
	a.checked = a.committed
	return a.logApp.Commit(ctx, b)
}

func TestACheckThatCountsNoncesSeesNoGap(t *testing.T) {
	c := newCluster(t, chaintest.Config{Followers: 1}, mempool.Config{})
	c.Start(func(n *chaintest.Node) ccpeer.App {
		app := &nonceApp{logApp: c.apps[n.Index]}
		pool, err := mempool.New(n.Node, app.check, mempool.Config{BlockSize: 64})
		must(t, err)
		app.Pool = pool
		return app
	})
	var txs []string
	for nonce := range 400 {
		txs = append(txs, strconv.Itoa(nonce))
		c.submit(4, txs[nonce])
		if nonce >= 40 {
			c.await(4, txs[nonce-40])
		}
	}
	c.expectOnceInOrder(4, txs...)
}

func TestClosingTheNodeEndsThePool(t *testing.T) {
	before := goleak.IgnoreCurrent()
	c := newCluster(t, chaintest.Config{}, mempool.Config{}).start()
	c.submit(0, "tx")
	c.await(0, "tx")
	for _, n := range c.Nodes {
		n.Stop()
	}
	_, err := c.apps[0].Wait(c.context(), [32]byte{})
	expectError(t, err, mempool.ErrClosed)
	_, err = c.apps[0].Submit(c.context(), []byte("late"))
	expectError(t, err, mempool.ErrClosed)
	c.Await("no goroutine of a pool is left", func() bool { return !strings.Contains(fmt.Sprint(goleak.Find(before)), "mempool.(*") })
}
