package simplexnet

import (
	"reflect"
	"testing"
	"time"

	"github.com/ava-labs/simplex"

	"github.com/ccpeer/ccpeer/internal/lab/load"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// Replication is too rare in a run to be tested by one.
func TestReplicationSurvivesTheStoreAndTheWire(t *testing.T) {
	keys, c, err := newCommittee(2)
	if err != nil {
		t.Fatal(err)
	}
	metadata := simplex.ProtocolMetadata{Round: 7}
	b := newBlock(metadata, append(metadata.Bytes(), "payload"...))
	final := simplex.Finalization{Finalization: simplex.ToBeSignedFinalization{BlockHeader: b.header}}
	signature := must(final.Finalization.Sign(keys[1]))
	final.QC = must(c.Aggregate([]simplex.Signature{{Signer: nodeID(1), Value: signature}}))
	blocks := must(createStore(t.TempDir()+"/blocks", c, func(*block) {}))
	if err := blocks.Index(t.Context(), b, final); err != nil {
		t.Fatal(err)
	}
	stored, storedFinal, err := blocks.Retrieve(0)
	if err != nil {
		t.Fatal(err)
	}

	empty := &simplex.EmptyNotarization{QC: final.QC}
	frame := frameOf(&simplex.Message{VerifiedReplicationResponse: &simplex.VerifiedReplicationResponse{
		Data:        []simplex.VerifiedQuorumRound{{VerifiedBlock: stored, Finalization: &storedFinal}},
		LatestRound: &simplex.VerifiedQuorumRound{EmptyNotarization: empty},
	}})[lengthSize:]
	got := must(parseMessage(c, frame)).ReplicationResponse
	want := &simplex.ReplicationResponse{Data: []simplex.QuorumRound{{Block: b, Finalization: &final}}, LatestRound: &simplex.QuorumRound{EmptyNotarization: empty}}
	if !reflect.DeepEqual(got, want) || got.Data[0].Verify() != nil {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if got.LatestRound.Verify() == nil || c.Verify([]byte("another message"), signature, nodeID(1)) == nil {
		t.Error("a signature passed for another message")
	}
	for size := range frame {
		if _, err := parseMessage(c, frame[:size]); err == nil {
			t.Errorf("parsed the first %d bytes", size)
		}
	}
}

func TestFinalityTakesThreeDelays(t *testing.T) {
	pace := must(Measure(t.Context(), load.Config{Validators: 4, BlockBytes: 32, Instances: 5, Latency: 20 * time.Millisecond, Dir: t.TempDir()}))
	if pace.FinalAfterDelays < 3 || pace.BytesSentPerBlock == 0 {
		t.Errorf("got %+v", pace)
	}
}
