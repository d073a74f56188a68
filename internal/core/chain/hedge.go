package chain

import (
	"slices"

	"github.com/ccpeer/ccpeer/internal/wire"
	rules "github.com/ccpeer/ccpeer/protocol/chain"
)

// A node that lacks a block falls behind while the others go on, and the timer for its own
// next turn is already running. So where copies are cheap, it asks more than the race would.

// hedgesPerTry is how many more holders are asked at once, for each that has been asked in vain.
const hedgesPerTry = 2

// isCheap reports whether further copies of a block cost little. It must have one part, and our
// own link must not be the trouble, as it is if we lately lacked the blocks of more than f weight.
func (f *fetch) isCheap(size int) bool {
	s := f.slot
	lately := s.Slots - min(s.Slots, 2*uint64(len(s.Seats)))
	lacked := s.Committee.Weigh(func(member int) bool { return s.proposals.sender(member).fetchedIn > lately })
	return size > 0 && size <= wire.PartSize && lacked <= s.Committee.MaxFaulty
}

// hedge asks several holders beside the race, until a correct one must be among those
// who were asked. One after another, the faulty could use up the next proposer's timer.
func (f *fetch) hedge(e Slots, timer *rules.Timer) {
	c, asked := f.slot.Committee, 0
	for _, tries := range f.tries {
		asked += tries
	}
	for range hedgesPerTry * asked {
		holder, ok := f.nextHolder(e, timer)
		if !ok || f.tried > c.MaxFaulty || f.doublings > 0 {
			return
		}
		f.tries[holder]++
		f.tried += c.Members[holder].Weight
		f.strike(holder) // The first good copy clears its sender.
		f.request(e, holder, 0)
	}
}

// askAhead asks once for the block of each later slot that we lack too, as several
// faulty proposers in a row can keep theirs from us. Each goes to another holder.
func (f *fetch) askAhead(e Slots) {
	s := f.slot
	for f.ahead < keptSizes-1 {
		slot := s.Slots + f.ahead + 1
		block, voters := f.vouchedAhead(slot)
		if voters == nil {
			return
		}
		f.ahead++
		holder, ok := f.idleHolder(voters)
		if ok && f.isCheap(block.Size) && !s.proposals.pending.hasWhole(slot, block.digest) {
			f.busy = append(f.busy, holder)
			askFor(e, wire.BlockWant{Ref: wire.Slot(slot), Digest: block.digest, Holder: holder})
		}
	}
}

// vouchedAhead returns the block that more than f weight has voted for in a later slot, and those members.
func (f *fetch) vouchedAhead(slot uint64) (votedBlock, []int) {
	c, voters, weights := f.slot.Committee, map[votedBlock][]int{}, map[votedBlock]uint64{}
	var vouched votedBlock
	for member, m := range c.Members {
		block := f.slot.proposals.sender(member).sizes[slot%keptSizes]
		if block.Slot != slot || block.digest == (wire.Digest{}) {
			continue
		}
		voters[block] = append(voters[block], member)
		weights[block] += m.Weight
		if weights[block] > c.MaxFaulty {
			vouched = block
		}
	}
	return vouched, voters[vouched]
}

// idleHolder picks the voter with the fewest strikes that owes us no answer, as a holder has only one under way for each asker.
func (f *fetch) idleHolder(voters []int) (holder int, ok bool) {
	fewest := maxStrikes
	for _, member := range voters {
		strikes := f.slot.proposals.sender(member).strikes
		if strikes < fewest && f.tries[member] == 0 && !slices.Contains(f.busy, member) {
			holder = member
			fewest = strikes
		}
	}
	return holder, fewest < maxStrikes
}
