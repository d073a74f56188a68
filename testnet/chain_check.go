package testnet

import (
	"encoding/json"
	"fmt"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// history checks each honest peer's chain as it grows. That all of them have the
// same block at each height is left to the ledger.
type history struct {
	*plan
	networks []*config.Network // by epoch
	tips     []blockNote       // by peer
	blocks   []blockNote       // the first that was reported at each height
	outcomes map[uint64]slotOutcome
	proved   map[int]bool // peers whose present process has given a proof
}

type slotOutcome struct {
	value protocol.Value
	by    string
}

func newHistory(p *plan, networks []*config.Network) *history {
	h := &history{plan: p, networks: networks, outcomes: map[uint64]slotOutcome{}, proved: map[int]bool{}}
	for range p.roles {
		h.tips = append(h.tips, blockNote{Hash: networks[0].ID(), Header: chain.Header{Epoch: networks[0].Epoch}})
	}
	return h
}

// commit takes a peer's next block, and reports whether it belongs in the ledger.
func (h *history) commit(number int, b blockNote) (counts bool, found []Violation) {
	tip := h.tips[number]
	blame := func(property Property, format string, args ...any) {
		detail := h.roles[number].name + " committed " + fmt.Sprintf(format, args...)
		found = append(found, Violation{property, instanceName(ccpeer.OpChain, b.Height), detail})
	}
	h.tips[number] = b
	if b.Height != tip.Height+1 {
		blame(Integrity, "it after height %d", tip.Height)
		return false, found
	}
	if b.Parent != tip.Hash || b.Header.Hash() != b.Hash {
		blame(Agreement, "a block whose hashes do not link it to the one before")
	}
	if err := h.checkPayload(b.Height, tip.Payload, b.Payload); err != nil {
		blame(Validity, "an invalid block: %v", err)
	}
	if epoch, next := h.due(tip); b.Epoch != epoch || !chain.SameMembers(b.Next, next) {
		blame(Validity, "a block of epoch %d that hands over to %s, where epoch %d and %s were due", b.Epoch, describeMembers(b.Next), epoch, describeMembers(next))
	}
	if counts = b.Height <= uint64(h.Workload.Instances); counts && b.Height == uint64(len(h.blocks))+1 {
		h.blocks = append(h.blocks, b)
	}
	return counts, found
}

// due returns the epoch of the block after a parent, and the committee that it must carry.
func (h *history) due(parent blockNote) (epoch uint64, next []chain.Member) {
	if epoch = parent.Epoch; parent.Closes() {
		epoch++
	}
	if wanted := uint64(parent.Payload.Committee); wanted > epoch && wanted < uint64(len(h.networks)) {
		next = h.networks[wanted].Committee().Members
	}
	return epoch, next
}

// endSlot takes a peer's word on how a slot ended.
func (h *history) endSlot(number int, s slotNote) []Violation {
	own := slotOutcome{s.Value, h.roles[number].name}
	first, known := h.outcomes[s.Slot]
	if !known {
		h.outcomes[s.Slot] = own
	} else if first.value != own.value {
		return []Violation{{Agreement, slotName(s.Slot), fmt.Sprintf("%s decided %s but %s decided %s",
			first.by, showValue(ccpeer.OpChain, first.value), own.by, showValue(ccpeer.OpChain, own.value))}}
	}
	return nil
}

// prove checks a peer's proof of the last block, trusting only the first network file.
func (h *history) prove(number int, encoded []byte) []Violation {
	h.proved[number] = true
	if err := h.checkProof(encoded); err != nil {
		return []Violation{{Property: Integrity, Detail: fmt.Sprintf("%s gave a bad proof of the last block: %v", h.roles[number].name, err)}}
	}
	return nil
}

func (h *history) checkProof(encoded []byte) error {
	var proof ccpeer.BlockProof
	if err := json.Unmarshal(encoded, &proof); err != nil {
		return err
	}
	height, hash, err := proof.Verify(h.networks[0])
	if last := h.Workload.Instances; err == nil && (len(h.blocks) < last || h.blocks[last-1].Hash != hash) {
		return fmt.Errorf("it proves another block, at height %d", height)
	}
	return err
}

// unproved blames each peer that has the last block, and owes its proof.
func (h *history) unproved() (found []Violation) {
	for number := range h.deciders() {
		if h.mustDecide(number) && !h.proved[number] && h.tips[number].Height >= uint64(h.Workload.Instances) {
			found = append(found, Violation{Property: Termination, Detail: h.roles[number].name + " never proved the last block"})
		}
	}
	return found
}

func slotName(slot uint64) string { return fmt.Sprintf("slot/%d", slot) }
