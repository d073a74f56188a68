package ccpeer

import (
	"context"
	"crypto/ed25519"
	"errors"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/instance"
)

// Option configures a [Node].
type Option func(*options)

type options struct {
	signer     Signer
	key        ed25519.PublicKey // the signer's
	coinShare  *config.CoinShare
	dataDir    string
	store      Store
	memoryOnly bool
	clearTwin  bool

	retention      uint64
	retainBytes    uint64
	maxOpen        int
	blockTimeout   time.Duration
	signerPatience time.Duration

	wallClock  func() time.Time
	checkBlock func(context.Context, ID, []byte) error
	onEvidence func(Evidence)
	metrics    prometheus.Registerer
	scoring    bool
}

// WithSigner makes the node a validator. Without it the node is an observer: it
// relays gossip and learns outcomes, but does not vote.
func WithSigner(signer Signer) Option { return func(o *options) { o.signer = signer } }

// WithSignerPatience sets how long the signer may fail before the node halts; 0
// means the default, 30 seconds. A call that takes a third of that has failed.
func WithSignerPatience(patience time.Duration) Option {
	return func(o *options) { o.signerPatience = patience }
}

// WithCoinShare gives the validator's share of the network's threshold coin.
// Exact operations need it if the network has one.
func WithCoinShare(share *config.CoinShare) Option { return func(o *options) { o.coinShare = share } }

// WithDataDir keeps votes and outcomes in dir, which is made if need be.
func WithDataDir(dir string) Option { return func(o *options) { o.dataDir = dir } }

// WithStore keeps votes and outcomes in a store of the caller's, in place of a
// data directory. The node does not close it. If every node has one, build with
// the tag nopebble to leave our own engine, about 12 MB, out of the program.
func WithStore(store Store) Option { return func(o *options) { o.store = store } }

// WithMemoryOnly lets a validator run without a data directory. It is for
// tests: a restarted validator has forgotten its votes, and halts when it sees one.
func WithMemoryOnly() Option { return func(o *options) { o.memoryOnly = true } }

// WithRetention sets how many decided instances each lane keeps, and how many
// blocks a [Chain] keeps; 0 means the default, 1,000,000, and [config.Unlimited]
// keeps them all. A peer can catch up only as far back as others retain.
func WithRetention(perLane uint64) Option { return func(o *options) { o.retention = perLane } }

// WithRetentionBytes makes a [Chain] keep its latest blocks up to about this size,
// in place of the default number of them. With [WithRetention] too, both limits hold.
func WithRetentionBytes(bytes uint64) Option { return func(o *options) { o.retainBytes = bytes } }

func (o *options) retainBlocks() uint64 {
	if o.retention == 0 && o.retainBytes > 0 {
		return config.Unlimited
	}
	return o.retention
}

// WithMaxOpen sets how many instances may be in memory before callers have to
// wait; 0 means the default, 32,768.
func WithMaxOpen(instances int) Option { return func(o *options) { o.maxOpen = instances } }

// WithBlockValidator has each proposed block, our own included, checked before
// we vote for it. By default every block is valid. The function is called only
// in instances that have our input, from up to four goroutines at once. It must
// not change the block. It may wait, for a lower block too, and should return
// when its context ends, which is as soon as its answer can no longer matter; it
// may then be asked about the same block again. A panic refuses the block.
func WithBlockValidator(check func(ctx context.Context, id ID, block []byte) error) Option {
	return func(o *options) { o.checkBlock = check }
}

// WithBlockTimeout sets how long the first proposer of a block has. If it runs
// out of time the second has twice as long, and so on; a refusal adds nothing.
// 0 means the default, one second.
func WithBlockTimeout(timeout time.Duration) Option {
	return func(o *options) { o.blockTimeout = timeout }
}

// WithEvidenceHandler has handle called, on a goroutine of its own, when a
// member is first caught equivocating in an epoch.
func WithEvidenceHandler(handle func(Evidence)) Option {
	return func(o *options) { o.onEvidence = handle }
}

// WithClock gives the wall clock from which a [Chain] takes and judges the times of blocks, in
// place of [time.Now]. It must not block. The node's timers never depend on it.
func WithClock(now func() time.Time) Option { return func(o *options) { o.wallClock = now } }

// WithMetrics registers the node's metrics until it is closed.
func WithMetrics(registry prometheus.Registerer) Option {
	return func(o *options) { o.metrics = registry }
}

// WithPeerScoring gives the network's topic score parameters that punish
// forwarding garbage, and nothing else. The PubSub must have peer scoring on.
func WithPeerScoring() Option { return func(o *options) { o.scoring = true } }

// WithTwinCleared lets a validator vote again after it halted on a vote of its
// own key that it did not know. Use it for one start, and only on the data
// directory that holds the validator's real history, after ending the twin.
func WithTwinCleared() Option { return func(o *options) { o.clearTwin = true } }

func (o *options) check() error {
	switch {
	case o.signer != nil && o.dataDir == "" && o.store == nil && !o.memoryOnly:
		return errors.New("a validator must remember its votes: give WithDataDir or WithStore, or WithMemoryOnly in a test")
	case o.dataDir != "" && o.memoryOnly, o.store != nil && (o.dataDir != "" || o.memoryOnly):
		return errors.New("WithDataDir, WithStore and WithMemoryOnly exclude each other: give one")
	case o.maxOpen < 0 || o.blockTimeout < 0 || o.signerPatience < 0:
		return errors.New("WithMaxOpen, WithBlockTimeout and WithSignerPatience cannot be negative: give 0 for the default")
	case o.signer == nil:
		return nil
	}
	var err error
	o.key, err = instance.PublicKeyOf(o.signer)
	return err
}
