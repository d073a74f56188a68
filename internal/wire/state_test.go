package wire

import (
	"strings"
	"testing"

	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

var (
	sampleStates  = []chain.State{{Height: 7, Block: chain.Hash{9}, Time: 300, Root: "ab"}, {Height: 8}}
	sampleRange   = StateRange{Epoch: 2, Trail: chain.Hash{9}, States: sampleStates, Next: chain.Hash{9}, Signatures: []Signature{{3, make([]byte, 64)}}}
	sampleSigners = &chain.Committee{Epoch: 2, Members: []chain.Member{sampleMember}}
	sampleProof   = StateProof{
		Network: chain.Hash{9}, Signers: sampleSigners, Range: sampleRange,
		HandOvers: []ProvedHandOver{{Signers: sampleSigners, Header: sampleHeader, Slots: 11, Seats: chain.Hash{9}, Signatures: sampleRange.Signatures}},
	}

	statesText = `[{ height: 7  block: ` + hashText + `  time: 300  root: "ab" }, { height: 8 }]`
	rangeText  = `epoch: 2  trail: ` + hashText + `  states: ` + statesText + `  next: ` + hashText + `  signatures { member: 3  ` + signatureText + ` }`

	stateRangeFormat    = versioned("StateRange", (*StateRange).Encode, DecodeStateRange)
	stateProgressFormat = versioned("StateProgress", (*StateProgress).Encode, DecodeStateProgress)
	stateProofFormat    = versioned("StateProof", (*StateProof).Encode, func(b []byte) (StateProof, error) { return decodeVersioned(b, readStateProof) })
)

var stateExamples = []example{
	stateRangeFormat.example(sampleRange, rangeText),
	stateProgressFormat.example(StateProgress{Due: 7, Trail: chain.Hash{9}, Own: sampleStates}, `due: 7  trail: `+hashText+`  own: `+statesText),
	stateProofFormat.example(sampleProof, `network: `+hashText+`  signers: `+bytesText(EncodeCommittee(sampleSigners))+`  range: `+bytesText(sampleRange.Encode())+`
		hand_overs { signers: `+bytesText(EncodeCommittee(sampleSigners))+`  header: `+bytesText(EncodeHeader(&sampleHeader))+`
			slots: 11  seats: `+hashText+`  signatures { member: 3  `+signatureText+` } }`),
	syncRequestFormat.example(SyncRequest{From: 300, States: true}, `from: 300  states: true`),
	syncAnswerFormat.example(SyncAnswer{Ranges: []StateRange{sampleRange}}, `ranges { `+rangeText+` }`),
}

func FuzzStateRange(f *testing.F)    { stateRangeFormat.fuzz(f) }
func FuzzStateProgress(f *testing.F) { stateProgressFormat.fuzz(f) }

func TestAStatementTravelsWholeInItsAttestation(t *testing.T) {
	want := sampleRange.Statement()
	want.Root = strings.Repeat("r", chain.MaxRootSize)
	want.Time = -5
	a := StateAttestation(want)
	if got, ok := StatementIn(&a); !ok || got != want {
		t.Errorf("%+v came back as %+v", want, got)
	}
	for _, value := range []protocol.Value{a.Value + "r", a.Value[:statementSize-1]} {
		a.Value = value
		if _, ok := StatementIn(&a); ok {
			t.Errorf("a statement of %d bytes was taken", len(value))
		}
	}
}

func TestARangeHasStatesAtConsecutiveHeights(t *testing.T) {
	for says, states := range map[string][]chain.State{
		"no state":    nil,
		"consecutive": {{Height: 1<<64 - 1}, {}},
		"too long":    {{Root: strings.Repeat("r", chain.MaxRootSize+1)}},
	} {
		if _, err := DecodeStateRange((&StateRange{States: states}).Encode()); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("want an error that says %q, got %v", says, err)
		}
	}
}
