package core

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/core/engine"
	"github.com/ccpeer/ccpeer/internal/core/errs"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// chainHost is the epochs as the chain's engine sees them: see [engine.Host].
type chainHost struct{ all *epochs }

func (h chainHost) Slots(epoch uint64) engine.Slots {
	if e := h.all.get(epoch); e != nil {
		return e.slots
	}
	return nil
}

// Install leaves an epoch that has this committee as it is, with its coin if it has one.
func (h chainHost) Install(network chain.Hash, c *chain.Committee) error {
	spec := committee.Spec{Committee: wire.SignersOf(network, c), MaxFaulty: c.MaxFaulty, Algorithm: c.Algorithm, CoinID: committee.NoCoin}
	if known := h.all.get(c.Epoch); known != nil && known.committee.Hash == spec.Hash {
		return nil
	}
	for _, m := range c.Members {
		spec.Names, spec.Weights = append(spec.Names, m.Name), append(spec.Weights, m.Weight)
	}
	spec.Verifier = h.all.config.Verifier(spec.Committee)
	stored, err := disk.LoadEpoch(h.all.disk.Source, c.Epoch)
	if h.all.disk.Fail(err); err != nil {
		return err
	}
	return h.all.install(spec, stored)
}

func (h chainHost) Retire(first, end uint64) {
	for _, number := range h.all.numbers() {
		if number >= first && number < end {
			_ = h.all.retire(number) // it is installed
		}
	}
}

func (h chainHost) start(config engine.Config) error {
	if h.all.halted != nil {
		return h.all.halted
	}
	e := h.all.get(config.Epoch)
	if e == nil {
		return h.all.chain.Start(h.all.now, config, chain.Hash{}, nil)
	}
	if err := checkExact(e.committee, wire.OpChain); err != nil {
		return err
	}
	return h.all.chain.Start(h.all.now, config, e.committee.Network, e.committee.Rules())
}

// installAsked is a caller's Install. A node restarts with the first network
// file, whose epoch the chain may have left long ago, and gets the chain's own.
func (h chainHost) installAsked(spec committee.Spec, stored *disk.Epoch) (err error) {
	g := h.all.chain
	if used := g.Committee(spec.Epoch); used != nil && used.Hash() != spec.Hash {
		return otherCommitteeError(spec.Epoch)
	}
	if !g.Left(spec.Network, spec.Epoch) {
		err = h.all.install(spec, stored)
	}
	if err != nil {
		return err
	}
	return g.Resume(h)
}

// retireAsked is a caller's Retire.
func (h chainHost) retireAsked(epoch uint64) error {
	if h.all.chain.Committee(epoch) != nil {
		return fmt.Errorf("%w: the chain needs epoch %d, and retires it by itself once it has moved on", errs.ErrInvalidInput, epoch)
	}
	return h.all.retire(epoch)
}

// Chain reports on the chain, unless none runs.
func (v View) Chain() (engine.Status, bool) {
	return v.core.chain.Status(v.now, v.core.host, func(epoch, slot uint64) string {
		p, err := v.Explain(wire.Key{Epoch: epoch, Ref: wire.Slot(slot)})
		if err != nil {
			return "a certificate, as the other validators have gone far beyond it"
		}
		return fmt.Sprintf("%s, which has not come from %s", p.Step, strings.Join(p.Missing, ", "))
	})
}

// withoutSlots drops the chain's lane from a member's holdings.
func withoutSlots(holdings []wire.Holding) []wire.Holding {
	return slices.DeleteFunc(slices.Clone(holdings), func(h wire.Holding) bool { return h.Lane.Op == wire.OpChain })
}
