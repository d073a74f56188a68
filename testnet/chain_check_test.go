package testnet

import (
	"bytes"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// paperChain is what one peer reports of a faultless run, in which node1 misses
// its slot and the third block hands over.
type paperChain struct {
	*supervisor
	homes    []*config.Home
	networks []*config.Network // by epoch
}

func newPaperChain(t *testing.T, blocks int) paperChain {
	t.Helper()
	p := mustPlan(t, Scenario{
		Name: hostile, Validators: 4, Coin: StewardCoin, Workload: Workload{Op: ccpeer.OpChain, Instances: blocks},
		Timeline: []Step{{Action: Committee, Weights: []uint64{1, 1, 1, 2}}},
	})
	homes, err := p.dealKeys()
	if err != nil {
		t.Fatal(err)
	}
	s := &supervisor{plan: p, ledger: newLedger(p), peers: make([]peerState, len(p.roles))}
	for _, home := range homes {
		s.keys = append(s.keys, home.Key.PublicKey())
	}
	first := homes[0].Network
	s.history = newHistory(p, first, s.keys)
	second := first.Later(1, convertMembers[config.Member](p.wanted(appState{Committee: 1}, s.keys)))
	return paperChain{s, homes, []*config.Network{first, second}}
}

// report lets forge change each block before it is hashed, so that only that fault shows.
func (c paperChain) report(forge func(*blockNote)) *bulletin {
	var b bulletin
	var signed []ccpeer.SignedHeaders
	last := uint64(c.Workload.Instances)
	for at := chain.Genesis(c.networks[0].ID(), c.networks[0].Committee()); at.Height < last; {
		if at.Slots == 1 {
			b.Slots, at = append(b.Slots, slotNote{1, chain.Skip}), chain.At(at.Missed(), at.Committee, nil)
			continue
		}
		block := blockNote{Header: at.Header(chain.Hash{}, nil), Payload: payload{Height: at.Height + 1, Committee: uint32(min(at.Height, 1))}}
		if block.Height == 3 {
			block.Next = c.networks[1].Committee().Members
		}
		right := block.Header
		forge(&block)
		block.Hash = block.Header.Hash()
		b.Blocks, b.Slots = append(b.Blocks, block), append(b.Slots, slotNote{at.Slots, protocol.Value(block.Hash[:])})
		after := at.Added(&block.Header)
		if right.Closes() || right.Height == last {
			signed = append(signed, c.certify(block.Header, after, at.Committee))
		}
		at = chain.At(after, at.Committee, right.Next)
	}
	b.Proof, _ = json.Marshal(ccpeer.BlockProof{
		Version: 1, Network: c.networks[0].ID(), Height: last, Hash: b.Blocks[last-1].Hash[:], HandOvers: signed[:1], Block: signed[1],
	})
	return &b
}

func (c paperChain) certify(h chain.Header, at chain.Checkpoint, committee *chain.Committee) ccpeer.SignedHeaders {
	summary, signers := at.Summary(), wire.SignersOf(c.networks[0].ID(), committee)
	header := ccpeer.Header{Height: h.Height, Epoch: h.Epoch, Parent: h.Parent[:], Proposer: h.Proposer, PayloadHash: h.PayloadHash[:]}
	for _, m := range h.Next {
		header.Next = append(header.Next, ccpeer.HeaderMember{Name: m.Name, Key: ccpeer.Hex(m.Key), Weight: m.Weight})
	}
	s := ccpeer.SignedHeaders{Headers: []ccpeer.Header{header}, Slots: summary.Slots, Seats: summary.Seats[:]}
	for member, home := range c.homes {
		a := wire.CheckpointAttestation(summary)
		_ = signers.Attest(&a, home.Key) // a failure shows as a bad proof
		s.Signatures = append(s.Signatures, ccpeer.CheckpointSignature{Member: member, Signature: a.Signature})
	}
	return s
}

// judge has every peer report the same, but for what plant does to the last one's report.
func (c paperChain) judge(forge func(*blockNote), plant func(*bulletin)) *Result {
	for _, r := range c.roles {
		b := c.report(forge)
		if r.number == len(c.roles)-1 {
			plant(b)
		}
		c.recordChain(r, b)
	}
	return c.result()
}

func TestChainChecksCatchPlantedFaults(t *testing.T) {
	const blocks = 5
	at := func(height uint64, change func(*blockNote)) func(*blockNote) {
		return func(b *blockNote) {
			if b.Height == height {
				change(b)
			}
		}
	}
	var c paperChain
	sound, truthful := func(*blockNote) {}, func(*bulletin) {}
	fork := at(blocks, func(b *blockNote) { b.PayloadHash[0]++ })
	for _, test := range []struct {
		forge func(*blockNote)
		plant func(*bulletin)
		want  string
	}{
		{sound, truthful, ""},
		{sound, func(b *bulletin) { b.Blocks = slices.Delete(b.Blocks, 1, 2) }, "integrity of height/3: node3 committed it after height 1"},
		{sound, func(b *bulletin) { b.Blocks = slices.Insert(b.Blocks, 1, b.Blocks[0]) }, "integrity of height/1: node3 committed it after height 1"},
		{sound, func(b *bulletin) { b.Blocks = b.Blocks[:blocks-1] }, "termination of height/5: node3 never decided"},
		{sound, func(b *bulletin) { b.Blocks = c.report(fork).Blocks }, "agreement of height/5: node0 decided"},
		{sound, func(b *bulletin) { b.Blocks[1].PayloadHash[0]++ }, "agreement of height/2: node3 committed a block whose hashes do not link"},
		{at(2, func(b *blockNote) { b.Parent[0]++ }), truthful, "agreement of height/2: node0 committed a block whose hashes do not link"},
		{sound, func(b *bulletin) { b.Slots[1].Value = chain.Pass }, "agreement of slot/1"},
		{at(2, func(b *blockNote) { b.Payload.Height++ }), truthful, "validity of height/2: node0 committed an invalid block"},
		{at(5, func(b *blockNote) { b.Payload.Committee = 0 }), truthful, "validity of height/5: node0 committed an invalid block"},
		{at(2, func(b *blockNote) { b.Proposer = "node1" }), truthful, "validity of slot/2: it was the turn of node2"},
		{at(3, func(b *blockNote) { b.Next = nil }), truthful, "validity of height/3: node0 committed a block of epoch 0 that hands over to nobody"},
		{at(3, func(b *blockNote) { b.Next[0].Weight++ }), truthful, "validity of height/3: node0 committed a block of epoch 0 that hands over to node0×2"},
		{at(4, func(b *blockNote) { b.Epoch = 2 }), truthful, "validity of height/4: node0 committed a block of epoch 2"},
		{sound, func(b *bulletin) { b.Proof = nil }, "termination: node3 never proved"},
		{sound, func(b *bulletin) { b.Proof = c.report(fork).Proof }, "integrity: node3 gave a bad proof of the last block: it proves another block"},
		{sound, func(b *bulletin) { b.Proof = bytes.Replace(b.Proof, []byte(`"weight":2`), []byte(`"weight":3`), 1) }, "integrity: node3 gave a bad proof of the last block: the proof does not hold"},
	} {
		c = newPaperChain(t, blocks)
		found := c.judge(test.forge, test.plant).Violations
		caught := slices.ContainsFunc(found, func(v Violation) bool { return strings.HasPrefix(v.String(), test.want) })
		if caught != (test.want != "") {
			t.Errorf("found %v, want %q", found, test.want)
		}
	}
}

func TestALongChainIsShownInBrief(t *testing.T) {
	result := newPaperChain(t, 3000).judge(func(*blockNote) {}, func(*bulletin) {})
	var page, summary bytes.Buffer
	if err := errors.Join(result.Err(), result.WriteReport(&page), result.WriteSummary(&summary)); err != nil {
		t.Fatal(err)
	}
	if lines := strings.Count(summary.String(), "\n"); lines > 40 || page.Len() > 200_000 {
		t.Errorf("the summary has %d lines, and the page %d bytes", lines, page.Len())
	}
	for _, want := range []string{"none: benched for 4 turns", "hands over to node0 node1 node2 node3×2", "3000"} {
		if !strings.Contains(summary.String(), want) || !strings.Contains(page.String(), want) {
			t.Errorf("the page or the summary lacks %q:\n%s", want, &summary)
		}
	}
	// The legend has one box of each kind.
	if text := page.String(); strings.Count(text, `<rect class="unsound"`) != 2 || !strings.Contains(text, ">epoch 1<") || strings.Contains(text, "NaN") || strings.Contains(text, "<script") {
		t.Errorf("the page does not show one missed slot and one hand-over, safely:\n%s", text)
	}
}

func TestSlotsThatNobodyReportedAreNotGuessed(t *testing.T) {
	c := newPaperChain(t, 5)
	b := c.report(func(*blockNote) {})
	b.Slots = slices.Delete(b.Slots, 2, 3)
	for _, r := range c.roles {
		c.recordChain(r, b)
	}
	result := c.result()
	if rows := result.blockRows(); result.Err() != nil || len(result.Slots) != 2 || len(rows) != 6 || rows[5][1] != "?" {
		t.Errorf("error %v, slots %v, rows %q", result.Err(), result.Slots, rows)
	}
}
