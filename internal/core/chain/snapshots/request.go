package snapshots

import (
	"errors"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// Prove checks an encoded state proof, and returns the height and the root that it shows. It may run on any goroutine.
type Prove func(proof []byte) (height uint64, root []byte, err error)

// Request is for one neighbour. Each gets one [Restorer.Answered], unless it is abandoned.
type Request struct {
	ID   uint64
	Peer string
	wire.SnapshotRequest
	prove Prove
}

// Checked is what came of a request.
type Checked struct {
	id     uint64
	failed bool
	lie    error
	offers []offer
	chunk  []byte
}

// offer is a snapshot whose height has a certified root. Nothing yet shows that its chunks give that root.
type offer struct {
	wire.Snapshot
	id   wire.Digest
	root []byte
}

var errOtherHeight = errors.New("a snapshot came with the proof of another height")

// Check takes the answer, or nil if none came. It may run on any goroutine.
func (r *Request) Check(answer *wire.SnapshotAnswer) Checked {
	c := Checked{id: r.ID, failed: answer == nil}
	switch {
	case answer == nil:
	case r.Snapshot != wire.Digest{}:
		c.chunk = answer.Chunk
	default:
		c.offers, c.lie = r.checkOffers(answer.Offers)
	}
	return c
}

func (r *Request) checkOffers(all []wire.SnapshotOffer) (offers []offer, lie error) {
	for _, o := range all {
		height, root, err := r.prove(o.Proof)
		if err != nil {
			return nil, err
		}
		if height != o.Height {
			return nil, errOtherHeight
		}
		offers = append(offers, offer{o.Snapshot, o.ID(), root})
	}
	return offers, nil
}
