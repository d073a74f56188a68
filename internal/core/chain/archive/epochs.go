package archive

import (
	"fmt"

	"github.com/ccpeer/ccpeer/internal/core/errs"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// HandOver returns an epoch's last header with its certificate, or nil if the store has none.
func (a Archive) HandOver(epoch uint64) (*wire.Stretch, error) {
	return read(a, key(handOverTable, epoch), wire.DecodeStretch)
}

// Members returns the committee of a later epoch than the chain's first, or nil if the chain has not reached it.
func (a Archive) Members(epoch uint64) ([]chain.Member, error) {
	// The committee is deleted only after its hand-over has been stored, so it is looked for first.
	if c, err := read(a, key(committeeTable, epoch), wire.DecodeCommittee); c != nil {
		return (*c).Members, err
	}
	handOver, err := a.HandOver(epoch - 1)
	if handOver == nil {
		return nil, err
	}
	return handOver.Next(), nil
}

// Provable returns the network's ID, if a height is kept and the chain has reached an epoch.
func (a Archive) Provable(height, trustedEpoch uint64) (network chain.Hash, err error) {
	state, err := a.reached(height)
	switch {
	case err != nil:
		return network, err
	case trustedEpoch < state.First || trustedEpoch > state.Head.Epoch:
		return network, fmt.Errorf("%w %d: the chain has run in epochs %d to %d; trust one of those", errs.ErrUnknownEpoch, trustedEpoch, state.First, state.Head.Epoch)
	case height < state.Floor:
		return network, prunedError(height)
	}
	return state.Network, nil
}
