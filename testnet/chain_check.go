package testnet

import (
	"cmp"
	"crypto/ed25519"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// history checks each honest peer's chain as it grows. That all of them have the
// same block at each height is left to the ledger.
type history struct {
	*plan
	keys     []ed25519.PublicKey // by validator
	networks []*config.Network   // by epoch, as far as blocks have handed over
	tips     []appState          // by peer
	halts    []uint64            // by peer: the last block of its present process's release, or 0
	blocks   []blockNote         // the first that was reported at each height
	states   []appState          // after each of those
	outcomes map[uint64]slotOutcome
	proved   map[int]bool       // peers whose present process has given its proofs
	restored map[int]appState   // what late joiners have taken from a snapshot
	offences map[offence]uint64 // the height of the block that carries each
}

type slotOutcome struct {
	value protocol.Value
	by    string
}

func newHistory(p *plan, first *config.Network, keys []ed25519.PublicKey) *history {
	return &history{
		plan: p, keys: keys, networks: []*config.Network{first},
		tips: slices.Repeat([]appState{firstState(first)}, len(p.roles)), halts: make([]uint64, len(p.roles)),
		outcomes: map[uint64]slotOutcome{}, proved: map[int]bool{}, restored: map[int]appState{}, offences: map[offence]uint64{},
	}
}

// commit takes a peer's next block, and reports whether it belongs in the ledger.
func (h *history) commit(number int, b blockNote) (counts bool, found []Violation) {
	tip := h.tips[number]
	blame := func(property Property, format string, args ...any) {
		detail := h.roles[number].name + " committed " + fmt.Sprintf(format, args...)
		found = append(found, Violation{property, instanceName(ccpeer.OpChain, b.Height), detail})
	}
	h.tips[number] = h.stateAfter(tip, &b)
	if b.Height != tip.Height+1 {
		blame(Integrity, "it after height %d", tip.Height)
		return false, found
	}
	if halt := h.halts[number]; halt > 0 && b.Height > halt {
		blame(Integrity, "it with a release that halts after height %d", halt)
	}
	if b.Parent != tip.Block || (!h.certifiesState() && b.Header.Hash() != b.Hash) {
		blame(Agreement, "a block whose hashes do not link it to the one before")
	}
	if err := cmp.Or(h.checkPayload(b.Height, tip, b.Payload), h.checkStamp(tip, &b)); err != nil {
		blame(Validity, "an invalid block: %v", err)
	}
	if next, known := h.due(tip); known && (b.Epoch != tip.Epoch || !chain.SameMembers(b.Next, next)) {
		blame(Validity, "a block of epoch %d that hands over to %s, where epoch %d and %s were due", b.Epoch, describeMembers(b.Next), tip.Epoch, describeMembers(next))
	}
	counts = b.Height <= uint64(h.Workload.Instances)
	if counts && b.Height == uint64(len(h.blocks))+1 {
		h.add(b, h.tips[number])
	}
	return counts, found
}

func (h *history) add(b blockNote, after appState) {
	h.blocks = append(h.blocks, b)
	h.states = append(h.states, after)
	if b.Closes() {
		h.networks = append(h.networks, h.networks[0].Later(b.Epoch+1, convertMembers[config.Member](b.Next)))
	}
}

// due returns the committee that the block after a state must carry. That is not
// known for a joiner whose report has overtaken those of all the others.
func (h *history) due(s appState) (next []chain.Member, known bool) {
	if s.Epoch >= uint64(len(h.networks)) {
		return nil, false
	}
	return h.networks[s.Epoch].Committee().ChangeAt(s.Height+1, h.wanted(s, h.keys)), true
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

// goal returns the height that a peer's present process must reach and prove.
func (h *history) goal(number int) uint64 {
	return cmp.Or(h.halts[number], uint64(h.Workload.Instances))
}

// prove checks a peer's proofs, trusting only the first network file.
func (h *history) prove(number int, ofBlock, ofState []byte) []Violation {
	h.proved[number] = true
	goal := h.goal(number)
	if err := cmp.Or(h.checkProof(ofBlock, h.tips[number], goal), h.checkStateProof(ofState, h.tips[number])); err != nil {
		return []Violation{{Property: Integrity, Detail: fmt.Sprintf("%s gave a bad proof of the last block: %v", h.roles[number].name, err)}}
	}
	return nil
}

func (h *history) checkProof(encoded []byte, tip appState, goal uint64) error {
	var proof ccpeer.BlockProof
	if err := json.Unmarshal(encoded, &proof); err != nil {
		return err
	}
	height, hash, err := proof.Verify(h.networks[0])
	if err == nil && (height != goal || hash != tip.Block) {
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
