package chain

import (
	"crypto/sha256"
	"slices"

	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/wire"
	rules "github.com/ccpeer/ccpeer/protocol/chain"
)

// proposal is a block as it travels. Its digest is what is voted for.
type proposal struct {
	digest  wire.Digest
	encoded []byte
	block   *rules.Block // nil if the bytes are no block

	judged   bool
	evidence rules.Verdict // once it has been judged
}

// maxProposals is how many a slot keeps beside its candidate. A correct proposer sends two at most.
const maxProposals = 3

// proposals are the blocks of one slot that are known to match their digests.
type proposals struct {
	shell   *shell
	pending pending
	at      *rules.Position

	held     []*proposal // the last few, good or bad
	proposed wire.Digest // the latest that the proposer has sent whole
	checking *blockCopy  // One is hashed at a time.
	liars    []int       // members whose signed parts were not the block that they named
	read     wire.Digest // the latest that the disk was asked for
}

func (p *proposals) sender(member int) *sender {
	return p.pending.of(p.at.Committee.Members[member].Key)
}

func (p *proposals) get(digest wire.Digest) *proposal {
	for _, held := range p.held {
		if held.digest == digest {
			return held
		}
	}
	return nil
}

// fromProposer returns the latest block that the proposer has sent, once it has been checked.
func (p *proposals) fromProposer() *proposal {
	if c := p.sender(p.at.Proposer).latest(p.at.Slots); c != nil && p.check(p.at.Proposer, c) {
		p.proposed = c.digest
		p.sender(p.at.Proposer).remove(func(older *blockCopy) bool { return older.slot == c.slot && older.whole() && older.movedAt < c.movedAt })
	}
	return p.get(p.proposed)
}

// find returns a block if it is held. If not, it has any whole copy checked, and looks
// on the disk, where the block is if we voted for it before a restart.
func (p *proposals) find(digest wire.Digest) *proposal {
	members := len(p.at.Seats)
	for i := 0; i < members && p.get(digest) == nil; i++ {
		member := (p.at.Proposer + i) % members
		if c := p.sender(member).find(p.at.Slots, digest); c != nil && c.whole() {
			p.check(member, c)
		}
	}
	found := p.get(digest)
	if found == nil && p.read != digest {
		p.read = digest
		p.readStored(digest)
	}
	return found
}

// isChecking reports whether a copy of a block has come, and waits for its job.
func (p *proposals) isChecking(digest wire.Digest) bool {
	return p.checking != nil && p.checking.digest == digest
}

func (p *proposals) lied(member int) bool { return slices.Contains(p.liars, member) }

// check begins to check a member's whole copy and reports true, unless it must wait.
func (p *proposals) check(member int, c *blockCopy) bool {
	if p.checking != nil || p.lied(member) {
		return false
	}
	from, committee := p.sender(member), p.at.Committee
	from.drop(c)
	p.checking = c
	p.shell.hash(c.size, func() func() {
		var checked *proposal
		if encoded := slices.Concat(c.parts...); sha256.Sum256(encoded) == c.digest {
			checked = decodeProposal(c.digest, encoded, committee)
		}
		return func() {
			p.checking = nil
			if checked == nil {
				p.liars = append(p.liars, member)
				return
			}
			from.strikes = 0
			p.hold(checked)
		}
	})
	return true
}

func (p *proposals) readStored(digest wire.Digest) {
	key, committee := wire.Key{Epoch: p.at.Epoch, Ref: wire.Slot(p.at.Slots)}, p.at.Committee
	p.shell.start(Work{do: func(store disk.Source) func() {
		encoded, err := disk.GetBlock(store, key, digest)
		if encoded == nil {
			return func() { p.shell.disk.Fail(err) }
		}
		stored := decodeProposal(digest, encoded, committee)
		return func() { p.hold(stored) }
	}})
}

func (p *proposals) hold(checked *proposal) {
	if p.get(checked.digest) == nil {
		p.held = append(p.held[max(0, len(p.held)+1-maxProposals):], checked)
	}
}

func decodeProposal(digest wire.Digest, encoded []byte, committee *rules.Committee) *proposal {
	p := &proposal{digest: digest, encoded: encoded}
	if block, err := wire.DecodeBlock(encoded); err == nil {
		block.Committee = committee
		p.block = block
	}
	return p
}
