package votes

import (
	"bytes"
	"context"
	"slices"
	"sync"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
)

// demand knows who needs whose envelopes from the topic: everyone needs all,
// except that a peer on a sound line is spared the members that it reports.
type demand struct {
	mu      sync.Mutex
	onTopic []peer.ID
	spared  map[peer.ID]*waiver
	needed  map[keyID]bool // what anyNeeds has answered since the last change
}

type waiver struct {
	line    *line
	signers []keyID // in order
	sound   bool
}

func newDemand() *demand { return &demand{spared: map[peer.ID]*waiver{}, needed: map[keyID]bool{}} }

func compareKeys(a, b keyID) int { return bytes.Compare(a[:], b[:]) }

// follow keeps up with the peers of the topic, until ctx ends.
func (d *demand) follow(ctx context.Context, changes *pubsub.TopicEventHandler) {
	defer changes.Cancel()
	for ctx.Err() == nil {
		if change, err := changes.NextPeerEvent(ctx); err == nil {
			d.place(change.Peer, change.Type == pubsub.PeerJoin)
		}
	}
}

func (d *demand) place(p peer.ID, onTopic bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.onTopic = slices.DeleteFunc(d.onTopic, func(other peer.ID) bool { return other == p }); onTopic {
		d.onTopic = append(d.onTopic, p)
	}
	clear(d.needed)
}

// note takes a peer's report.
func (d *demand) note(l *line, signers []keyID) {
	slices.SortFunc(signers, compareKeys)
	d.mu.Lock()
	defer d.mu.Unlock()
	switch w := d.spared[l.peer]; {
	case w == nil || w.line != l:
		d.spared[l.peer] = &waiver{line: l, signers: signers, sound: true}
	case slices.Equal(w.signers, signers):
		return
	default:
		w.signers = signers
	}
	clear(d.needed)
}

// trust says whether a line's reports count.
func (d *demand) trust(l *line, sound bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if w := d.spared[l.peer]; w != nil && w.line == l && w.sound != sound {
		w.sound = sound
		clear(d.needed)
	}
}

func (d *demand) forget(l *line) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if w := d.spared[l.peer]; w != nil && w.line == l {
		delete(d.spared, l.peer)
		clear(d.needed)
	}
}

// anyNeeds reports whether a signer's envelopes should go on the topic. They do
// while it is empty, since gossipsub offers its latest to those who join.
func (d *demand) anyNeeds(signer keyID) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	needed, known := d.needed[signer]
	if !known {
		needed = len(d.onTopic) == 0 || slices.ContainsFunc(d.onTopic, func(p peer.ID) bool { return !d.spares(p, signer) })
		if len(d.needed) > maxLines { // members come and go
			clear(d.needed)
		}
		d.needed[signer] = needed
	}
	return needed
}

func (d *demand) needs(p peer.ID, signer keyID) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return !d.spares(p, signer)
}

func (d *demand) spares(p peer.ID, signer keyID) bool {
	w := d.spared[p]
	if w == nil || !w.sound {
		return false
	}
	_, found := slices.BinarySearchFunc(w.signers, signer, compareKeys)
	return found
}
