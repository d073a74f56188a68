package daemon

import (
	"bufio"
	"io"
	"strings"
	"testing"

	"github.com/libp2p/go-libp2p/core/network"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/ccpeer/ccpeer/p2p"
)

func TestBudgetFitsTheLimitOrWarns(t *testing.T) {
	for limit := range 20_000 {
		b := budgetFor(limit)
		if fits := reservedDescriptors+b.peers+b.api <= limit; b.api < 1 || b.peers < 1 || limit >= 300 && !fits || fits != (b.warnings() == nil) {
			t.Fatalf("%+v, with warnings %q", b, b.warnings())
		}
	}
}

func TestPeersStayWithinTheirBudget(t *testing.T) {
	h, err := p2p.NewHost(p2p.HostConfig{})
	check(t, err)
	defer h.Close()
	check(t, budget{peers: 20}.limitPeers(h))
	admitted := func(direction network.Direction) (count int) {
		for ; ; count++ {
			if _, err := h.Network().ResourceManager().OpenConnection(direction, true, ma.StringCast("/ip4/127.0.0.1/tcp/1")); err != nil {
				return count
			}
		}
	}
	if in, out := admitted(network.DirInbound), admitted(network.DirOutbound); in != 15 || out != 5 {
		t.Errorf("room for %d connections in and %d out, want 15 and 5", in, out)
	}
}

func TestLogDropsAndCountsWhatNobodyReads(t *testing.T) {
	from, logger := io.Pipe()
	reader, to := io.Pipe()
	go func() {
		relay(to, from)
		to.Close()
	}()
	for range 3 * maxQueuedLines {
		_, _ = io.WriteString(logger, "old\n")
	}
	lines := bufio.NewReader(reader)
	for range 10 {
		_, _ = lines.ReadString('\n')
	}
	_, _ = io.WriteString(logger, "new\n")
	logger.Close()
	rest, _ := io.ReadAll(lines)
	if text := string(rest); !strings.HasSuffix(text, "new\n") || !strings.Contains(text, "dropped") {
		t.Errorf("the log ends in %q", text[max(0, len(text)-100):])
	}
}
