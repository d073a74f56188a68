package ccpeer

import (
	"time"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/instance"
)

// Counters are totals since the node started.
type Counters = instance.Counters

// Status is a node's state at one moment.
type Status struct {
	Network    config.NetworkID
	Epochs     []uint64 // installed, in order
	Validator  string   // our name in the latest committee that has us; empty for an observer
	TopicPeers int
	Open       int    // instances in memory
	Halted     string // why voting has stopped; empty if it has not
	Counters   Counters
	// Members is the committee of the latest epoch.
	Members []MemberStatus
	// Warnings name what is set up wrongly, here or on a peer, and how to fix it.
	Warnings []string
	// Chain is nil unless a chain runs.
	Chain *ChainStatus
}

// Progress says what an instance is waiting for.
type Progress struct {
	Op      Op
	ID      ID
	Step    string   // such as "Echo3 in round 1", or "local input"
	Missing []string // the members whose vote in that step has not come
	Age     time.Duration
	Decided bool
}

// Status reports on the node.
func (n *Node) Status() Status {
	s := Status{Network: n.id, Epochs: n.manager.Epochs(), TopicPeers: n.topic.Peers()}
	s.Counters, s.Open = n.manager.Stats()
	s.Counters.Rejected = n.topic.Rejected()
	if err := n.Err(); err != nil {
		s.Halted = err.Error()
	}
	s.Warnings = append(n.topic.Warnings(), n.manager.Warnings()...)
	if chain, running := n.manager.Chain(); running {
		s.Chain, s.Warnings = chainStatusOf(&chain), append(s.Warnings, chain.Warnings...)
	}
	if len(s.Epochs) > 0 {
		s.Members = n.hearing(n.committeeOf(s.Epochs[len(s.Epochs)-1]))
	}
	if key := n.options.key; key != nil {
		for _, epoch := range s.Epochs {
			if self, err := n.member(epoch, func(_ int, m config.Member) bool { return m.Key.Equal(key) }); err == nil {
				s.Validator = self.Name
			}
		}
	}
	return s
}

// Explain answers "why is this instance stuck?".
func (n *Node) Explain(op Op, id ID) (Progress, error) {
	p, err := n.manager.Explain(keyOf(op, id))
	return progressOf(p), err
}

// Stalled explains the oldest undecided instances, up to limit of them.
func (n *Node) Stalled(limit int) []Progress {
	var all []Progress
	for _, p := range n.manager.Stalled(limit) {
		all = append(all, progressOf(p))
	}
	return all
}

func progressOf(p instance.Progress) Progress {
	return Progress{p.Key.Lane.Op, idOf(p.Key), p.Step, p.Missing, p.Age, p.Decided}
}
