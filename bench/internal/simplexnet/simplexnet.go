// Package simplexnet runs a chain of ava-labs/simplex in one process, and
// supplies what that library leaves to its caller: links, a wire format,
// signatures and a block store. Each is the cheapest that is still durable and
// checks every signature.
package simplexnet

import (
	"context"
	"fmt"
	"path/filepath"
	"time"

	"github.com/ava-labs/simplex"
	"github.com/ava-labs/simplex/wal"
	"go.uber.org/zap"

	"github.com/ccpeer/ccpeer/internal/lab/load"
	"github.com/ccpeer/ccpeer/internal/net/netem"
)

const tick = 20 * time.Millisecond

// timeoutFor returns the default of ccpeer's chain if anyone is silent. Otherwise
// it spares a slow round the timeout, which can halt the library if it comes as
// the round ends.
func timeoutFor(cfg load.Config) time.Duration {
	if len(cfg.Byzantine) > 0 {
		return time.Second
	}
	return time.Minute
}

// Measure runs a chain in cfg.Dir. Its malicious validators are all silent.
// The library cannot stop its goroutines, so they run until the process ends.
func Measure(ctx context.Context, cfg load.Config) (*load.Pace, error) {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	keys, committee, err := newCommittee(cfg.Validators)
	if err != nil {
		return nil, err
	}
	traffic := new(netem.Traffic)
	meter := load.NewChainMeter(cfg, traffic)
	ends, err := connectAll(cfg, traffic, wiring{committee, fail})
	if err != nil {
		return nil, err
	}
	epochs := make([]*simplex.Epoch, cfg.Correct())
	for i := range epochs {
		v := validator{index: i, key: keys[i], end: ends[i], meter: meter, timeout: timeoutFor(cfg)}
		if epochs[i], err = v.start(filepath.Join(cfg.Dir, fmt.Sprint("node", i))); err != nil {
			return nil, err
		}
	}
	// An epoch drops what comes before its start, so only now is anything read.
	for i, epoch := range epochs {
		ends[i].listen(epoch.HandleMessage)
	}
	for _, silent := range ends[len(epochs):] {
		silent.ignoreAll()
	}
	go keepTime(ctx, epochs)
	return meter.Measure(ctx)
}

func keepTime(ctx context.Context, epochs []*simplex.Epoch) {
	for ticks := time.Tick(tick); ctx.Err() == nil; {
		now := <-ticks
		for _, epoch := range epochs {
			epoch.AdvanceTime(now)
		}
	}
}

// validator is the application: it always has a block to propose.
type validator struct {
	index   int
	key     signer
	end     *endpoint
	meter   *load.ChainMeter
	timeout time.Duration
}

func (v validator) start(path string) (*simplex.Epoch, error) {
	log, err := wal.New(path + ".wal")
	if err != nil {
		return nil, err
	}
	blocks, err := createStore(path+".blocks", v.end.committee, v.commit)
	if err != nil {
		return nil, err
	}
	epoch, err := simplex.NewEpoch(simplex.EpochConfig{
		ID: nodeID(v.index), Signer: v.key, Comm: v.end, WAL: log, Storage: blocks, BlockBuilder: v,
		Verifier: v.end.committee, SignatureAggregator: v.end.committee,
		QCDeserializer: v.end.committee, BlockDeserializer: v.end.committee,
		MaxProposalWait: v.timeout, MaxRebroadcastWait: v.timeout,
		Logger: noLog{zap.NewNop()}, StartTime: time.Now(), ReplicationEnabled: true,
	})
	if err != nil {
		return nil, err
	}
	return epoch, epoch.Start()
}

func (v validator) BuildBlock(_ context.Context, metadata simplex.ProtocolMetadata) (simplex.VerifiedBlock, bool) {
	return newBlock(metadata, append(metadata.Bytes(), v.meter.Build(metadata.Seq+1)...)), true
}

func (validator) WaitForPendingBlock(context.Context) {}

func (v validator) commit(b *block) {
	if err := v.meter.Commit(v.index, b.header.Seq+1, b.payload()); err != nil {
		v.end.fail(err)
	}
}

type noLog struct{ *zap.Logger }

func (noLog) Trace(string, ...zap.Field) {}
func (noLog) Verbo(string, ...zap.Field) {}
