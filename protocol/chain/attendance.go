package chain

import (
	"crypto/ed25519"
	"time"
)

// A member is present if it has taken part in a slot that was open within the last
// PresenceTime, or in one of the last PresenceSlots. The first covers a distant member
// of a fast chain, and the second any member of a slow one.
const (
	PresenceTime  = 2 * time.Second
	PresenceSlots = 2
)

// Attendance is what one validator has seen of who takes part, for the blocks that it proposes.
type Attendance struct {
	members map[memberID]*attendee
	head    uint64
	marks   []mark // from the last that is older than PresenceTime
}

type attendee struct {
	heard  bool
	latest uint64 // slot
}

// mark says when a slot became the head.
type mark struct {
	at   time.Duration
	slot uint64
}

// Enter begins an epoch, and forgets the members who have left.
func (a *Attendance) Enter(c *Committee) { a.members = carryOver(a.members, c) }

// Reach notes the slot at the head.
func (a *Attendance) Reach(now time.Duration, slot uint64) {
	a.head = slot
	if len(a.marks) == 0 || now-a.marks[len(a.marks)-1].at >= PresenceTime/16 {
		a.marks = append(a.marks, mark{now, slot})
	}
	a.forget(now)
}

func (a *Attendance) forget(now time.Duration) {
	for len(a.marks) > 1 && now-a.marks[1].at >= PresenceTime {
		a.marks = a.marks[1:]
	}
}

// Heard notes any sign of life. Only a member's first counts, as it may have had no slot to take part in yet.
func (a *Attendance) Heard(key ed25519.PublicKey) {
	if m := a.members[idOf(key)]; m != nil && !m.heard {
		*m = attendee{true, a.head}
	}
}

// TookPart notes a member's vote in a slot, or its signature on the checkpoint before that slot.
func (a *Attendance) TookPart(key ed25519.PublicKey, slot uint64) {
	if m := a.members[idOf(key)]; m != nil {
		// Or one vote in a slot far ahead would keep its signer present for ever.
		*m = attendee{true, max(m.latest, min(slot, a.head))}
	}
}

// Presence is what the proposer at a position says in its block. It counts itself.
func (a *Attendance) Presence(now time.Duration, p *Position) Presence {
	a.forget(now)
	since := min(a.marks[0].slot, a.head-min(a.head, PresenceSlots))
	proposer := p.Committee.Members[p.Proposer]
	var present, absent []string
	for _, member := range byName(p.Committee.Members) {
		m := a.members[idOf(member.Key)]
		if member.Name == proposer.Name || (m != nil && m.heard && m.latest >= since) {
			present = append(present, member.Name)
		} else {
			absent = append(absent, member.Name)
		}
	}
	return PresenceOf(present, absent)
}
