package api

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/ccpeer/ccpeer"
)

// A Block is a block of a chain.
type Block struct {
	Height   uint64                `json:"height"`
	Epoch    uint64                `json:"epoch"`
	Hash     Hex                   `json:"hash"`
	Parent   Hex                   `json:"parent"`
	Proposer string                `json:"proposer"`
	Payload  Hex                   `json:"payload"`
	Next     []ccpeer.HeaderMember `json:"next,omitempty"` // the next committee, in an epoch's last block
}

// BlockOf describes a block.
func BlockOf(b ccpeer.Block) Block {
	hash := b.Hash()
	block := Block{Height: b.Height, Epoch: b.Epoch, Hash: hash[:], Parent: b.Parent[:], Proposer: b.Proposer, Payload: b.Payload}
	if block.Payload == nil {
		block.Payload = Hex{} // an empty payload is a value, so not null
	}
	for _, m := range b.Next {
		block.Next = append(block.Next, ccpeer.HeaderMember{Name: m.Name, Key: ccpeer.Hex(m.Key), Weight: m.Weight})
	}
	return block
}

// ChainStatus describes a peer's chain. Its fields are those of [ccpeer.ChainStatus].
type ChainStatus struct {
	Epoch        uint64   `json:"epoch"`
	Height       uint64   `json:"height"`
	Certified    uint64   `json:"certified"`
	Floor        uint64   `json:"floor"`
	Slot         uint64   `json:"slot"`
	Proposer     string   `json:"proposer"`
	Benched      []string `json:"benched"`
	Silent       []string `json:"silent"`
	TimerSeconds float64  `json:"timer_seconds"`
	Stuck        string   `json:"stuck,omitempty"`
}

// ChainStatusOf converts the node's account of its chain, which may be nil.
func ChainStatusOf(s *ccpeer.ChainStatus) *ChainStatus {
	if s == nil {
		return nil
	}
	return &ChainStatus{
		Epoch: s.Epoch, Height: s.Height, Certified: s.Certified, Floor: s.Floor, Slot: s.Slot, Proposer: s.Proposer,
		Benched: append([]string{}, s.Benched...), Silent: append([]string{}, s.Silent...), TimerSeconds: s.Timer.Seconds(), Stuck: s.Stuck,
	}
}

// onHeight serves a route that names a block.
func onHeight[Answer any](h *handler, answer func(*http.Request, *ccpeer.Chain, uint64) (Answer, error)) http.HandlerFunc {
	serve := func(r *http.Request) (body Answer, err error) {
		height, err := parseNumber("height", r.PathValue("height"))
		if err != nil {
			return body, err
		}
		chain := h.Chain()
		if chain == nil {
			return body, errNoChain
		}
		return answer(r, chain, height)
	}
	return func(w http.ResponseWriter, r *http.Request) {
		if body, err := serve(r); err != nil {
			h.fail(w, err)
		} else {
			h.reply(w, http.StatusOK, body)
		}
	}
}

func (h *handler) block(r *http.Request, chain *ccpeer.Chain, height uint64) (Block, error) {
	b, err := chain.Block(r.Context(), height)
	return BlockOf(b), err
}

func (h *handler) blockProof(r *http.Request, chain *ccpeer.Chain, height uint64) (*ccpeer.BlockProof, error) {
	given, err := onlyParameter(r, "trusted_epoch")
	if err != nil {
		return nil, err
	}
	trusted, err := parseNumber("epoch", cmp.Or(given, fmt.Sprint(h.FirstEpoch)))
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(r.Context(), h.patience)
	defer cancel()
	proof, err := chain.Proof(ctx, height, trusted)
	if errors.Is(err, context.DeadlineExceeded) {
		err = fmt.Errorf("%w: %w", ccpeer.ErrNoCertificate, err)
	}
	return proof, err
}
