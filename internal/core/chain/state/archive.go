package state

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/core/errs"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

var progressKey = []byte{'r', 'p'}

func rangeKey(height uint64) []byte { return binary.BigEndian.AppendUint64([]byte{'r', 'c'}, height) }

// Archive reads certified state from a store. It has no state of its own, so it may be used beside a running core.
type Archive struct {
	Source disk.Source
	Epochs
}

// Epochs are those of the chain in the same store.
type Epochs interface {
	// Committee wraps [errs.ErrUnknownEpoch] for an epoch that the stored chain has not reached.
	Committee(epoch uint64) (*chain.Committee, error)
	// HandOver returns an epoch's last header with its certificate, or nil if the store has none.
	HandOver(epoch uint64) (*wire.Stretch, error)
}

// read returns the zero value for a key that is absent.
func read[T any](source disk.Source, key []byte, decode func([]byte) (T, error)) (decoded T, err error) {
	stored, err := source.Get(key)
	if err != nil || stored == nil {
		return decoded, err
	}
	if decoded, err = decode(stored); err != nil {
		err = fmt.Errorf("reading certified state from the store: %w", err)
	}
	return decoded, err
}

// findRange returns the first range whose certificate is at a height from the given
// one up to, but not including, due. It returns nil if there is none near.
func findRange(source disk.Source, height, due uint64) (*wire.StateRange, error) {
	for at := height; at < due && at-height < wire.MaxStates; at++ {
		if r, err := read(source, rangeKey(at), wire.DecodeStateRange); err != nil {
			return nil, err
		} else if len(r.States) > 0 {
			return &r, nil
		}
	}
	return nil, nil
}

// joined returns the two ranges as one under the later certificate, or nil if the later does not continue the earlier.
func joined(earlier, later *wire.StateRange) *wire.StateRange {
	if later.First() != earlier.Last()+1 || later.Trail != earlier.TrailAfter() {
		return nil
	}
	both := *later
	both.Trail = earlier.Trail
	both.States = slices.Concat(earlier.States, later.States)
	return &both
}

// servedStates is how many states are joined under one certificate for a peer, which then checks fewer signatures.
const servedStates = 64

// Serve returns the ranges from a height on, as many as an answer may hold.
func (a Archive) Serve(from uint64) (ranges []wire.StateRange, err error) {
	progress, err := read(a.Source, progressKey, wire.DecodeStateProgress)
	for bytes := 0; err == nil && bytes < wire.SyncBudget/4 && len(ranges) < wire.MaxSyncRanges; {
		var r *wire.StateRange
		if r, err = findRange(a.Source, from, progress.Due); r == nil {
			break
		}
		r = r.From(from)
		from = r.Last() + 1
		bytes += len(r.Encode())
		if last := len(ranges) - 1; last >= 0 && ranges[last].Epoch == r.Epoch && len(ranges[last].States)+len(r.States) <= servedStates {
			if both := joined(&ranges[last], r); both != nil {
				ranges[last] = *both
				continue
			}
		}
		ranges = append(ranges, *r)
	}
	return ranges, err
}

var errOutOfOffice = errors.New("a state is signed by a committee that did not rule at its height")

// Check returns those of a peer's ranges that come before the first which the stored
// committees cannot check. The error is the peer's fault, or else the store's.
func (a Archive) Check(network chain.Hash, ranges []wire.StateRange, attester func(wire.Committee) wire.Attester) ([]wire.StateRange, error) {
	for i := range ranges {
		r := &ranges[i]
		signers, err := a.Committee(r.Epoch)
		if errors.Is(err, errs.ErrUnknownEpoch) {
			return ranges[:i], nil
		}
		if err != nil {
			return nil, err
		}
		end, err := a.HandOver(r.Epoch)
		if end != nil && r.Last() >= end.Certificate.Height {
			err = errOutOfOffice
		}
		if err := errors.Join(err, r.Check(signers, attester(wire.SignersOf(network, signers)))); err != nil {
			return nil, err
		}
	}
	return ranges, nil
}

// Proof proves the state at a kept height to someone who trusts an epoch that the chain has reached.
func (a Archive) Proof(network chain.Hash, height, trustedEpoch uint64) (*wire.StateProof, error) {
	r, err := a.cover(height, trustedEpoch)
	if err != nil {
		return nil, err
	}
	signers, err := a.Committee(r.Epoch)
	if err != nil {
		return nil, err
	}
	trusted, err := a.Committee(trustedEpoch)
	if err != nil {
		return nil, err
	}
	p := &wire.StateProof{Network: network, Signers: signers, Range: *r}
	for !wire.Vouches(trusted, signers, r.Signatures) {
		if len(p.HandOvers) == wire.MaxProofHandOvers {
			return nil, fmt.Errorf("%w: the committee has been replaced too often since epoch %d; trust epoch %d or a later one", errs.ErrInvalidInput, trustedEpoch, trusted.Epoch)
		}
		furthest, err := a.furthestHandOver(trusted, signers.Epoch)
		if err != nil {
			return nil, err
		}
		p.HandOvers = append(p.HandOvers, *furthest)
		trusted = furthest.Signers.Next(furthest.Header.Next)
	}
	return p, nil
}

// cover returns the states from a height up to the first certificate of the trusted epoch or a later one.
func (a Archive) cover(height, trustedEpoch uint64) (*wire.StateRange, error) {
	progress, err := read(a.Source, progressKey, wire.DecodeStateProgress)
	if err != nil {
		return nil, err
	}
	var covered *wire.StateRange
	for next := height; covered == nil || covered.Epoch < trustedEpoch; next = covered.Last() + 1 {
		if next >= progress.Due {
			return nil, ErrUncertified
		}
		r, err := findRange(a.Source, next, progress.Due)
		switch {
		case err != nil:
			return nil, err
		case r == nil || r.First() > next:
			return nil, fmt.Errorf("%w: this node has none for the state at height %d, as validators that were restored to a later height "+
				"could not sign for it, or peers had pruned it; prove a later height", errs.ErrNoCertificate, next)
		case covered == nil:
			covered = r.From(height)
		default:
			covered = joined(covered, r)
		}
		if covered == nil || len(covered.States) > wire.MaxStates {
			return nil, fmt.Errorf("%w: height %d is too long before epoch %d; trust its own epoch or an earlier one", errs.ErrInvalidInput, height, trustedEpoch)
		}
	}
	return covered, nil
}

// furthestHandOver returns a late hand-over, before the given epoch, that the trusted
// committee vouches for. It looks in strides that double and then halve.
func (a Archive) furthestHandOver(trusted *chain.Committee, before uint64) (*wire.ProvedHandOver, error) {
	furthest, err := a.provedHandOver(trusted.Epoch)
	if err != nil {
		return nil, err
	}
	growing := true
	for stride := uint64(1); stride > 0; {
		vouched := false
		if epoch := furthest.Signers.Epoch + stride; epoch < before {
			h, err := a.provedHandOver(epoch)
			if err != nil {
				return nil, err
			}
			if vouched = wire.Vouches(trusted, h.Signers, h.Signatures); vouched {
				furthest = h
			}
		}
		growing = growing && vouched
		if growing {
			stride *= 2
		} else {
			stride /= 2
		}
	}
	return furthest, nil
}

func (a Archive) provedHandOver(epoch uint64) (*wire.ProvedHandOver, error) {
	signers, err := a.Committee(epoch)
	if err != nil {
		return nil, err
	}
	s, err := a.HandOver(epoch)
	if s == nil { // The next epoch has begun, so the certificate can only be late.
		return nil, cmp.Or(err, ErrUncertified)
	}
	checkpoint := s.Certificate.Summary()
	return &wire.ProvedHandOver{
		Signers: signers, Header: s.Headers[0], Slots: checkpoint.Slots, Seats: checkpoint.Seats, Signatures: s.Certificate.Signatures,
	}, nil
}
