package bulk

import (
	"bytes"
	"io"
	"slices"
	"testing"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// receive feeds a link one stream.
func receive(t *testing.T, stream []byte) (taken [][]byte, receipts []byte, failure error) {
	sink := Sink{
		Take: func(sealed []byte, _ bool) error {
			taken = append(taken, sealed)
			return nil
		},
		Fail: func(err error) { failure = err },
	}
	var out bytes.Buffer
	newLink(t.Context(), nil, "", sink).receive(struct {
		io.Reader
		io.Writer
	}{bytes.NewReader(stream), &out})
	return taken, out.Bytes(), failure
}

var twoPieces = slices.Concat(AppendPiece(nil, []byte("enve"), 4, false), appendMark(nil, 4), AppendPiece(nil, []byte("lope"), 0, false))

func TestPiecesAreJoinedAndMarksEchoed(t *testing.T) {
	taken, receipts, failure := receive(t, twoPieces)
	if len(taken) != 1 || string(taken[0]) != "envelope" || !bytes.Equal(receipts, appendMark(nil, 4)) || failure != nil {
		t.Errorf("got %q, the receipts %x and %v", taken, receipts, failure)
	}
}

func TestOnlyAMalformedStreamIsThePeersFault(t *testing.T) {
	for name, stream := range map[string][]byte{
		"too large an envelope": AppendPiece(nil, []byte("e"), wire.MaxEnvelopeSize, false),
		"too large a frame":     {0xff, 0xff, 0xff, 0x7f},
		"a size that changes":   AppendPiece(AppendPiece(nil, []byte("e"), 1, false), []byte("e"), 1, false),
		"an empty piece":        AppendPiece(nil, nil, 1, false),
		"an empty frame":        {0},
	} {
		if taken, _, failure := receive(t, stream); len(taken) > 0 || failure == nil {
			t.Errorf("%s gave %q and %v", name, taken, failure)
		}
	}
	if taken, _, failure := receive(t, twoPieces[:len(twoPieces)-1]); len(taken) > 0 || failure != nil {
		t.Errorf("a stream that broke gave %q and %v", taken, failure)
	}
}

func FuzzReceive(f *testing.F) {
	f.Add(twoPieces)
	f.Fuzz(func(t *testing.T, stream []byte) {
		taken, receipts, _ := receive(t, stream)
		if made := len(slices.Concat(taken...)) + len(receipts); made > len(stream) {
			t.Errorf("%d bytes became %d", len(stream), made)
		}
	})
}
