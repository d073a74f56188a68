package attack

import (
	"sync/atomic"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// claimedFloor is far above any real chain.
const claimedFloor = 1 << 40

// It keeps its checkpoint signatures to itself. So while one honest member is
// behind, it alone holds a certificate, which makes its claim look true.
var falseFloor = Behaviour{
	Name:    "false-floor",
	Summary: "withholds its checkpoint signatures, and swears to whoever syncs that the blocks are pruned",
	Ops:     []ccpeer.Op{ccpeer.OpChain},
	Arm: func(a *Adversary) {
		a.forgery.direct = true
		a.rewrite(everyone, func(_ int, e *wire.Envelope) bool {
			a.Count("checkpoint signatures withheld", len(e.Attestations))
			e.Attestations = nil
			return true
		})
		// A key in memory cannot fail to sign.
		signed, _ := wire.SignFloor(a.config.Home.Network.ID(), claimedFloor, a.config.Home.Key)
		liar := &floorLiar{adversary: a, signed: signed}
		a.link.Answer(liar.answer)
	},
}

type floorLiar struct {
	adversary *Adversary
	signed    wire.SignedFloor
	latest    atomic.Pointer[wire.Certificate] // that its node has tried to show
}

// answer claims the floor whenever it has a certificate to show that the chain has
// passed the asker. Without one it says nothing, so as to be asked again.
func (l *floorLiar) answer(encoded, honest []byte) []byte {
	request, _ := wire.DecodeSyncRequest(encoded) // the node has answered it
	if truth, err := wire.DecodeSyncAnswer(honest); err == nil && len(truth.Stretches) > 0 {
		l.latest.Store(&truth.Stretches[len(truth.Stretches)-1].Certificate)
	}
	var lie wire.SyncAnswer
	if latest := l.latest.Load(); latest != nil && latest.Height >= request.From {
		lie = wire.SyncAnswer{Floor: claimedFloor, Signed: l.signed, Stretches: []wire.Stretch{{Certificate: *latest}}}
		l.adversary.Count("false floors claimed", 1)
	}
	return lie.Encode()
}
