// Package archive keeps a chain in the store. A [Ledger] makes the writes, and an
// [Archive] reads them back, for the application, for proofs and for peers.
//
//	'k' 'c' height  the latest certificate whose head is at that height
//	'k' 'e' …       an offence that waits for a block: see package evidence
//	'k' 'f'         the first committee, in version 2
//	'k' 'h' height  a block's header
//	'k' 'm' epoch   a committee that the node still takes part in
//	'k' 'o' epoch   the hand-over: the epoch's last header and its certificate
//	'k' 'p' height  a block's body, unless it is empty
//	'k' 's'         the state: the head, and the lowest height that is kept
//	'k' 't'         the latest certificate of all, with its header if it is a hand-over
//	'k' 'v' height  followed by a member's key: the height of the block that carries its offence there
//	'k' 'y'         there while the application may hold a snapshot that has not been checked
//	'k' 'z' height  the bytes of the payloads up to there, since the entry before; only with retention in bytes
package archive

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/core/errs"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

const (
	prefix = 'k'

	certificateTable = 'c'
	headerTable      = 'h'
	committeeTable   = 'm'
	handOverTable    = 'o'
	payloadTable     = 'p'
	sizeTable        = 'z'
)

var (
	stateKey     = []byte{prefix, 's'}
	restoringKey = []byte{prefix, 'y'}
	topKey       = []byte{prefix, 't'}
)

func key(table byte, number uint64) []byte {
	return binary.BigEndian.AppendUint64([]byte{prefix, table}, number)
}

// Archive reads the chain in a store. It has no state, so it may be used beside
// a running core: what it finds is final, though it may be pruned at any moment.
type Archive struct{ Source disk.Source }

// read returns nil for a key that is absent.
func read[T any](a Archive, key []byte, decode func([]byte) (T, error)) (*T, error) {
	stored, err := a.Source.Get(key)
	if err != nil || stored == nil {
		return nil, err
	}
	decoded, err := decode(stored)
	if err != nil {
		return nil, fmt.Errorf("reading the chain from the store: %w", err)
	}
	return &decoded, nil
}

func (a Archive) state() (*wire.ChainState, error) { return read(a, stateKey, wire.DecodeChainState) }

// Network returns the ID of the network whose chain is stored.
func (a Archive) Network() (chain.Hash, error) {
	state, err := a.state()
	if state == nil {
		return chain.Hash{}, errors.Join(err, errs.ErrUndecided)
	}
	return state.Network, nil
}

// Restoring reports whether state sync was under way when the node last stopped.
func (a Archive) Restoring() (bool, error) {
	mark, err := a.Source.Get(restoringKey)
	return mark != nil, err
}

// MarkRestoring stores what Restoring is to say.
func MarkRestoring(restoring bool) wire.Write {
	if restoring {
		return wire.Write{Key: restoringKey, Value: []byte{wire.Version}}
	}
	return disk.Erase(restoringKey)
}

func (a Archive) top() (*wire.Stretch, error) { return read(a, topKey, wire.DecodeStretch) }

func (a Archive) certificate(height uint64) (*wire.Stretch, error) {
	return read(a, key(certificateTable, height), wire.DecodeStretch)
}

func (a Archive) committees() (all []*chain.Committee, err error) {
	err = a.Source.Scan([]byte{prefix, committeeTable}, func(_, value []byte) error {
		c, err := wire.DecodeCommittee(value)
		all = append(all, c)
		return err
	})
	return all, err
}

// Block returns the block at a height.
func (a Archive) Block(height uint64) (*chain.Block, error) {
	if _, err := a.reached(height); err != nil {
		return nil, err
	}
	return a.block(height, nil)
}

// reached returns the state, if the chain has come as far as a height.
func (a Archive) reached(height uint64) (*wire.ChainState, error) {
	switch state, err := a.state(); {
	case err != nil:
		return nil, err
	case height == 0:
		return nil, fmt.Errorf("%w: heights begin at 1", errs.ErrInvalidInput)
	case state == nil || height > state.Head.Height:
		return nil, fmt.Errorf("block %d: %w", height, errs.ErrUndecided)
	default:
		return state, nil
	}
}

func (a Archive) header(height uint64) (*chain.Header, error) {
	h, err := read(a, key(headerTable, height), wire.DecodeHeader)
	if h == nil && err == nil {
		err = prunedError(height)
	}
	return h, err
}

func (a Archive) headers(first, last uint64) ([]chain.Header, error) {
	var all []chain.Header
	for height := first; height <= last; height++ {
		h, err := a.header(height)
		if err != nil {
			return nil, err
		}
		all = append(all, *h)
	}
	return all, nil
}

// Blocks returns the saved blocks from first to last, until they have so many bytes or one cannot be read.
func (a Archive) Blocks(first, last uint64, budget int) (blocks []*chain.Block, err error) {
	var committee *chain.Committee
	for height := first; height <= last && budget > 0; height++ {
		b, err := a.block(height, committee)
		if err != nil {
			return blocks, err
		}
		committee = b.Committee
		blocks = append(blocks, b)
		budget -= len(b.Payload)
		for i := range b.Evidence {
			budget -= wire.EvidenceSize(b.Evidence[i].Envelopes)
		}
	}
	return blocks, nil
}

// block gives a stamped block its committee, which is the likely one if that is of its epoch.
func (a Archive) block(height uint64, likely *chain.Committee) (*chain.Block, error) {
	h, body, err := a.body(height)
	if err != nil {
		return nil, err
	}
	b, err := wire.JoinBody(h, body)
	if err != nil || !b.Stamped() {
		return b, err
	}
	b.Committee = likely
	if likely == nil || likely.Epoch != b.Epoch {
		b.Committee, err = a.Committee(b.Epoch)
	}
	return b, err
}

func (a Archive) body(height uint64) (*chain.Header, []byte, error) {
	h, err := a.header(height)
	if err != nil || h.Empty() {
		return h, nil, err
	}
	body, err := a.Source.Get(key(payloadTable, height))
	switch {
	case errors.Is(err, wire.ErrDamagedValue):
		err = &DamagedError{*h, err}
	case body == nil && err == nil:
		err = prunedError(height)
	}
	return h, body, err
}

// DamagedError names a block whose body cannot be read. That is no vote, and a peer can send it again.
type DamagedError struct {
	Header chain.Header
	cause  error
}

func (e *DamagedError) Unwrap() error { return e.cause }

func (e *DamagedError) Error() string {
	return fmt.Sprintf("block %d is fetched again from a peer while the chain runs, as %v", e.Header.Height, e.cause)
}

func prunedError(height uint64) error {
	return fmt.Errorf("%w: this node does not keep block %d; ask one with a longer retention", errs.ErrPruned, height)
}
