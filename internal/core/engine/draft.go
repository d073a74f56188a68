package engine

import (
	"crypto/sha256"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// draft is our own block for one slot, on one parent.
type draft struct {
	at     *chain.Position // nil if it is not our turn
	parent *chain.Block

	built, failed bool
	payload       []byte
	sent          *proposal
}

// aim starts afresh, unless the draft is for this slot and parent already.
func (d *draft) aim(at *chain.Position, parent *chain.Block) {
	if !d.isFor(at) {
		*d = draft{at: at, parent: parent}
	}
}

func (d *draft) isFor(at *chain.Position) bool {
	return d.at != nil && d.at.Slots == at.Slots && d.at.Head == at.Head
}

// build returns the call that the draft waits for, if any.
func (d *draft) build() task {
	if d.at == nil || d.built || d.failed {
		return task{}
	}
	return task{Build, d.at.Slots, d.parent}
}

// send publishes the block once it is built, and once more if a change of
// committee has made its header wrong.
func (d *draft) send(e Slots, next []chain.Member) {
	if !d.built || d.sent != nil && chain.SameMembers(d.sent.block.Next, next) {
		return
	}
	block := &chain.Block{Header: d.at.Header(sha256.Sum256(d.payload), next), Payload: d.payload}
	encoded := wire.EncodeBlock(block)
	d.sent = &proposal{sha256.Sum256(encoded), encoded, block}
	e.Send(d.at.Slots, d.sent.digest, encoded)
}
