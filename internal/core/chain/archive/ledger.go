package archive

import (
	"errors"
	"slices"

	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// Ledger is how far a node's chain has come, and the writes that say so.
type Ledger struct {
	Network chain.Hash
	First   uint64 // the epoch in which the chain began
	Floor   uint64 // the lowest height that is kept
	Head    *chain.Position
	// Closing is the last stretch of the epoch before, while it lacks signatures.
	Closing *wire.Stretch
	// Certified is the latest certificate's checkpoint, and Trusted the committee after it.
	Certified chain.Checkpoint
	Trusted   *chain.Committee
	// Committees are those that the node still takes part in, in order.
	Committees []*chain.Committee
	Saved      Mark
	// Total is about the bytes of all blocks that have been put since the node started.
	Total uint64

	segments  []segment
	segmented uint64 // how much of Total those hold

	saving           Mark
	writes           []wire.Write
	unsaved, writing int // bytes of payloads
	stored, changed  bool
	relaxed          bool // nothing waits for the changes
}

// Mark is how much of a ledger is on disk.
type Mark struct {
	Height    uint64
	Certified chain.Checkpoint
}

var errIncomplete = errors.New("the store holds only part of a chain's state")

// Begin returns the ledger of a chain that has had no slot. It stores nothing until it has had one.
func Begin(network chain.Hash, c *chain.Committee) *Ledger {
	l := &Ledger{Network: network, First: c.Epoch, Floor: c.Rules.FirstHeight(), Head: chain.Genesis(network, c), Trusted: c, Committees: []*chain.Committee{c}}
	l.Certified = l.Head.Checkpoint
	return l
}

// Load returns the ledger in a store, or nil if it has none.
func Load(source disk.Source) (*Ledger, error) {
	a := Archive{source}
	state, err := a.state()
	if state == nil {
		return nil, err
	}
	l := &Ledger{Network: state.Network, First: state.First, Floor: state.Floor, stored: true}
	top, topErr := a.top()
	segments, segmentsErr := a.segments()
	l.segments = segments
	l.Committees, err = a.committees()
	if err := errors.Join(err, topErr, segmentsErr); err != nil {
		return nil, err
	}
	c := l.Committee(state.Head.Epoch)
	l.Trusted = c
	if state.Closing != nil {
		l.Trusted = l.Committee(state.Closing.Epoch)
		l.Closing = &wire.Stretch{Certificate: wire.Certificate{Checkpoint: *state.Closing}}
		l.Closing.Headers, err = a.headers(state.Closing.Height, state.Closing.Height)
	}
	if c == nil || l.Trusted == nil || len(c.Members) == 0 || len(c.Members) != len(state.Head.Seats) {
		return nil, errIncomplete
	}
	l.Certified = chain.Checkpoint{Epoch: l.First, Height: c.Rules.Base, Head: l.Network}
	if top != nil {
		l.Certified = top.Certificate.Checkpoint
	}
	l.Head = chain.At(state.Head, c, nil)
	l.Saved = l.mark()
	return l, err
}

// Committee returns nil for an epoch that the node takes no part in.
func (l *Ledger) Committee(epoch uint64) *chain.Committee {
	for _, c := range l.Committees {
		if c.Epoch == epoch {
			return c
		}
	}
	return nil
}

// Stored reports whether the chain has left anything in the store.
func (l *Ledger) Stored() bool { return l.stored }

// Put stores a block that is final. It counts only once the head has reached it.
func (l *Ledger) Put(b *chain.Block) {
	l.put(key(headerTable, b.Height), wire.EncodeHeader(&b.Header))
	l.putOffences(b)
	l.Total += uint64(l.putBody(b)) + blockOverhead
}

// Replace stores the body of a block again, in place of a damaged one.
func (l *Ledger) Replace(b *chain.Block) { l.putBody(b) }

func (l *Ledger) putBody(b *chain.Block) (bytes int) {
	body := wire.EncodeBody(b)
	if len(body) > 0 {
		l.put(key(payloadTable, b.Height), body)
		l.unsaved += len(body)
	}
	return len(body)
}

// Step moves the head to the checkpoint after its slot, which added a block or nil.
func (l *Ledger) Step(after chain.Checkpoint, added *chain.Block) {
	var next []chain.Member
	if added != nil {
		l.Put(added)
		if added.Closes() {
			next = added.Next
			l.Closing = &wire.Stretch{Headers: []chain.Header{added.Header}, Certificate: wire.Certificate{Checkpoint: after}}
		}
	}
	l.moveTo(chain.At(after, l.Head.Committee, next))
}

// Certify stores the certificate of a stretch whose blocks have been put. It must
// be signed by the trusted committee, unless it is no news. It moves a head that is behind it.
func (l *Ledger) Certify(s *wire.Stretch) {
	c, next := s.Certificate, s.Next()
	if !l.Certified.Before(&c.Checkpoint) {
		return
	}
	if l.Head.Before(&c.Checkpoint) {
		l.moveTo(chain.At(c.Checkpoint, l.Trusted, next))
	}
	encoded := (&wire.Stretch{Certificate: c}).Encode()
	if c.Height >= l.Floor {
		l.put(key(certificateTable, c.Height), encoded)
	}
	l.Certified = c.Checkpoint
	if next != nil {
		encoded = (&wire.Stretch{Headers: s.Headers[len(s.Headers)-1:], Certificate: c}).Encode()
		l.put(key(handOverTable, c.Epoch), encoded)
		l.Trusted = l.Head.Committee
		l.Closing = nil
	}
	l.put(topKey, encoded)
}

func (l *Ledger) moveTo(p *chain.Position) {
	if !l.stored {
		l.put(key(committeeTable, l.First), wire.EncodeCommittee(l.Head.Committee))
		l.putFirstCommittee()
	}
	if p.Epoch != l.Head.Epoch {
		l.put(key(committeeTable, p.Epoch), wire.EncodeCommittee(p.Committee))
		l.Committees = append(l.Committees, p.Committee)
	}
	l.Head = p
	l.stored = true
	l.changed = true
}

// Leaving reports whether an epoch waits for the disk before it can be left. The
// head enters no further one meanwhile, so epochs cannot pile up.
func (l *Ledger) Leaving() bool { return l.Committees[0].Epoch < l.Certified.Epoch }

// Leave forgets the committees before an epoch.
func (l *Ledger) Leave(epoch uint64) {
	l.Committees = slices.DeleteFunc(l.Committees, func(c *chain.Committee) bool {
		if c.Epoch < epoch {
			l.writes = append(l.writes, disk.Erase(key(committeeTable, c.Epoch)))
			l.changed = true
		}
		return c.Epoch < epoch
	})
}

// Prune deletes the blocks below a height. Hand-overs are kept for ever.
func (l *Ledger) Prune(floor uint64) {
	for _, table := range []byte{certificateTable, headerTable, payloadTable, offenceTable} {
		l.writes = append(l.writes, wire.Write{Key: key(table, l.Floor), End: key(table, floor)})
	}
	l.Floor = floor
	l.changed = true
	l.writes = append(l.writes, l.forgetSegments()...)
}

// Write adds changes of others to the next commit.
func (l *Ledger) Write(writes ...wire.Write) {
	if len(writes) > 0 {
		l.writes = append(l.writes, writes...)
		l.changed = true
	}
}

func (l *Ledger) put(key, value []byte) {
	l.writes = append(l.writes, wire.Write{Key: key, Value: value})
	l.changed = true
	l.relaxed = false
}

func (l *Ledger) mark() Mark { return Mark{l.Head.Height, l.Certified} }

// Unsaved is how many bytes of payloads are on their way to the disk.
func (l *Ledger) Unsaved() int { return l.unsaved + l.writing }

// Pressing reports whether Writes has any that should not wait for company.
func (l *Ledger) Pressing() bool { return l.changed && !l.relaxed }

// Relax lets the changes so far wait for another commit, until Press.
func (l *Ledger) Relax() { l.relaxed = true }

// Press undoes Relax.
func (l *Ledger) Press() { l.relaxed = false }

// Writes returns the changes for the next commit.
func (l *Ledger) Writes() (writes []wire.Write) {
	if l.changed && l.stored {
		state := wire.ChainState{Network: l.Network, First: l.First, Floor: l.Floor, Head: l.Head.Checkpoint}
		if l.Closing != nil {
			state.Closing = &l.Closing.Certificate.Checkpoint
		}
		l.put(stateKey, state.Encode())
	}
	writes = l.writes
	l.writes = nil
	l.changed = false
	l.relaxed = false
	l.saving = l.mark()
	l.writing = l.unsaved
	l.unsaved = 0
	return writes
}

// Synced notes that the latest Writes are on disk.
func (l *Ledger) Synced() {
	l.writing = 0
	if l.saving.Height > l.Saved.Height || l.Saved.Certified.Before(&l.saving.Certified) {
		l.Saved = l.saving
	}
}
