package ccpeer

import (
	"bytes"
	"fmt"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/instance"
)

// Evidence proves that a member signed two votes in one instance that no
// correct validator casts together. Its JSON form is portable.
type Evidence struct {
	Version int              `json:"version"`
	Network config.NetworkID `json:"network"`
	Member  string           `json:"member"`
	Op      Op               `json:"op"`
	ID      ID               `json:"id"`
	// Envelopes are the signed messages that hold the two votes.
	Envelopes [2]Hex `json:"envelopes"`
}

// Evidence returns what the node holds against members: one piece for each
// member in each epoch, kept across restarts.
func (n *Node) Evidence() []Evidence {
	var all []Evidence
	for _, found := range n.manager.Evidence() {
		if ev, err := n.evidenceOf(found); err == nil {
			all = append(all, ev)
		}
	}
	return all
}

func (n *Node) evidenceOf(found instance.Evidence) (Evidence, error) {
	member, err := n.member(found.Key.Epoch, func(index int, _ config.Member) bool { return index == found.Member })
	envelopes := [2]Hex{bytes.Clone(found.Envelopes[0]), bytes.Clone(found.Envelopes[1])}
	return Evidence{proofVersion, n.id, member.Name, found.Key.Lane.Op, idOf(found.Key), envelopes}, err
}

func (n *Node) reportEvidence(found instance.Evidence) {
	ev, err := n.evidenceOf(found)
	if err != nil {
		return
	}
	log.Warnw("a member signed conflicting votes", "member", ev.Member, "op", ev.Op, "instance", ev.ID)
	if handle := n.options.onEvidence; handle != nil {
		handle(ev)
	}
}

// Verify returns nil if the evidence holds in the network file of its epoch.
func (ev Evidence) Verify(network *config.Network) error {
	if err := ev.verify(network); err != nil {
		return fmt.Errorf("the evidence does not hold: %w", err)
	}
	return nil
}

func (ev Evidence) verify(network *config.Network) error {
	committee, err := signersFor(network, ev.Version, ev.Network, ev.ID)
	if err != nil {
		return err
	}
	member, err := indexOfMember(network, ev.Member)
	if err != nil {
		return err
	}
	found := instance.Evidence{Key: keyOf(ev.Op, ev.ID), Member: member, Envelopes: [2][]byte{ev.Envelopes[0], ev.Envelopes[1]}}
	return found.Check(committee)
}
