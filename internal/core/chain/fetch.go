package chain

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/chain/race"
	"github.com/ccpeer/ccpeer/internal/wire"
	rules "github.com/ccpeer/ccpeer/protocol/chain"
)

const (
	// cancelAll in a request says that no part is wanted any more.
	cancelAll = math.MaxUint32
	// maxStrikes bounds how far a member's record puts it back in line.
	maxStrikes = 4
	// maxDoublings bounds how far the time for one holder grows.
	maxDoublings = 5
	// maxArrival is for how many timers a proposer's parts can keep us from asking our neighbours.
	maxArrival = 8
)

// fetch is a member's search for one block of a slot. Holders race, so that one
// which trickles junk holds us up for no longer than one which says nothing.
type fetch struct {
	shell *shell
	slot  *slot

	digest   wire.Digest
	wanted   bool
	namedAt  time.Duration
	vouched  bool // more than f weight has voted for the block, so a correct member holds it
	deadline time.Duration

	race      race.Race[int]
	tries     []int  // by member
	tried     uint64 // the weight that has been asked since the period last grew
	doublings int

	ahead uint64 // how many later slots have been looked at
	busy  []int  // the holders that have been asked for their blocks
}

// want names the block that the slot lacks, in place of any other.
func (f *fetch) want(e Slots, digest wire.Digest, vouched bool, timer *rules.Timer) {
	now := f.shell.now
	if !f.wanted || f.digest != digest {
		f.stop(e)
		*f = fetch{shell: f.shell, slot: f.slot, digest: digest, wanted: true, namedAt: now, tries: make([]int, len(f.slot.Seats))}
	}
	if vouched && !f.vouched {
		// Others have the block, so the proposer's copy is about due here too. It gets half
		// as long again as theirs took, within its timer. Nothing that it sends extends this.
		took := now - f.slot.enteredAt
		f.vouched = true
		f.deadline = now + min(took/2, timer.Length()-took)
	}
}

// stop cancels all requests. The outbox is nil if the epoch has gone.
func (f *fetch) stop(e Slots) {
	for _, holder := range f.race.Runners() {
		f.cancel(e, holder)
		f.race.Leave(holder)
	}
	f.wanted = false
}

// seeks reports whether a part is of the block that is wanted.
func (f *fetch) seeks(part *wire.Part) bool {
	return f.wanted && part.Ref.Seq == f.slot.Slots && part.Digest == f.digest
}

// received notes a new part of that block.
func (f *fetch) received(member, bytes int) { f.race.Received(member, bytes) }

// tick asks whoever is due. A follower asks no validator to sign, and relies on its neighbours' certificates.
func (f *fetch) tick(e Slots, timer *rules.Timer) {
	if !f.wanted || e.Self() < 0 || f.slot.proposals.isChecking(f.digest) {
		return
	}
	size := f.signedSize(e)
	f.dropLiars(e, size)
	if f.tried == 0 && f.shell.now < f.begin(e, size, timer) {
		return
	}
	period := f.period(e, size, timer)
	if loser, lost := f.race.Review(f.shell.now, period); lost {
		f.strike(loser)
		f.cancel(e, loser)
	}
	first := len(f.race.Runners()) == 0
	letDown := f.tried > 0 && f.race.Stalled()
	if f.race.Challenge() {
		f.ask(e, period, timer)
	}
	if first && size > 0 && size <= wire.MaxInlineBlock { // A second copy costs next to nothing.
		f.ask(e, period, timer)
	}
	if letDown && f.isCheap(size) {
		f.hedge(e, timer)
	}
	f.askAhead(e)
}

// begin returns when to stop waiting for the proposer's own copy.
func (f *fetch) begin(e Slots, size int, timer *rules.Timer) time.Duration {
	soon, movedAt := f.namedAt+e.Patience()/4, f.namedAt
	proposer := f.slot.proposals.sender(f.slot.Proposer)
	if c := proposer.find(f.slot.Slots, f.digest); c != nil && (size == 0 || size == c.size) {
		size = c.size
		movedAt = max(movedAt, c.movedAt)
	}
	switch {
	case cmp.Or(size, proposer.size(f.slot.Slots)) <= wire.MaxInlineBlock:
		return soon // A small block comes ahead of the proposer's vote, or not at all.
	case f.vouched:
		return max(f.namedAt+e.Patience(), f.deadline) // Votes overtake a large block even on a fast link.
	}
	// Perhaps only the proposer has the block, and asking would add to its load. The slot's timer bounds this wait.
	return movedAt + max(timer.Length()/2, e.Patience())
}

// signedSize returns the block's size if more than f weight of its voters has signed one, or else 0.
func (f *fetch) signedSize(e Slots) int {
	s, weights := f.slot, map[int]uint64{}
	for member, m := range s.Committee.Members {
		size := s.proposals.sender(member).size(s.Slots)
		if size == 0 || !f.isVoter(e, member) {
			continue
		}
		weights[size] += m.Weight
		if weights[size] > s.Committee.MaxFaulty {
			return size
		}
	}
	return 0
}

// isVoter reports whether a member has voted for the block, and so holds it if it is correct.
func (f *fetch) isVoter(e Slots, member int) bool {
	s := f.slot
	return s.proposals.sender(member).votedFor(s.Slots, f.digest) || s.hasVoted(e, member, f.digest.Value())
}

// dropLiars gives up the holders whose parts are of another size than the signed one, or have failed the hash.
func (f *fetch) dropLiars(e Slots, size int) {
	p := &f.slot.proposals
	for _, holder := range f.race.Runners() {
		if c := p.sender(holder).find(f.slot.Slots, f.digest); c != nil && size > 0 && c.size != size {
			p.sender(holder).drop(c)
			p.liars = append(p.liars, holder)
		}
		if p.lied(holder) {
			p.sender(holder).strikes = maxStrikes
			f.race.Leave(holder)
			f.cancel(e, holder)
		}
	}
}

// period is how long a holder has to show its pace. For a large block it allows for two
// parts at the pace that the timer grants a proposer. It grows once a correct holder must have been tried.
func (f *fetch) period(e Slots, size int, timer *rules.Timer) time.Duration {
	period := e.Patience()
	if size > wire.MaxInlineBlock {
		twoParts := 2 * timer.Length() / time.Duration(max(wire.PartCount(size), 4))
		if f.isCheap(size) {
			twoParts = twoParts / wire.PartSize * time.Duration(size)
		}
		period = max(period, twoParts)
	}
	return period << f.doublings
}

func (f *fetch) ask(e Slots, period time.Duration, timer *rules.Timer) {
	holder, ok := f.nextHolder(e, timer)
	if !ok {
		return
	}
	c := f.slot.Committee
	if f.tried == 0 {
		f.strike(f.slot.Proposer)
		f.slot.proposals.sender(f.slot.Proposer).fetchedIn = f.slot.Slots + 1
	}
	f.tries[holder]++
	f.tried += c.Members[holder].Weight
	if f.tried > c.Quorum() {
		f.tried = c.Members[holder].Weight
		f.doublings = min(f.doublings+1, maxDoublings)
	}
	var have uint32
	if begun := f.slot.proposals.sender(holder).find(f.slot.Slots, f.digest); begun != nil {
		have = begun.have
	}
	f.race.Enter(f.shell.now, period, holder)
	f.request(e, holder, have)
}

// nextHolder picks the member that is likeliest to send the block. Among equals each
// asker begins somewhere else, so that the faulty cannot choose to be first.
func (f *fetch) nextHolder(e Slots, timer *rules.Timer) (holder int, ok bool) {
	s, running := f.slot, f.race.Runners()
	members, best := len(s.Seats), math.MaxInt
	for i := range members {
		member := int((uint64(e.Self()+i) + s.Slots) % uint64(members))
		if member == e.Self() || s.proposals.lied(member) || slices.Contains(running, member) {
			continue
		}
		if doubt := f.doubt(e, member, timer); doubt < best {
			holder = member
			best = doubt
		}
	}
	if best == math.MaxInt && len(running) == 1 && f.race.Stalled() {
		return running[0], true // There is nobody else, and the request may have been lost.
	}
	return holder, best < math.MaxInt
}

// doubt ranks a member as a holder. A voter is tried twice before any other member is.
func (f *fetch) doubt(e Slots, member int, timer *rules.Timer) int {
	s := f.slot
	doubt := 2*f.tries[member] + s.proposals.sender(member).strikes
	if !f.isVoter(e, member) {
		doubt += 4
	}
	if member == s.Proposer || slices.Contains(f.busy, member) {
		doubt += 2
	}
	if timer.Silent(f.shell.now, s.Position, member) {
		doubt += 4
	}
	return doubt
}

func (f *fetch) strike(member int) {
	holder := f.slot.proposals.sender(member)
	holder.strikes = min(holder.strikes+1, maxStrikes)
}

// cancel tells a holder to stop, unless its whole answer is one part and so has left or never will.
func (f *fetch) cancel(e Slots, holder int) {
	if e == nil {
		return
	}
	if size := f.signedSize(e); size == 0 || size > wire.PartSize {
		f.request(e, holder, cancelAll)
	}
}

func (f *fetch) request(e Slots, holder int, have uint32) {
	askFor(e, wire.BlockWant{Ref: wire.Slot(f.slot.Slots), Digest: f.digest, Holder: holder, Have: have})
}

func askFor(e Slots, want wire.BlockWant) {
	if next := e.Next(); len(next.Request.Blocks) < wire.MaxBlockWants {
		next.Request.Blocks = append(next.Request.Blocks, want)
		e.Flush(true)
	}
}

// arriving reports whether the proposer's parts for the slot are coming in, and are not
// overdue. Asking a neighbour for the same block would then only add load.
func (f *fetch) arriving(e Slots, timer *rules.Timer) bool {
	s, now := f.slot, f.shell.now
	if now-s.enteredAt >= maxArrival*timer.Length() || (f.wanted && f.vouched && now >= f.deadline+2*e.Patience()) {
		return false
	}
	c := s.proposals.sender(s.Proposer).arriving(s.Slots)
	return c != nil && now-c.movedAt < timer.Length()
}
