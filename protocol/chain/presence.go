package chain

import (
	"crypto/sha256"
	"slices"
)

// Presence is a proposer's word on which members have taken part lately.
type Presence struct {
	// Present has a bit for each member, in the order of their names, from the first byte's lowest bit on.
	Present []byte
	// NamesHash ties the bits to the names, so that a block can be hashed without its committee.
	NamesHash Hash
}

// PresenceOf takes the sorted names of the members who are present, and those of the rest.
func PresenceOf(present, absent []string) (p Presence) {
	size := len(present) + len(absent)
	if size == 0 {
		return p
	}
	p.Present = make([]byte, (size+7)/8)
	for i, name := range present {
		absentBefore, _ := slices.BinarySearch(absent, name)
		bit := i + absentBefore
		p.Present[bit/8] |= 1 << (bit % 8)
	}
	b := appendNumbers(appendSized(nil, "ccpeer/presence/1"), uint64(len(present)))
	for _, name := range slices.Concat(present, absent) {
		b = appendSized(b, name)
	}
	p.NamesHash = sha256.Sum256(b)
	return p
}

// Names undoes [PresenceOf], given the committee of the block's epoch.
func (p *Presence) Names(c *Committee) (present, absent []string) {
	for bit, member := range byName(c.Members) {
		if bit/8 < len(p.Present) && p.Present[bit/8]&(1<<(bit%8)) != 0 {
			present = append(present, member.Name)
		} else {
			absent = append(absent, member.Name)
		}
	}
	return present, absent
}

// Fits reports whether the presence is of a committee's members, and spelled as [PresenceOf] spells it.
func (p *Presence) Fits(c *Committee) bool {
	right := PresenceOf(p.Names(c))
	return slices.Equal(p.Present, right.Present) && p.NamesHash == right.NamesHash
}
