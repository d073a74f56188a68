package evidence

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"maps"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// What one member's offences can cost.
const (
	// MaxPending and maxPendingBytes bound those that wait for a block. The earliest are kept.
	MaxPending      = 16
	maxPendingBytes = 2 * wire.MaxEvidenceSize
	// carriedPerSecond is the bytes of them that correct proposers put in blocks.
	carriedPerSecond = 32 << 10
)

const (
	// shareAfter is how long an offence waits for a block before the other members are shown it.
	shareAfter = 2 * time.Second
	// retryAfter is how long an offence is left out of our blocks once one that carried it has failed.
	retryAfter = 2 * time.Second
	maxBackoff = time.Hour
)

// pendingPrefix is followed by an offence's epoch, slot and key.
var pendingPrefix = []byte{'k', 'e'}

// Pool holds the offences that no block has carried yet, on disk too.
type Pool struct {
	pending []*pending // by epoch and slot
	// restUntil spaces each member's offences by their size.
	restUntil map[string]time.Duration
	writes    []wire.Write
}

type pending struct {
	chain.Misconduct
	share, retry backoff
}

// backoff is a wait that is four times as long each time.
type backoff struct{ until, length time.Duration }

func (b *backoff) start(now, first time.Duration) {
	b.length = min(max(first, 4*b.length), maxBackoff)
	b.until = now + b.length
}

// Load takes up the offences that an earlier run has stored.
func (p *Pool) Load(now time.Duration, source disk.Source, j Judge) error {
	var stored [][2][]byte
	err := source.Scan(pendingPrefix, func(key, value []byte) error {
		stored = append(stored, [2][]byte{bytes.Clone(key), bytes.Clone(value)})
		return nil
	})
	for _, entry := range stored {
		// Each is checked like a new one, and is written again if it still holds.
		p.writes = append(p.writes, disk.Erase(entry[0]))
		if e, err := wire.DecodeExhibit(entry[1]); err == nil && len(e.Envelopes) == 2 {
			p.Offer(now, j, e.Slot, [2][]byte(e.Envelopes))
		}
	}
	return err
}

// Offer takes two envelopes that may prove an offence in a slot. It returns the offence, if they do.
func (p *Pool) Offer(now time.Duration, j Judge, slot uint64, envelopes [2][]byte) (chain.Misconduct, bool) {
	m, err := j.prove(slot, envelopes)
	if err != nil {
		return m, false
	}
	at, known := slices.BinarySearchFunc(p.pending, &m, func(o *pending, m *chain.Misconduct) int {
		return cmp.Or(cmp.Compare(o.Epoch, m.Epoch), cmp.Compare(o.Slot, m.Slot), bytes.Compare(o.Member.Key, m.Member.Key))
	})
	if !known {
		p.pending = slices.Insert(p.pending, at, &pending{Misconduct: m})
		p.writes = append(p.writes, wire.Write{Key: keyOf(&m), Value: exhibitOf(&m).Encode()})
	}
	// If it is known, another member has just shown it to all.
	p.pending[at].share.start(now, shareAfter)
	p.trim(j, m.Member)
	return m, true
}

// trim keeps a member's earliest offences, from the first that a block may still carry.
// Otherwise the member could fill its room with some that no block can, and then offend at will.
func (p *Pool) trim(j Judge, member chain.Member) {
	count, size := 0, 0
	p.drop(func(o *pending) bool {
		if !o.Member.Key.Equal(member.Key) {
			return false
		}
		if count == 0 && j.isBygone(o.Misconduct) {
			return true
		}
		count++
		size += wire.EvidenceSize(o.Envelopes)
		return count > MaxPending || size > maxPendingBytes
	})
}

func (p *Pool) drop(needless func(*pending) bool) {
	p.pending = slices.DeleteFunc(p.pending, func(o *pending) bool {
		if !needless(o) {
			return false
		}
		p.writes = append(p.writes, disk.Erase(keyOf(&o.Misconduct)))
		return true
	})
}

// Pick returns the evidence for a block of ours, whose header is complete but for that.
func (p *Pool) Pick(now time.Duration, j Judge, carrier *chain.Header) (picked []chain.Misconduct) {
	room := wire.MaxEvidenceSize
	for _, o := range p.pending {
		m := o.Misconduct
		size := wire.EvidenceSize(m.Envelopes)
		resting := now < o.retry.until || now < p.restUntil[string(m.Member.Key)]
		if resting || m.Slot > carrier.Slot || size > room || len(picked) == wire.MaxMisconduct {
			continue
		}
		if j.place(&m, carrier) == nil && !includes(picked, &m) {
			picked = append(picked, m)
			room -= size
		}
	}
	return picked
}

// Failed notes that a block of ours was not chosen. Too few validators may keep the
// blocks that it takes to judge its evidence, and that must not cost us every turn.
func (p *Pool) Failed(now time.Duration, evidence []chain.Misconduct) {
	for _, o := range p.pending {
		if slices.ContainsFunc(evidence, o.is) {
			o.retry.start(now, retryAfter)
		}
	}
}

func (o *pending) is(m chain.Misconduct) bool {
	return m.Epoch == o.Epoch && m.Slot == o.Slot && m.Member.Key.Equal(o.Member.Key)
}

// Carried notes the evidence of a final block.
func (p *Pool) Carried(now time.Duration, evidence []chain.Misconduct) {
	if len(evidence) == 0 {
		return
	}
	if p.restUntil == nil {
		p.restUntil = map[string]time.Duration{}
	}
	maps.DeleteFunc(p.restUntil, func(_ string, until time.Duration) bool { return until <= now })
	for _, m := range evidence {
		key := string(m.Member.Key)
		rest := time.Duration(wire.EvidenceSize(m.Envelopes)) * time.Second / carriedPerSecond
		p.restUntil[key] = min(max(now, p.restUntil[key])+rest, now+maxRest)
	}
	p.drop(func(o *pending) bool { return slices.ContainsFunc(evidence, o.is) })
}

// maxRest keeps a node that catches up on many offences from resting for all of them.
const maxRest = wire.MaxEvidenceSize * time.Second / carriedPerSecond

// Review looks at the offences that have waited long. It drops those that no block from next on
// can carry, and returns one of the rest, to show to the members whose turn may come sooner than ours.
func (p *Pool) Review(now time.Duration, j Judge, next *chain.Header) (overdue *wire.Exhibit) {
	p.drop(func(o *pending) bool {
		if now < o.share.until || overdue != nil {
			return false
		}
		o.share.start(now, shareAfter)
		if o.Epoch > next.Epoch || (o.Epoch == next.Epoch && o.Slot > next.Slot) {
			return false // the chain has yet to come there
		}
		m := o.Misconduct
		if j.place(&m, next) != nil {
			return true
		}
		overdue = exhibitOf(&m)
		return false
	})
	return overdue
}

// Len is the number of offences that wait.
func (p *Pool) Len() int { return len(p.pending) }

// Writes returns the changes for the next commit.
func (p *Pool) Writes() []wire.Write {
	writes := p.writes
	p.writes = nil
	return writes
}

func exhibitOf(m *chain.Misconduct) *wire.Exhibit {
	return &wire.Exhibit{Slot: m.Slot, Envelopes: m.Envelopes[:]}
}

func keyOf(m *chain.Misconduct) []byte {
	key := binary.BigEndian.AppendUint64(slices.Clone(pendingPrefix), m.Epoch)
	return append(binary.BigEndian.AppendUint64(key, m.Slot), m.Member.Key...)
}
