package mempool

import (
	"cmp"
	"fmt"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/mempool/internal/core"
)

// Config sets a pool's limits. The zero value works. Give all nodes the same
// MaxTxSize, or a transaction may find no proposer.
type Config struct {
	// MaxTxSize is the most bytes in a transaction; 0 means [MaxTxSize], or what fits into BlockSize and MaxBytes.
	MaxTxSize int
	// MaxTxs and MaxBytes bound the pending transactions that were submitted here; 0 means
	// 20,000 and 64 MiB. Those of peers have another MaxBytes, or 4 MiB if that is more.
	MaxTxs, MaxBytes int
	// BlockSize is the most bytes that Build returns; 0 means [ccpeer.MaxBlockSize].
	BlockSize int
	// PeerRate is how many bytes a second are read from each peer; 0 means 4 MiB.
	// Each transaction counts as 128 bytes more, and one that the check refuses as 1 KiB more again.
	PeerRate int
	// TTL is how long a transaction may be pending; 0 means two minutes.
	TTL time.Duration
	// Rank gives a transaction's sender and priority. It may see a transaction before
	// the check does, and is called from several goroutines. Without it, all that is
	// submitted to one node has one sender, and so keeps its order.
	Rank func(tx []byte) Rank
	// Unpack finds the transactions in a payload, for an application that has a format of
	// its own and fills it from [Pool.Take]. Nil means [Transactions].
	Unpack func(payload []byte) ([][]byte, error)
}

// Rank is a transaction's Sender and Priority. The transactions of one sender that
// are submitted to one node are committed in that order. Among senders the highest
// priority goes into a block first, and displaces the lowest from a full pool.
type Rank = core.Rank

const (
	// framing is the most that a payload adds to a single transaction.
	framing = 4
	// minPeerBytes holds the largest run that a peer may send, with its bookkeeping.
	minPeerBytes = 4 << 20
	maxTTL       = 365 * 24 * time.Hour
)

func (c Config) limits() (core.Limits, error) {
	l := core.Limits{
		MaxTxs:    cmp.Or(c.MaxTxs, 20_000),
		MaxBytes:  cmp.Or(c.MaxBytes, 64<<20),
		BlockSize: cmp.Or(c.BlockSize, ccpeer.MaxBlockSize),
		PeerRate:  cmp.Or(c.PeerRate, 4<<20),
		TTL:       cmp.Or(c.TTL, 2*time.Minute),
	}
	l.PeerBytes = max(l.MaxBytes, minPeerBytes)
	largest := min(MaxTxSize, l.BlockSize-framing, l.MaxBytes)
	l.MaxTxSize = cmp.Or(c.MaxTxSize, largest)
	switch {
	case min(c.MaxTxSize, c.MaxTxs, c.MaxBytes, c.BlockSize, c.PeerRate) < 0 || c.TTL < 0:
		return l, fmt.Errorf("%w: a mempool's limits cannot be negative; give 0 for the default", ccpeer.ErrInvalidInput)
	case l.BlockSize <= framing || l.BlockSize > ccpeer.MaxBlockSize:
		return l, fmt.Errorf("%w: BlockSize is %d; give from %d to %d", ccpeer.ErrInvalidInput, l.BlockSize, framing+1, ccpeer.MaxBlockSize)
	case l.MaxTxSize > largest:
		return l, fmt.Errorf("%w: MaxTxSize is %d, and must fit into 1 MiB, BlockSize and MaxBytes; give at most %d", ccpeer.ErrInvalidInput, l.MaxTxSize, largest)
	case l.TTL > maxTTL:
		return l, fmt.Errorf("%w: TTL is %v; give at most a year", ccpeer.ErrInvalidInput, l.TTL)
	}
	return l, nil
}
