package votes

import (
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ccpeer/ccpeer/internal/net/policy"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// A stream waits for an epoch so many times, and so long each time.
const (
	epochPolls = 125
	epochPoll  = 2 * time.Millisecond
)

// An inlet takes the envelopes of one direct or bulk stream, and does for them what gossipsub would have.
type inlet struct {
	intake  *intake
	from    peer.ID
	awaited uint64 // the latest epoch that it has waited for
}

// take fails only for what no correct member would send. An answer to our own request is private.
func (in *inlet) take(sealed []byte, private bool) error {
	in.awaitEpoch(sealed)
	e, result := in.intake.enter(in.from, wire.Hash(sealed), in.record)
	if result == pubsub.ValidationReject {
		return wire.ErrSignature
	}
	if result == pubsub.ValidationAccept && (!private || !e.bulk()) {
		in.intake.forward(e, in.from, in.intake.routing.route(e.signer(), e.bulk(), in.from))
	}
	return nil
}

func (in *inlet) record(id policy.EnvelopeID, e opened, taken bool) {
	in.intake.routing.with(func(router *policy.Router, now time.Duration) {
		if e.Verified != nil { // else we may lack its epoch, which is not the stream's fault
			received := policy.Envelope{ID: id, Signer: e.signer(), Epoch: e.Epoch, Number: e.Number, Bulk: e.bulk(), Sealed: e.Sealed}
			router.Received(now, policy.Peer(in.from), received)
		}
		router.Remember(id, taken)
	})
}

// awaitEpoch pauses a stream, once, when its member is first in the next epoch. In a
// chain we are about to follow, and repair would take far longer than that.
func (in *inlet) awaitEpoch(sealed []byte) {
	epoch, _, err := wire.Header(sealed)
	if err != nil || epoch <= in.awaited || in.intake.receiver.Committee(epoch-1) == nil {
		return
	}
	in.awaited = epoch
	for range epochPolls {
		if in.intake.receiver.Committee(epoch) != nil || !sleep(in.intake.joined, epochPoll) {
			return
		}
	}
}
