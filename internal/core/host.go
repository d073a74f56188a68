package core

import (
	"crypto/ed25519"
	"fmt"
	"strings"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/agreement"
	"github.com/ccpeer/ccpeer/internal/core/chain"
	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/core/errs"
	"github.com/ccpeer/ccpeer/internal/wire"
	rules "github.com/ccpeer/ccpeer/protocol/chain"
)

// host is agreement as the chain sees it: see [chain.Host]. It also keeps callers from changing the chain's epochs.
type host struct {
	core     *Core
	disk     *disk.Reader
	verifier func(wire.Committee) committee.Verifier
	key      ed25519.PublicKey
	now      time.Duration
}

func (h *host) view() agreement.View { return h.core.agreement.View(h.now) }

func (h *host) Slots(epoch uint64) chain.Slots {
	if lane := h.core.agreement.Driven(epoch, wire.Slot(0).Lane); lane != nil {
		return lane
	}
	return nil
}

// Install leaves an epoch that has this committee as it is, with its coin if it has one.
func (h *host) Install(network rules.Hash, c *rules.Committee) error {
	spec := committee.Spec{Committee: wire.SignersOf(network, c), MaxFaulty: c.MaxFaulty, Algorithm: c.Algorithm, CoinID: committee.NoCoin}
	if known := h.core.agreement.Committee(c.Epoch); known != nil && known.Hash == spec.Hash {
		return nil
	}
	for _, m := range c.Members {
		spec.Names = append(spec.Names, m.Name)
		spec.Weights = append(spec.Weights, m.Weight)
	}
	spec.Verifier = h.verifier(spec.Committee)
	stored, err := disk.LoadEpoch(h.disk.Source, c.Epoch)
	if err != nil {
		h.disk.Fail(err)
		return err
	}
	return h.core.agreement.Install(spec, stored)
}

func (h *host) Retire(first, end uint64) {
	for _, epoch := range h.view().Epochs() {
		if epoch >= first && epoch < end {
			_ = h.core.agreement.Retire(epoch) // It is installed.
		}
	}
}

func (h *host) Explain(epoch, slot uint64) string {
	p, err := h.view().Explain(wire.Key{Epoch: epoch, Ref: wire.Slot(slot)})
	if err != nil {
		return "a certificate, as the other validators have gone far beyond it"
	}
	return fmt.Sprintf("%s, which has not come from %s", p.Step, strings.Join(p.Missing, ", "))
}

func (h *host) Quota() int { return h.view().Quota().Blocks }

func (h *host) start(config chain.Config) error {
	if err := h.core.agreement.Halted(); err != nil {
		return err
	}
	config.Key = h.key
	first := h.core.agreement.Committee(config.Epoch)
	if first == nil {
		return h.core.chain.Start(config, rules.Hash{}, nil)
	}
	if err := agreement.CheckExact(first, wire.OpChain); err != nil {
		return err
	}
	return h.core.chain.Start(config, first.Network, first.Rules())
}

// installAsked is a caller's Install. A node restarts with the first network
// file, whose epoch the chain may have left long ago, and gets the chain's own.
func (h *host) installAsked(spec committee.Spec, stored *disk.Epoch) error {
	c := h.core.chain
	if used := c.Committee(spec.Epoch); used != nil && used.Hash() != spec.Hash {
		return agreement.OtherCommitteeError(spec.Epoch)
	}
	if !c.Left(spec.Network, spec.Epoch) {
		if err := h.core.agreement.Install(spec, stored); err != nil {
			return err
		}
	}
	return c.Resume()
}

// retireAsked is a caller's Retire.
func (h *host) retireAsked(epoch uint64) error {
	if h.core.chain.Committee(epoch) != nil {
		return fmt.Errorf("%w: the chain needs epoch %d, and retires it by itself once it has moved on", errs.ErrInvalidInput, epoch)
	}
	return h.core.agreement.Retire(epoch)
}
