package agreement

import (
	"github.com/ccpeer/ccpeer/internal/core/agreement/voting"
	"github.com/ccpeer/ccpeer/internal/core/limits"
)

// Usage is how much of each limit is taken, for tests to hold against the stated ones.
type Usage struct {
	Limits limits.Limits
	Quota  limits.Budgets

	Open, Running int // instances that count against MaxOpen, and the undecided among them
	Epochs        []EpochUsage
}

// EpochUsage is one epoch's part.
type EpochUsage struct {
	Lanes, Leased int
	Unsaved       int    // bytes of blocks
	Retained      uint64 // outcomes in the fullest lane
	voting.Size          // of the instances in memory: the most attempts and stages of one, and the values of all
	Members       []MemberUsage
}

// MemberUsage is what one member has made us hold.
type MemberUsage struct {
	limits.Budgets
	Envelopes int // kept for evidence
}

// Usage measures the core, which takes a look at every instance.
func (v View) Usage() Usage {
	u := Usage{Limits: v.node.config.Limits, Quota: v.node.quota, Open: v.node.gate.Open()}
	for _, e := range v.node.epochs.installed {
		one := EpochUsage{Lanes: len(e.lanes.All()), Leased: e.cache.leases.Len(), Unsaved: e.blockBytes()}
		for _, l := range e.lanes.All() {
			u.Running += len(e.cache.running(l.Name))
			one.Retained = max(one.Retained, l.Decided().Len())
		}
		for in := range e.lanes.Instances {
			size := in.Size()
			one.Size = voting.Size{Attempts: max(one.Attempts, size.Attempts), Stages: max(one.Stages, size.Stages), Values: one.Values + size.Values}
		}
		one.Members = make([]MemberUsage, e.committee.Size())
		for member := range one.Members {
			m := &one.Members[member]
			m.Early, m.Novelty = e.env.Held(member)
			m.Evidence, m.Envelopes = e.guard.witness.Held(member)
			m.Blocks = e.fetcher.Held(member)
		}
		u.Epochs = append(u.Epochs, one)
	}
	return u
}
