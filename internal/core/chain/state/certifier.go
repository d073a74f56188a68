package state

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// Config is what a certifier is started with.
type Config struct {
	Applied uint64
	// Judged says that the application has roots to answer for, if only empty ones.
	// Otherwise the node merely keeps the validators' certificates.
	Judged   bool
	Governed bool // the application chooses the committee
	Each     bool // every height is signed
	Attester func(*chain.Committee) wire.Attester
}

// Certifier follows one run of a chain. It signs the application's states, gathers
// certificates, and holds the two against each other.
type Certifier struct {
	Config
	ledger   *Ledger
	gatherer gatherer
	signer   signer
	head     *chain.Position
	floor    uint64 // the lowest height that the node keeps

	// judgedFrom is the first height of this run. The states below may be those of an application since mended.
	judgedFrom uint64
	// named is the committee that the application has named at each uncertified height
	// of this run, as in a statement. A height of a bygone epoch has no entry.
	named map[uint64]chain.Hash
	// early are certificates that our own states do not lead to yet, lowest first.
	early   []*wire.StateRange
	movedAt time.Duration // when a certificate last came, or none was missing
	offers  int           // of ranges that leave a gap, since then
	// unsavedAt is since when some certificate has not been on disk.
	unsavedAt time.Duration

	notices []string
	err     error
}

const (
	// maxOwn is how far the application may go beyond the certificates that this node has.
	maxOwn   = 4 * MaxUncertified
	maxEarly = 8
	// saveWithin is how long a certificate waits to share the sync of a vote.
	saveWithin = 100 * time.Millisecond
	// A gap is accepted once peers have offered nothing better so often, and for so long.
	gapOffers   = 8
	gapPatience = 10 * time.Second
)

// New returns a certifier, which must be told of the head before anything else.
func New(now time.Duration, l *Ledger, config Config) *Certifier {
	if !config.Judged {
		l.Own = nil
	}
	return &Certifier{Config: config, ledger: l, gatherer: gatherer{}, signer: signer{each: config.Each}, named: map[uint64]chain.Hash{}, judgedFrom: math.MaxUint64, movedAt: now}
}

// Err wraps [ErrDiverged] once the application has contradicted a certificate.
func (c *Certifier) Err() error { return c.err }

// Confirmed is the lowest height above those that the application has committed, and that certificates have borne out.
func (c *Certifier) Confirmed() uint64 {
	if !c.Judged {
		return c.ledger.Due
	}
	if c.err != nil || c.judgedFrom == math.MaxUint64 {
		return 0
	}
	return min(c.ledger.Due, c.ledger.rootHeight+1)
}

// TakeNotices returns what is to be logged.
func (c *Certifier) TakeNotices() (notices []string) {
	notices = c.notices
	c.notices = nil
	return notices
}

// Follow notes the chain's head, and the lowest height that the node keeps.
func (c *Certifier) Follow(now time.Duration, head *chain.Position, floor uint64) {
	if head == c.head && floor == c.floor {
		return
	}
	old := c.head
	if old != nil && old.Height < c.ledger.Due {
		c.movedAt = now
	}
	c.head = head
	c.floor = floor
	c.gatherer.forget(head.Epoch, c.lowestHeard())
	if old != nil && old.Epoch != head.Epoch {
		clear(c.named)
		for _, s := range c.gatherer.statements(head.Committee) {
			c.gather(now, s)
		}
	}
}

func (c *Certifier) lowestHeard() uint64 {
	return max(c.ledger.Due, c.head.Height-min(c.head.Height, 2*MaxUncertified))
}

// Committed takes the application's state after a block, or at the start. Epoch is the one
// that rules after the block, and wanted the committee that the application has named.
func (c *Certifier) Committed(now time.Duration, s chain.State, epoch uint64, wanted []chain.Member) {
	if !c.Judged {
		return
	}
	statement := chain.Statement{State: s}
	if epoch == c.head.Epoch {
		if c.Governed {
			statement.Next = nextHash(c.head.Committee, c.head.Committee.ChangeAt(s.Height+1, wanted))
		}
		c.named[s.Height] = statement.Next
		// The next block may wait for the certificate, or the next Commit, whose vote has left already.
		awaited := statement.Next != chain.Hash{} || (c.Each && s.Height < c.head.Height)
		c.signer.committed(now, epoch, statement, awaited && s.Height >= c.ledger.Due)
	}
	c.judgedFrom = min(c.judgedFrom, s.Height)
	c.ledger.note(s)
	if r := c.ledger.covering(s.Height); r != nil {
		c.judge(s, r)
		delete(c.named, s.Height)
	}
	c.takeEarly(now)
}

func nextHash(c *chain.Committee, next []chain.Member) chain.Hash {
	if next == nil {
		return chain.Hash{}
	}
	return c.Next(next).Hash()
}

// Hear takes a member's statement, our own included. One of the next epoch waits until the head is there.
func (c *Certifier) Hear(now time.Duration, epoch uint64, member int, a *wire.Attestation) {
	s, ok := wire.StatementIn(a)
	inReach := s.Height >= c.lowestHeard() && s.Height <= c.head.Height+MaxUncertified
	if !ok || !inReach || epoch < c.head.Epoch || epoch > c.head.Epoch+1 {
		return
	}
	if c.gatherer.hear(now, epoch, member, signed{Statement: s, signature: a.Signature}) && epoch == c.head.Epoch {
		c.gather(now, s)
	}
}

// gather takes the certificate of a statement, if there is one now.
func (c *Certifier) gather(now time.Duration, s chain.Statement) {
	signers := c.head.Committee
	t := c.gatherer[place{signers.Epoch, s.Height}]
	if t == nil || t.agreeing(signers, s) < signers.Quorum() {
		return
	}
	at, held := slices.BinarySearchFunc(c.early, s.Height, func(r *wire.StateRange, height uint64) int { return cmp.Compare(r.Last(), height) })
	if held {
		return
	}
	r := t.certify(now, signers, s, c.Attester(signers))
	if r == nil {
		c.signer.split(now)
		return
	}
	c.signer.agreed()
	c.early = slices.Insert(c.early, at, r)
	if len(c.early) > maxEarly {
		c.early = slices.Delete(c.early, maxEarly-1, maxEarly)
	}
	c.takeEarly(now)
}

func (c *Certifier) takeEarly(now time.Duration) {
	var left []*wire.StateRange
	for _, r := range c.early {
		if !c.take(now, r, false) {
			left = append(left, r)
		}
	}
	c.early = slices.DeleteFunc(left, func(r *wire.StateRange) bool { return r.Last() < c.ledger.Due })
}

// Fetched takes a peer's ranges, which have been checked. It reports whether they were news.
func (c *Certifier) Fetched(now time.Duration, ranges []wire.StateRange) (news bool) {
	due := c.ledger.Due
	for i := range ranges {
		overGap := c.offers >= gapOffers && now-c.movedAt >= gapPatience
		if !c.take(now, &ranges[i], overGap) {
			c.offers++
			break
		}
	}
	c.takeEarly(now)
	return c.ledger.Due > due
}

// take judges the application by a certified range, and stores the range unless that
// would leave out heights which peers may yet certify. It reports whether the range is done with.
func (c *Certifier) take(now time.Duration, r *wire.StateRange, overGap bool) (done bool) {
	l := c.ledger
	if r.Last() < l.Due {
		return true
	}
	for _, s := range l.Own {
		if s.Height >= max(r.First(), c.judgedFrom) && s.Height <= r.Last() {
			c.judge(s, r)
		}
	}
	r = c.reachingBack(r.From(l.Due))
	startsAnew := r.Trail == chain.Hash{}
	switch {
	case r.First() == l.Due && r.Trail != l.Trail && !startsAnew:
		c.notices = append(c.notices, fmt.Sprintf("the state certificate at height %d follows from other certificates than those held here; "+
			"if validators were mended and have signed again, compare their state proofs below height %d", r.Last(), l.Due))
	case r.First() == l.Due, r.First() <= c.floor:
	case overGap, startsAnew && r.First() <= max(l.Due, c.floor)+MaxUncertified:
		c.notices = append(c.notices, fmt.Sprintf("the states at heights %d to %d cannot be proved here, as no certificate of them has come; "+
			"later states can", l.Due, r.First()-1))
	default:
		return false
	}
	if len(l.unsaved) == 0 {
		c.unsavedAt = now
	}
	l.certify(r)
	c.movedAt = now
	c.offers = 0
	c.signer.agreed()
	c.gatherer.forget(c.head.Epoch, l.Due)
	maps.DeleteFunc(c.named, func(height uint64, _ chain.Hash) bool { return height < l.Due })
	return true
}

// reachingBack puts our own states before a range, if its running hash shows them to be certified with it.
func (c *Certifier) reachingBack(r *wire.StateRange) *wire.StateRange {
	states, ok := c.ledger.ownBelow(r.First())
	if !ok || len(states) == 0 || len(states)+len(r.States) > wire.MaxStates {
		return r
	}
	return cmp.Or(joined(&wire.StateRange{Trail: c.ledger.Trail, States: states}, r), r)
}

// judge holds one of this run's states against the certified range that has its height.
func (c *Certifier) judge(own chain.State, r *wire.StateRange) {
	certified := r.States[own.Height-r.First()]
	named, hasNamed := c.named[own.Height]
	var fault string
	switch {
	case own.Block != certified.Block:
		fault = fmt.Sprintf("the application has committed block %x, and the validators block %x", own.Block, certified.Block)
	case own.Root != certified.Root:
		fault = fmt.Sprintf("the application has %s, and the validators have certified %s", rootText(own.Root), rootText(certified.Root))
	case c.Governed && hasNamed && own.Height == r.Last() && named != r.Next:
		fault = fmt.Sprintf("the application wants %s, and the validators have certified %s", nextText(named), nextText(r.Next))
	default:
		return
	}
	c.err = cmp.Or(c.err, fmt.Errorf("%w: at height %d, %s; mend the application, roll it back to a height at which it was right, and start again",
		ErrDiverged, own.Height, fault))
}

// Full reports whether the application has gone as far beyond the certificates as it may.
func (c *Certifier) Full() bool { return len(c.ledger.Own) >= maxOwn }

// RootSafe is MayCommit without pressing the disk.
func (c *Certifier) RootSafe() bool { return c.ledger.rootSaved() && !c.Full() }

// MayCommit reports whether the application may be given its next block. StateRoot cannot
// give a past root, so the present one must be safe first. If it is not, that presses the disk.
func (c *Certifier) MayCommit() bool {
	l := c.ledger
	l.pressing = l.pressing || (l.rootUnwritten && !l.rootSaved())
	return c.RootSafe()
}

// MayVote reports whether a block may follow the head, with the given change of committee.
// A wrong committee could become final as a wrong root could, so a change needs the
// head's own certificate, which names that committee.
func (c *Certifier) MayVote(next []chain.Member) bool {
	if next == nil {
		return c.head.Height+1 < c.ledger.Due+MaxUncertified
	}
	r := c.ledger.covering(c.head.Height)
	return r != nil && r.Last() == c.head.Height && r.Next == nextHash(c.head.Committee, next)
}

// Tick looks at the timers.
func (c *Certifier) Tick(now time.Duration) {
	if len(c.ledger.unsaved) > 0 && now-c.unsavedAt >= saveWithin {
		c.ledger.pressing = true
	}
	c.takeEarly(now)
}

// Speak signs what has become due, in the head's epoch.
func (c *Certifier) Speak(now time.Duration, v Voice) {
	if c.signer.epoch == c.head.Epoch && c.signer.speak(now, v, c.ledger) {
		c.meet(v)
		v.SendAttestations()
	}
}

// meet signs the highest state that n−f weight has reached, if that is below our latest.
// Applications that have stopped at different heights would otherwise certify nothing.
func (c *Certifier) meet(v Voice) {
	height, reached := c.gatherer.reached(c.head.Committee)
	own, held := c.ledger.own(height)
	next, named := c.named[height]
	if reached && held && named && height < c.signer.latest.Height {
		v.Attest(wire.StateAttestation(chain.Statement{State: own, Trail: c.ledger.trailBefore(height), Next: next}))
	}
}

// Lacks returns the height from which peers should be asked for certified states, if they
// should. A node that hears the validators, and comes to their roots, has no need to ask.
func (c *Certifier) Lacks(now, patience time.Duration) (from uint64, lacks, surely bool) {
	from = max(c.ledger.Due, c.floor-1)
	if from > c.head.Height || c.Applied > c.head.Height+1 {
		return 0, false, false
	}
	waited := now - c.movedAt
	surely = c.head.Height-from >= MaxUncertified || len(c.early) > 0 && (waited >= 2*patience || !c.Judged)
	return from, surely || waited >= time.Second+patience, surely
}

// Dispute returns nil unless members have differed for a while, and no certificate has come since.
func (c *Certifier) Dispute(now time.Duration) *Dispute {
	if now-c.movedAt < time.Second {
		return nil
	}
	return c.gatherer.dispute(c.head)
}

// Unsigned names the members who have not signed the application's latest state as we have.
func (c *Certifier) Unsigned() (names []string) {
	own := c.signer.latest
	own.Trail = c.ledger.trailBefore(own.Height)
	t := c.gatherer[place{c.head.Epoch, own.Height}]
	for member, m := range c.head.Committee.Members {
		if t == nil || t.find(member, own) == nil {
			names = append(names, m.Name)
		}
	}
	return names
}

// Held is the number of heights of which statements are held.
func (c *Certifier) Held() int { return len(c.gatherer) }
