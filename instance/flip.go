package instance

import (
	"encoding/binary"
	"fmt"
	"maps"
	"slices"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// flip is one toss of the common coin. It exists only once our share may leave
// and someone needs the value. Sending a share is how one asks for the others',
// so an instance that needs no coin touches no pairing.
type flip struct {
	in     *instance
	stage  wire.Stage
	shares map[int][]byte

	untried   bool // a share has come since the last try to combine
	combining bool
	known     bool
	value     [32]byte
}

func newFlip(in *instance, stage wire.Stage) *flip {
	f := &flip{in: in, stage: stage, shares: map[int][]byte{}}
	released := slices.ContainsFunc(in.record.Ballots, func(b wire.Ballot) bool {
		return b.Stage == stage && b.Kinds.Has(wire.Share)
	})
	if !released && in.epoch.Coin != nil {
		in.epoch.m.coinWork.add(in, f.release)
	}
	return f
}

func (f *flip) name() []byte {
	name := f.in.epoch.Statement("ccpeer/coin/1", f.in.ref)
	return append(binary.BigEndian.AppendUint32(name, f.stage.Attempt), f.stage.Round)
}

func (f *flip) release() slowStep {
	e := f.in.epoch
	return func() lastStep {
		share, err := e.Coin.Share(f.name())
		return func() {
			if err != nil {
				e.m.halt(fmt.Errorf("making a coin share failed; check the coin keys: %w", err))
				return
			}
			f.in.cast(f.stage, protocol.Vote{Kind: wire.Share, Value: protocol.Value(share)})
		}
	}
}

func (f *flip) receive(from int, share protocol.Value) {
	e := f.in.epoch
	if _, repeat := f.shares[from]; repeat || f.known || e.Coin == nil || e.peers[from].badCoin {
		return
	}
	if len(share) != e.Coin.ShareSize(from) {
		e.distrustShares(from)
		return
	}
	f.shares[from], f.untried = []byte(share), true
	f.in.moved()
}

// result returns the value if it is known, and otherwise works towards it.
func (f *flip) result() (value [32]byte, ok bool) {
	e := f.in.epoch
	if f.untried && !f.combining && !f.known {
		f.untried = false
		if f.combining = e.Coin.Enough(slices.Collect(maps.Keys(f.shares))); f.combining {
			e.m.coinWork.add(f.in, f.combine)
		}
	}
	return f.value, f.known
}

func (f *flip) combine() slowStep {
	e := f.in.epoch
	maps.DeleteFunc(f.shares, func(member int, _ []byte) bool { return e.peers[member].badCoin })
	shares := maps.Clone(f.shares)
	return func() lastStep {
		value, bad, ok := e.Coin.Combine(f.name(), shares)
		return func() {
			f.value, f.known, f.combining = value, ok, false
			for _, member := range bad {
				e.distrustShares(member)
				delete(f.shares, member)
			}
		}
	}
}

// distrustShares spares us the cost of ever checking a member's shares again.
// It signed a bad one, so it is among the faulty, and the others' suffice.
func (e *epoch) distrustShares(member int) {
	e.m.counters.BadShares++
	e.peers[member].badCoin = true
}
