package chain

import "math/bits"

// Seat is one member's place in the rotation and on the bench.
//
// With each turn every member earns its weight's share of a turn, and the one
// with the most credit pays a whole turn and proposes. Credit runs on through
// epochs, so ending one wins nobody a turn.
type Seat struct {
	Credit int64

	Level  uint8  // a miss benches the member for 2^Level turns
	Blocks uint8  // of its own, since Level last changed
	Out    uint16 // turns that it has yet to sit out
	Since  uint64 // the slot that benched it
}

const (
	wholeTurn = 1 << 40

	levelsPerMiss  = 2
	maxLevel       = 8
	blocksPerLevel = 16
)

// seats are those of one committee, by member.
type seats []Seat

func share(weight, total uint64) int64 { return scale(wholeTurn, weight, total) }

// draw returns the next proposer. The turns of the benched go by without a slot.
func (s seats) draw(c *Committee) int {
	for total := c.Total(); ; {
		richest, earned := 0, int64(0)
		for member := range s {
			part := share(c.Members[member].Weight, total)
			s[member].Credit += part
			earned += part
			if s[member].Credit > s[richest].Credit {
				richest = member
			}
		}
		s[richest].Credit -= earned
		if s[richest].Out == 0 {
			return richest
		}
		s[richest].Out--
	}
}

// served slowly forgives a member that adds blocks.
func (s seats) served(member int) {
	if seat := &s[member]; seat.Level > 0 {
		seat.Blocks++
		if seat.Blocks == blocksPerLevel {
			seat.Level--
			seat.Blocks = 0
		}
	}
}

// missed benches a member, unless it is too heavy to be faulty.
func (s seats) missed(c *Committee, member int, slot uint64) {
	if seat := &s[member]; c.Members[member].Weight <= c.MaxFaulty {
		seat.Level = min(seat.Level+levelsPerMiss, maxLevel)
		seat.Out = 1 << seat.Level
		seat.Since = slot
		seat.Blocks = 0
		s.makeRoom(c)
	}
}

// makeRoom sends back those who have sat longest, until at most f weight sits out.
func (s seats) makeRoom(c *Committee) {
	for c.Weigh(func(member int) bool { return s[member].Out > 0 }) > c.MaxFaulty {
		longest := -1
		for member, seat := range s {
			if seat.Out > 0 && (longest < 0 || seat.Since < s[longest].Since) {
				longest = member
			}
		}
		s[longest].Out = 0
	}
}

// handOver returns the seats of the next committee. A newcomer takes over the
// debt of one who left, so that changing keys sheds none, and no more of its credit
// than it could have earned itself. If nobody left, it starts as if it had just had its turn.
func (s seats) handOver(old, next *Committee) seats {
	var left []int
	was, stays := old.indexes(), next.indexes()
	for member := range s {
		if _, ok := stays[old.id(member)]; !ok {
			left = append(left, member)
		}
	}
	moved := make(seats, len(next.Members))
	for member := range moved {
		switch before, ok := was[next.id(member)]; {
		case ok:
			moved[member] = s[before]
		case len(left) > 0:
			theirs, own := share(old.Members[left[0]].Weight, old.Total()), share(next.Members[member].Weight, next.Total())
			moved[member].Credit = s[left[0]].Credit
			left = left[1:]
			if moved[member].Credit > 0 && own < theirs {
				moved[member].Credit = scale(moved[member].Credit, uint64(own), uint64(theirs))
			}
		default:
			moved[member].Credit = -wholeTurn
		}
		if next.Members[member].Weight > next.MaxFaulty {
			moved[member].Out = 0
		}
	}
	moved.makeRoom(next)
	moved.balance(next)
	return moved
}

// balance brings the sum of credit back to about zero, at everyone's expense by weight.
func (s seats) balance(c *Committee) {
	var sum int64
	for _, seat := range s {
		sum += seat.Credit
	}
	total := c.Total()
	for member := range s {
		s[member].Credit -= scale(sum, c.Members[member].Weight, total)
	}
}

// scale returns credit × part / whole, for a part that is no more than the whole.
func scale(credit int64, part, whole uint64) int64 {
	high, low := bits.Mul64(uint64(max(credit, -credit)), part)
	quotient, _ := bits.Div64(high, low, whole)
	if credit < 0 {
		return -int64(quotient)
	}
	return int64(quotient)
}
