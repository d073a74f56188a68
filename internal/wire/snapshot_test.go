package wire

import "testing"

var (
	snapshotRequestFormat = versioned("SnapshotRequest", (*SnapshotRequest).Encode, DecodeSnapshotRequest)
	snapshotAnswerFormat  = versioned("SnapshotAnswer", (*SnapshotAnswer).Encode, DecodeSnapshotAnswer)
)

func snapshotRequestExample() example {
	return snapshotRequestFormat.example(SnapshotRequest{Epoch: 2, Snapshot: Digest{9}, Index: 7}, `epoch: 2  snapshot: `+hashText+`  index: 7`)
}

func snapshotAnswerExample() example {
	offer := SnapshotOffer{Snapshot{Height: 300, Chunks: 5, Meta: []byte("m")}, []byte("p")}
	return snapshotAnswerFormat.example(SnapshotAnswer{Offers: []SnapshotOffer{offer}, Chunk: []byte("c")},
		`offers { height: 300  chunks: 5  meta: "m"  proof: "p" }  chunk: "c"`)
}

func FuzzSnapshotRequest(f *testing.F) { snapshotRequestFormat.fuzz(f) }
func FuzzSnapshotAnswer(f *testing.F)  { snapshotAnswerFormat.fuzz(f) }
