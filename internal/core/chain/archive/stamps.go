package archive

import (
	"crypto/ed25519"
	"encoding/binary"
	"fmt"

	"github.com/ccpeer/ccpeer/internal/core/errs"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// This file has what a chain of version 2 stores, so that it can name the
// present members of any block and judge any block's evidence.

const offenceTable = 'v'

var firstCommitteeKey = []byte{prefix, 'f'}

func offenceKey(member ed25519.PublicKey, height uint64) []byte {
	return append(key(offenceTable, height), member...)
}

func (l *Ledger) putFirstCommittee() {
	if first := l.Head.Committee; first.Rules.V2() {
		l.put(firstCommitteeKey, wire.EncodeCommittee(first))
	}
}

func (l *Ledger) putOffences(b *chain.Block) {
	for i := range b.Evidence {
		m := &b.Evidence[i]
		l.put(offenceKey(m.Member.Key, m.Height), binary.BigEndian.AppendUint64(nil, b.Height))
	}
}

// Carrier returns the height of the block that carries a member's offence at a height, or 0.
func (a Archive) Carrier(member ed25519.PublicKey, height uint64) (uint64, error) {
	stored, err := a.Source.Get(offenceKey(member, height))
	switch {
	case stored == nil:
		return 0, err
	case len(stored) != 8:
		return 0, errIncomplete
	}
	return binary.BigEndian.Uint64(stored), nil
}

// Header returns a header that has been saved. It may be beyond the head.
func (a Archive) Header(height uint64) (*chain.Header, error) { return a.header(height) }

// Committee returns the committee of any epoch that a chain of version 2 has reached.
func (a Archive) Committee(epoch uint64) (*chain.Committee, error) {
	c, err := read(a, key(committeeTable, epoch), wire.DecodeCommittee)
	if err != nil {
		return nil, err
	}
	if c != nil {
		return *c, nil
	}
	first, err := read(a, firstCommitteeKey, wire.DecodeCommittee)
	if err != nil {
		return nil, err
	}
	if first != nil && (*first).Epoch == epoch {
		return *first, nil
	}
	handOver, err := a.HandOver(epoch - 1)
	if err != nil {
		return nil, err
	}
	if first == nil || handOver == nil {
		return nil, fmt.Errorf("%w %d: the store has no committee for it", errs.ErrUnknownEpoch, epoch)
	}
	before := **first
	before.Epoch = epoch - 1
	return before.Next(handOver.Next()), nil
}
