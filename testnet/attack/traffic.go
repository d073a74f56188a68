package attack

import (
	"bytes"
	"slices"
	"sync"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// An audience sorts peers, by rank, into groups that are told the same thing.
type audience func(rank int) (group int)

func everyone(int) int          { return 0 }
func twoHalves(rank int) int    { return rank % 2 }
func individually(rank int) int { return rank }

// forgery is how an adversary changes the traffic that its node sends.
type forgery struct {
	audience audience
	// edit changes one of the node's own envelopes for a group, or returns
	// false to withhold it. It runs once for each, never concurrently.
	edit func(group int, e *wire.Envelope) (send bool)
	// mute stops the relaying of other members' envelopes.
	mute bool
	// direct keeps the node's direct streams, for an attack that must reach only whom it chooses.
	direct bool

	mu        sync.Mutex
	made      map[forgeryKey][][]byte
	proposals proposals
	reached   map[int]bool // by rank
}

type forgeryKey struct {
	original string
	group    int
}

// rewrite passes the node's own envelopes through edit.
func (a *Adversary) rewrite(to audience, edit func(group int, e *wire.Envelope) (send bool)) {
	a.forgery.audience, a.forgery.edit = to, edit
}

func (a *Adversary) outgoing(to peer.ID, sealed []byte) [][]byte {
	from := a.signer(sealed)
	if from == nil {
		if a.forgery.mute {
			return nil
		}
		return [][]byte{sealed}
	}
	f := &a.forgery
	rank := a.rank(to)
	key := forgeryKey{string(sealed), f.audience(rank)}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.reached[rank] = true
	if made, ok := f.made[key]; ok {
		return made
	}
	const remembered = 256
	if f.made == nil || len(f.made) >= remembered {
		f.made = map[forgeryKey][][]byte{}
	}
	f.made[key] = a.forge(from, key.group, sealed)
	return f.made[key]
}

// Reached counts the peers to whom the node has addressed an envelope of its own.
// A node that has just connected speaks to few, and leaves the rest to hear it
// through them, so an attack cannot tell those apart yet.
func (a *Adversary) Reached() int {
	a.forgery.mu.Lock()
	defer a.forgery.mu.Unlock()
	return len(a.forgery.reached)
}

func (a *Adversary) forge(from *seat, group int, sealed []byte) [][]byte {
	opened, err := from.Open(sealed)
	if err != nil {
		return [][]byte{sealed}
	}
	if len(opened.Votes) > 0 && from.Epoch > a.current.Load().Epoch {
		a.current.Store(from)
	}
	from.series.note(&opened.Envelope)
	a.forgery.proposals.note(&opened.Envelope)
	if !a.forgery.edit(group, &opened.Envelope) {
		return nil
	}
	return a.sealAll(from, &opened.Envelope)
}

// sealAll signs e, in pieces if it has outgrown one envelope.
func (a *Adversary) sealAll(from *seat, e *wire.Envelope) [][]byte {
	pieces := wire.Pack(e)
	pieces[0].BulkBefore = e.BulkBefore
	from.series.stamp(pieces, e.Number)
	sealed := make([][]byte, len(pieces))
	for i, piece := range pieces {
		sealed[i] = a.seal(&from.Committee, piece)
	}
	return sealed
}

func (a *Adversary) seal(c *wire.Committee, e *wire.Envelope) []byte {
	// A key in memory cannot fail to sign, and a bad signature would be just another attack.
	sealed, _ := c.Seal(e, a.config.Home.Key)
	return sealed
}

// Publish sends any bytes on the network's topic to every connected peer, and
// reports whether there was one.
func (a *Adversary) Publish(data []byte) bool {
	sent := false
	for _, p := range a.link.Peers() {
		sent = a.link.Inject(p, a.topic, data) == nil || sent
	}
	return sent
}

// tell signs an envelope that the node never made, and sends it to some peers alone.
// It reports whether any could be reached.
func (a *Adversary) tell(from *seat, e *wire.Envelope, to ...peer.ID) (sent bool) {
	for _, sealed := range a.sealAll(from, e) {
		for _, p := range to {
			sent = a.link.Tell(p, a.topic, sealed) == nil || sent
		}
	}
	return sent
}

// A listener is shown another member's envelope, before the node is. It must not
// block, and may be called concurrently. The signature has not been checked.
type listener func(via peer.ID, in *seat, e *wire.Envelope)

// listen adds a listener. Call it from Arm.
func (a *Adversary) listen(l listener) { a.listeners = append(a.listeners, l) }

func (a *Adversary) overhear(via peer.ID, sealed []byte) {
	if len(a.listeners) == 0 {
		return
	}
	e, err := wire.Decode(sealed)
	in := a.seatIn(e.Epoch)
	if err != nil || in == nil {
		return
	}
	for _, l := range a.listeners {
		l(via, in, &e)
	}
}

func (a *Adversary) publishAll(envelopes [][]byte) (sent bool) {
	for _, sealed := range envelopes {
		sent = a.Publish(sealed) || sent
	}
	return sent
}

// incoming hides the adversary's forgeries from its own node, which would take
// them for the work of a twin and stop voting.
func (a *Adversary) incoming(via peer.ID, sealed []byte) bool {
	if a.inOwnName(sealed) || a.quotesSelf(sealed) {
		return false
	}
	if a.onHear != nil {
		a.onHear(sealed)
	}
	a.overhear(via, sealed)
	return true
}

func (a *Adversary) inOwnName(sealed []byte) bool { return a.signer(sealed) != nil }

func (a *Adversary) quotesSelf(sealed []byte) bool {
	// Looking for the header first spares decoding nearly every envelope.
	if !slices.ContainsFunc(a.allSeats(), func(s *seat) bool { return bytes.Contains(sealed, s.header) }) {
		return false
	}
	e, err := wire.Decode(sealed)
	return err == nil && slices.ContainsFunc(e.Quotes, a.inOwnName)
}
