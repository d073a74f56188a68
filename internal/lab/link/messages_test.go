package link

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-msgio"
)

const (
	directProtocol = "/ccpeer/1/test/direct/1"
	askProtocol    = "/ccpeer/1/test/ask"
	chainProtocol  = "/ccpeer/1/test/chain/1"
)

func readAll(s network.Stream) (all []string) {
	for messages := msgio.NewVarintReader(s); ; {
		message, err := messages.ReadMsg()
		if err != nil {
			return all
		}
		all = append(all, string(message))
	}
}

// writeAll writes in pieces that end within frames.
func writeAll(s network.Stream, all []string) {
	var data bytes.Buffer
	for _, message := range all {
		_ = msgio.NewVarintWriter(&data).WriteMsg([]byte(message))
	}
	for piece := range slices.Chunk(data.Bytes(), max(5, data.Len()/7)) {
		_, _ = s.Write(piece) // what is lost shows in the echo
	}
}

// echo returns what comes back of messages that a sends to b.
func echo(t *testing.T, a, b *end, id protocol.ID, messages ...string) []string {
	t.Helper()
	b.SetStreamHandler(id, func(s network.Stream) {
		writeAll(s, readAll(s))
		_ = s.Close()
	})
	s, err := a.NewStream(t.Context(), b.ID(), id)
	if err != nil {
		return nil
	}
	defer s.Close()
	writeAll(s, messages)
	_ = s.CloseWrite()
	return readAll(s)
}

func TestConditionsApplyToEveryStreamWithVotesOrBlocks(t *testing.T) {
	const latency = 100 * time.Millisecond
	a, b := connect(t)
	sent := []string{"first", string(make([]byte, 8<<20)), "last"}
	for _, id := range []protocol.ID{directProtocol, askProtocol, chainProtocol} {
		a.SetAll(Conditions{Latency: latency})
		b.SetAll(Conditions{Latency: latency})
		start := time.Now()
		if got := echo(t, a, b, id, "small"); len(got) != 1 || time.Since(start) < 2*latency || !slices.Equal(echo(t, a, b, id, sent...), sent) {
			t.Errorf("%s: slow links lose messages, or do not delay both ways", id)
		}
		for _, c := range [][2]Conditions{{{Loss: 1}, {}}, {{}, {Loss: 1}}, {{Cut: true}, {}}, {{}, {Cut: true}}} {
			a.SetAll(c[0])
			b.SetAll(c[1])
			if got := echo(t, a, b, id, "small"); len(got) > 0 {
				t.Errorf("%s: %q crossed links of %+v", id, got, c)
			}
		}
	}
	if got := echo(t, a, b, "/other", "small"); len(got) != 1 {
		t.Error("another protocol was cut")
	}
}

func TestLossEndsAnExchangeAndThinsADirectStream(t *testing.T) {
	a, b := connect(t)
	a.SetAll(Conditions{Loss: 0.5})
	sent := slices.Repeat([]string{"message"}, 400)
	if direct, exchange := len(echo(t, a, b, directProtocol, sent...)), len(echo(t, a, b, chainProtocol, sent...)); direct < 100 || direct > 300 || exchange > 40 {
		t.Errorf("of 400 messages, %d crossed a direct stream and %d an exchange", direct, exchange)
	}
}

func TestNoStreamBypassesTampering(t *testing.T) {
	a, b := connect(t)
	a.Rewrite(func(_ peer.ID, data []byte) [][]byte { return [][]byte{[]byte("hidden"), bytes.ToUpper(data)} })
	b.Filter(func(_ peer.ID, data []byte) bool { return string(data) != "hidden" })
	if got := echo(t, a, b, directProtocol, "said", "\x00upkeep"); !slices.Equal(got, []string{"SAID", "\x00upkeep"}) {
		t.Errorf("a direct stream brought %q", got)
	}
	if asked, answered := echo(t, a, b, askProtocol, "request"), echo(t, b, a, askProtocol, "request"); len(asked) != 1 || len(answered) > 0 {
		t.Errorf("the liar learnt %q, and answered %q", asked, answered)
	}

	a, b = connect(t)
	a.KeepToTopic()
	if got := append(echo(t, a, b, directProtocol, "said"), echo(t, b, a, directProtocol, "said")...); len(got) > 0 {
		t.Errorf("a host that keeps to the topic passed %q", got)
	}
}
