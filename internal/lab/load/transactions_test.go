package load

import (
	"crypto/ed25519"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/mempool"
)

func TestTransactionsAreMeasuredAtThreeLoads(t *testing.T) {
	cfg := Config{Validators: 4, Followers: 2, Concurrency: 100, BlockBytes: 16 << 10, Duration: 300 * time.Millisecond, Inputs: Same, Dir: t.TempDir()}
	result, err := MeasureTransactions(t.Context(), cfg, 200)
	if err != nil {
		t.Fatal(err)
	}
	for _, stage := range []TxStage{result.Light, result.Most, result.Overload} {
		if stage.CommittedPerSecond <= 0 || stage.P50Millis <= 0 || stage.P99Millis < stage.P50Millis || stage.BytesPerTx <= stage.PoolBytesPerTx {
			t.Errorf("a stage gave %+v", stage)
		}
	}
}

func TestTheTransactionsApplicationCatchesForgeryAndDisorder(t *testing.T) {
	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	first, second := signTx(key, 1, 200), signTx(key, 2, 200)
	app := &txApp{nonces: map[string]uint64{}}
	if app.Commit(t.Context(), ccpeer.Block{Payload: mempool.Payload([][]byte{second, first})}) == nil {
		t.Error("transactions were committed out of order")
	}
	first[100]++
	if app.Verify(t.Context(), ccpeer.Block{Payload: mempool.Payload([][]byte{second, first})}) == nil {
		t.Error("a forged transaction passed")
	}
}
