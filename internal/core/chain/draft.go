package chain

import (
	"crypto/sha256"
	"slices"

	"github.com/ccpeer/ccpeer/internal/wire"
	rules "github.com/ccpeer/ccpeer/protocol/chain"
)

// draft is our own block for one slot, on one parent. A nil draft says that it is not our turn.
type draft struct {
	at     *rules.Position
	parent *rules.Block
	// stamped is the block without its payload, as Build is shown it. It is nil in version 1.
	stamped *rules.Block

	built, failed bool
	payload       []byte
	encoding      bool
	encoded, sent *proposal
}

func (d *draft) isFor(at *rules.Position) bool {
	return d != nil && d.at.Slots == at.Slots && d.at.Head == at.Head
}

// build returns the call that the draft waits for, if any.
func (d *draft) build() task {
	if d == nil || d.built || d.failed {
		return task{}
	}
	return task{call: Build, slot: d.at.Slots, block: d.parent, proposal: d.stamped}
}

// encode returns the block with a given next committee, or nil while that is being made.
// In version 1, it is made a second time if a change of committee has made the first header wrong.
func (d *draft) encode(sh *shell, next []rules.Member) *proposal {
	if d.stamped != nil {
		next = d.stamped.Next
	}
	fits := func() bool { return d.encoded != nil && rules.SameMembers(d.encoded.block.Next, next) }
	if d.built && !d.encoding && !fits() {
		d.encoding = true
		block := &rules.Block{Header: d.at.Header(rules.Hash{}, next), Committee: d.at.Committee}
		if d.stamped != nil {
			*block = *d.stamped
		}
		block.Payload = d.payload
		sh.hash(len(block.Payload), func() func() {
			block.PayloadHash = sha256.Sum256(block.Payload)
			encoded := wire.EncodeBlock(block)
			made := &proposal{digest: sha256.Sum256(encoded), encoded: encoded, block: block}
			return func() {
				d.encoding = false
				d.encoded = made
			}
		})
	}
	if !fits() {
		return nil
	}
	return d.encoded
}

// broadcasts are our large blocks that may still be leaving. One that can no longer be
// chosen is recalled, so that it does not hold up the next proposer's.
type broadcasts []broadcast

type broadcast struct {
	slot         uint64
	hash, parent rules.Hash
	transfer     uint64
}

// send publishes our block for a slot, in place of any earlier one.
func (all *broadcasts) send(e Slots, slot uint64, p *proposal) {
	all.drop(e, func(b broadcast) (over, recall bool) { return b.slot == slot, true })
	parts := wire.Split(wire.Slot(slot), p.digest, p.encoded, 0)
	if len(p.encoded) > wire.MaxInlineBlock {
		*all = append(*all, broadcast{slot, p.block.Hash(), p.block.Parent, e.SendBulk(everyone, parts)})
		return
	}
	next := e.Next()
	next.Parts = append(next.Parts, parts...)
	e.Flush(true)
}

// reached follows the head. A block that was chosen goes on leaving, for those who still lack it.
func (all *broadcasts) reached(e Slots, head *rules.Position) {
	all.drop(e, func(b broadcast) (over, recall bool) {
		return b.slot < head.Slots || b.parent != head.Head, b.hash != head.Head
	})
}

func (all *broadcasts) drop(e Slots, judge func(broadcast) (over, recall bool)) {
	*all = slices.DeleteFunc(*all, func(b broadcast) bool {
		over, recall := judge(b)
		if over && recall && e != nil {
			e.Recall(b.transfer)
		}
		return over
	})
}
