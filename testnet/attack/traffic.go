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

	mu        sync.Mutex
	made      map[forgeryKey][][]byte
	proposals proposals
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
	if !a.inOwnName(sealed) {
		if a.forgery.mute {
			return nil
		}
		return [][]byte{sealed}
	}
	f := &a.forgery
	key := forgeryKey{string(sealed), f.audience(a.rank(to))}
	f.mu.Lock()
	defer f.mu.Unlock()
	if made, ok := f.made[key]; ok {
		return made
	}
	const remembered = 256
	if f.made == nil || len(f.made) >= remembered {
		f.made = map[forgeryKey][][]byte{}
	}
	f.made[key] = a.forge(key.group, sealed)
	return f.made[key]
}

func (a *Adversary) forge(group int, sealed []byte) [][]byte {
	opened, err := a.committee.Open(sealed)
	if err != nil {
		return [][]byte{sealed}
	}
	a.series.note(&opened.Envelope)
	a.forgery.proposals.note(&opened.Envelope)
	if !a.forgery.edit(group, &opened.Envelope) {
		return nil
	}
	return a.sealAll(&opened.Envelope)
}

// sealAll signs e, in pieces if it has outgrown one envelope.
func (a *Adversary) sealAll(e *wire.Envelope) [][]byte {
	pieces := wire.Pack(e)
	a.series.stamp(pieces, e.Number)
	sealed := make([][]byte, len(pieces))
	for i, piece := range pieces {
		sealed[i] = a.seal(&a.committee, piece)
	}
	return sealed
}

func (a *Adversary) seal(c *wire.Committee, e *wire.Envelope) []byte {
	// A key in memory cannot fail to sign, and a bad signature would be just another attack.
	sealed, _ := c.Seal(e, a.config.Home.Key)
	return sealed
}

// envelope returns an empty one in the validator's name.
func (a *Adversary) envelope() *wire.Envelope {
	return &wire.Envelope{Epoch: a.committee.Epoch, Sender: a.self}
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

// incoming hides the adversary's forgeries from its own node, which would take
// them for the work of a twin and stop voting.
func (a *Adversary) incoming(_ peer.ID, sealed []byte) bool {
	if a.inOwnName(sealed) || a.quotesSelf(sealed) {
		return false
	}
	if a.onHear != nil {
		a.onHear(sealed)
	}
	return true
}

func (a *Adversary) inOwnName(sealed []byte) bool {
	_, sender, err := wire.Header(sealed)
	return err == nil && sender == a.self
}

func (a *Adversary) quotesSelf(sealed []byte) bool {
	// Looking for the header first spares a signature check on nearly every envelope.
	if !bytes.Contains(sealed, a.header) {
		return false
	}
	opened, err := a.committee.Open(sealed)
	return err == nil && slices.ContainsFunc(opened.Quotes, a.inOwnName)
}
