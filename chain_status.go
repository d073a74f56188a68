package ccpeer

import (
	"time"

	"github.com/ccpeer/ccpeer/instance"
)

// ChainStatus is a running chain at one moment.
type ChainStatus struct {
	Epoch uint64
	// Height is the latest final block here, Applied the latest that the application
	// has committed, Certified the latest that can be proved, and Floor the lowest that is kept.
	Height, Applied, Certified, Floor uint64
	// StateCertified is the latest height whose state can be proved, in version 2.
	StateCertified uint64
	// Roots says who holds which state, while so many differ that none can be certified. Stuck says it too.
	Roots []RootHolders
	// HaltAfter is the last height at which the node adds a block, or 0.
	HaltAfter uint64
	// Slot is the one that is being decided, and Proposer the member whose turn that is.
	Slot     uint64
	Proposer string
	// Benched members sit out their turns, for having missed one. Silent ones are not waited for.
	Benched, Silent []string
	// Timer is how long a proposer has now.
	Timer time.Duration
	// Passed and Missed count the slots since the start whose proposer had nothing to propose, or failed.
	Passed, Missed uint64
	// Stuck says what the chain waits for. It is empty unless that has taken too long.
	Stuck string
	// Notes say what has happened lately that needs no remedy: a hand-over, a member
	// that was benched, a turn that this validator passed. Faults are in [Status.Warnings].
	Notes []string

	// Target is the highest block that is proved to exist. CaughtUp reports whether the
	// application has about reached it, and the node moves with the network.
	Target   uint64
	CaughtUp bool
	// Offered is the lowest height that peers say they keep, once none has sent the next block
	// for some seconds. It is otherwise 0. Nobody vouches for it, so the chain keeps asking.
	Offered uint64

	// ClockOffset is how far this validator's clock is ahead of the other members', or behind
	// if it is negative. It includes a message's delay. Beyond [ClockTolerance] it is a warning.
	ClockOffset time.Duration
	// Offences is the number of double votes that this validator holds for a block to carry.
	Offences int
}

func chainStatusOf(s *instance.ChainStatus) *ChainStatus {
	return &ChainStatus{
		Epoch: s.Epoch, Height: s.Final, Applied: s.Applied, Certified: s.Certified, Floor: s.Floor,
		Slot: s.Slots, Proposer: s.Committee.Members[s.Proposer].Name, Benched: s.Benched, Silent: s.Silent,
		Timer: s.Timer, Passed: s.Counters.Passed, Missed: s.Counters.Missed, Stuck: s.Stuck,
		StateCertified: s.StateCertified, Roots: rootHoldersOf(s.Dispute), HaltAfter: s.HaltAfter,
		Notes: s.Notes, Target: s.Target, CaughtUp: s.CaughtUp, Offered: s.Offered,
		ClockOffset: s.ClockOffset, Offences: s.Offences,
	}
}
