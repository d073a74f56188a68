package chain

import (
	"crypto/ed25519"
	"errors"
	"slices"

	"github.com/ccpeer/ccpeer/internal/core/chain/archive"
	"github.com/ccpeer/ccpeer/internal/core/chain/evidence"
	"github.com/ccpeer/ccpeer/internal/core/committee"
	"github.com/ccpeer/ccpeer/internal/core/errs"
	"github.com/ccpeer/ccpeer/internal/wire"
	rules "github.com/ccpeer/ccpeer/protocol/chain"
)

// accuser joins the parts of package evidence to each other and to the ledger.
type accuser struct {
	shell    *shell
	reasons  *reasons
	ledger   *archive.Ledger
	verifier func(*rules.Committee) committee.Verifier

	detector *evidence.Detector
	pool     evidence.Pool
	// upcoming is an epoch that other members have begun to vote in before the head has reached it.
	upcoming *rules.Committee
}

func newAccuser(r *run, verifier func(*rules.Committee) committee.Verifier) *accuser {
	a := &accuser{shell: r.shell, reasons: r.reasons, ledger: r.ledger, verifier: verifier}
	a.detector = evidence.NewDetector(a.accuse)
	a.shell.disk.Fail(a.pool.Load(a.shell.now, a.shell.disk.Source, a.judge()))
	a.save()
	return a
}

func (a *accuser) hear(from *committee.Committee, v *wire.Verified) {
	if len(v.Votes) == 0 {
		return
	}
	c := a.known(from.Epoch)
	if c == nil {
		c = from.Rules()
		a.upcoming = c
	}
	a.detector.Hear(a.shell.now, c, v)
}

// known returns the committee of an epoch that is in memory, or nil.
func (a *accuser) known(epoch uint64) *rules.Committee {
	if epoch > a.ledger.Head.Epoch && a.upcoming != nil && a.upcoming.Epoch == epoch {
		return a.upcoming
	}
	return a.ledger.Committee(epoch)
}

func (a *accuser) accuse(conflict evidence.Conflict) (proved bool) {
	m, proved := a.pool.Offer(a.shell.now, a.judge(), conflict.Slot, conflict.Envelopes)
	if proved {
		a.reasons.note(aboutEvidence, "%q has signed two votes for one step of slot %d; a block will carry the evidence", m.Member.Name, m.Slot)
		a.save()
	}
	return proved
}

// review looks after the offences that have waited long, if the head's block is at hand.
func (a *accuser) review(head *rules.Position, tip *rules.Block) {
	if a.pool.Len() == 0 || (tip == nil && head.Height > head.Committee.Rules.Base) {
		return
	}
	next := head.Header(rules.Hash{}, nil)
	next.Slot = head.Slots
	next.Time = rules.NextTime(timeOf(tip), 0) // A wrong clock must not make evidence expire.
	if overdue := a.pool.Review(a.shell.now, a.judge(tip), &next); overdue != nil {
		a.detector.Share(a.shell.now, overdue)
	}
	a.save()
}

func (a *accuser) save() { a.ledger.Write(a.pool.Writes()...) }

// judge sees the saved blocks and some later ones, of which the last is its head. A nil block stands for none.
func (a *accuser) judge(recent ...*rules.Block) evidence.Judge {
	h := history{accuser: a, store: archive.Archive{Source: a.shell.disk.Source}, head: max(a.ledger.Head.Committee.Rules.Base, a.ledger.Saved.Height)}
	for _, b := range recent {
		if b != nil {
			h.recent = append(h.recent, b)
			h.head = b.Height
		}
	}
	open := func(c *rules.Committee, sealed []byte) (*wire.Verified, error) { return a.verifier(c).Open(sealed) }
	return evidence.Judge{Network: a.ledger.Network, Rules: a.ledger.Head.Committee.Rules, History: h, Open: open}
}

// history reads the store. A failure to read halts the node before any verdict can leave.
type history struct {
	accuser *accuser
	store   archive.Archive
	recent  []*rules.Block
	head    uint64
}

func (h history) Bounds() (floor, head uint64) { return h.accuser.ledger.Floor, h.head }

func (h history) Header(height uint64) *rules.Header {
	if floor, head := h.Bounds(); height < floor || height > head {
		return nil
	}
	for _, b := range h.recent {
		if b.Height == height {
			return &b.Header
		}
	}
	header, err := h.store.Header(height)
	h.check(err)
	return header
}

func (h history) Committee(epoch uint64) *rules.Committee {
	if c := h.accuser.known(epoch); c != nil {
		return c
	}
	c, err := h.store.Committee(epoch)
	h.check(err)
	return c
}

func (h history) Carried(member ed25519.PublicKey, height uint64) bool {
	isIt := func(m rules.Misconduct) bool { return m.Height == height && m.Member.Key.Equal(member) }
	for _, b := range h.recent {
		if slices.ContainsFunc(b.Evidence, isIt) {
			return true
		}
	}
	carrier, err := h.store.Carrier(member, height)
	h.check(err)
	return carrier > 0 && carrier <= h.head // Sync stores blocks ahead of the head.
}

func (h history) check(err error) {
	if !errors.Is(err, errs.ErrPruned) && !errors.Is(err, errs.ErrUnknownEpoch) {
		h.accuser.shell.disk.Fail(err)
	}
}
