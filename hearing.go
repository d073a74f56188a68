package ccpeer

import (
	"time"

	"github.com/ccpeer/ccpeer/config"
)

// MemberStatus says when a member was last heard.
type MemberStatus struct {
	Name   string
	Weight uint64
	// LastHeard is when news from the member last arrived, directly or not, in
	// any epoch. It is zero if none has since the node started.
	LastHeard time.Time
	// Present reports whether that was lately: within ten seconds, or one second
	// for each member of a larger committee. An idle member speaks three times in
	// that span. This node is present unless it has halted.
	Present bool
}

// HearsQuorum reports whether members of weight n−f in an epoch's committee are
// present, as [MemberStatus] defines it. Until they are, nothing can be decided
// in that epoch.
func (n *Node) HearsQuorum(epoch *config.Network) bool {
	var absent uint64
	for _, m := range n.hearing(epoch.Members) {
		if !m.Present {
			absent += m.Weight
		}
	}
	return absent <= epoch.FaultBound()
}

func (n *Node) hearing(members []config.Member) []MemberStatus {
	now, lately := time.Now(), time.Duration(max(10, len(members)))*time.Second
	all := make([]MemberStatus, len(members))
	for i, m := range members {
		heard := n.topic.LastHeard(m.Key)
		if signer := n.options.signer; signer != nil && m.Key.Equal(signer.PublicKey()) && n.Err() == nil {
			heard = now
		}
		all[i] = MemberStatus{Name: m.Name, Weight: m.Weight, LastHeard: heard, Present: now.Sub(heard) < lately}
	}
	return all
}
