package chain

import (
	"cmp"
	"crypto/ed25519"
	"slices"
	"time"
)

// ReadingInterval is how often a validator tells the others what its clock reads.
const ReadingInterval = 2 * time.Second

// Clocks compares a validator's clock with the other members'. It only informs the
// operator: nothing that a validator signs or accepts depends on it.
type Clocks struct {
	members map[memberID]*readings
}

// readings are how far our clock was ahead of a member's last few readings, when they came.
type readings struct {
	leads   []time.Duration
	heardAt time.Duration
}

const keptReadings = 3

// Enter begins an epoch, and forgets the members who have left.
func (c *Clocks) Enter(committee *Committee) { c.members = carryOver(c.members, committee) }

// Heard takes another member's reading, and what our own clock read when it came.
func (c *Clocks) Heard(now time.Duration, key ed25519.PublicKey, theirs, ours int64) {
	if r := c.members[idOf(key)]; r != nil && theirs > 0 {
		r.leads = append(r.leads, time.Duration(ours-theirs))
		r.leads = r.leads[max(0, len(r.leads)-keptReadings):]
		r.heardAt = now
	}
}

// Offset is how far our clock is ahead of the others', or behind if it is negative. It
// is their median by weight, and 0 unless more than f weight differs at least so much.
func (c *Clocks) Offset(now time.Duration, committee *Committee) time.Duration {
	type opinion struct {
		lead   time.Duration
		weight uint64
	}
	var opinions []opinion
	var heard uint64
	for _, m := range committee.Members {
		r := c.members[idOf(m.Key)]
		if r != nil && len(r.leads) > 1 && now-r.heardAt <= keptReadings*ReadingInterval {
			// A delay makes our clock seem ahead, so the least lead is the truest.
			opinions = append(opinions, opinion{slices.Min(r.leads), m.Weight})
			heard += m.Weight
		}
	}
	slices.SortFunc(opinions, func(a, b opinion) int { return cmp.Compare(b.lead.Abs(), a.lead.Abs()) })
	var ahead, behind uint64
	for _, o := range opinions {
		if o.lead > 0 {
			ahead += o.weight
		} else {
			behind += o.weight
		}
		if max(ahead, behind) > max(heard/2, committee.MaxFaulty) {
			return o.lead
		}
	}
	return 0
}

// carryOver returns a record for each member of a committee: the one that it had, or a zero one.
func carryOver[T any](records map[memberID]*T, c *Committee) map[memberID]*T {
	kept := make(map[memberID]*T, len(c.Members))
	for member := range c.Members {
		id := c.id(member)
		kept[id] = cmp.Or(records[id], new(T))
	}
	return kept
}
