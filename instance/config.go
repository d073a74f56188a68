package instance

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// Transport carries sealed envelopes. It may lose, repeat and reorder them.
type Transport interface {
	// Publish offers an envelope to every other peer.
	Publish(ctx context.Context, sealed []byte) error
	// Ask gives an observer's request to some peers' [Manager.Answer], and has
	// their answers delivered. It must not block.
	Ask(request []byte)
}

// Store is an ordered key-value store that is safe for concurrent use.
type Store interface {
	// Get returns nil if the key is absent.
	Get(key []byte) ([]byte, error)
	// Scan visits the keys with a prefix in order. It may reuse the slices.
	Scan(prefix []byte, visit func(key, value []byte) error) error
	// Commit applies all writes or none, and returns once they are on disk.
	Commit(writes []wire.Write) error
}

// Clock paces repair and block attempts. Safety never depends on it.
type Clock interface {
	Now() time.Time
	After(time.Duration) <-chan time.Time
}

// Coin is a threshold coin that f weight cannot flip and n−f can. It must be
// safe for concurrent use.
type Coin interface {
	// Share returns this member's share of the named flip.
	Share(name []byte) ([]byte, error)
	// ShareSize returns the length of a member's shares.
	ShareSize(member int) int
	// Enough reports whether good shares from these members give the value.
	Enough(members []int) bool
	// Combine returns the flip's value, or names members whose shares are bad.
	Combine(name []byte, shares map[int][]byte) (value [32]byte, bad []int, ok bool)
}

// Config is what a [Manager] runs on. Zero limits take their defaults.
type Config struct {
	Transport Transport
	Store     Store
	Clock     Clock
	Signer    wire.Signer // nil for an observer

	Retention    uint64        // decided instances to keep in each lane
	RetainBlocks uint64        // of a chain; 0 means as many as Retention
	RetainBytes  uint64        // of those blocks' payloads; 0 means no limit
	MaxOpen      int           // instances in memory before callers must wait
	BlockTimeout time.Duration // for the first proposer; each that runs out of time adds as much again

	// CheckBlock, if set, refuses a block by returning an error or panicking. Its
	// context ends when the verdict can no longer matter.
	CheckBlock func(ctx context.Context, key Key, block []byte) error
	// OnEvidence, if set, hears of each member that is caught equivocating.
	OnEvidence func(Evidence)
	// ClearTwin lifts a stored halt for unknown votes of our own key, and overlooks all earlier ones.
	ClearTwin bool

	// SignerPatience is how long the signer may fail before the manager halts.
	SignerPatience time.Duration
	// AskFirst holds back votes in an epoch that is new to the store, until n−f
	// weight has said that it holds none of ours.
	AskFirst bool
}

// Committee is the validators of one epoch.
type Committee struct {
	wire.Committee
	Names     []string
	Weights   []uint64
	MaxFaulty uint64
	Algorithm protocol.Algorithm
	Coin      Coin // nil if this node has no share of a threshold coin
	// CoinKey is any bytes that identify the epoch's threshold coin. With neither
	// it nor Coin, exact operations use the steward's coin.
	CoinKey []byte
}

func (c *Committee) spec() committee.Spec {
	spec := committee.Spec{
		Committee: c.Committee, Names: c.Names, Weights: c.Weights, MaxFaulty: c.MaxFaulty, Algorithm: c.Algorithm,
		Coin: c.Coin, CoinID: committee.NoCoin, Verifier: &c.Committee,
	}
	if c.Coin != nil || c.CoinKey != nil {
		sum := sha256.Sum256(c.CoinKey)
		spec.CoinID = max(binary.BigEndian.Uint32(sum[:]), committee.NoCoin+1)
	}
	return spec
}
