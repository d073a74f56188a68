package p2p

import (
	"fmt"
	"io"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ccpeer/ccpeer/internal/net/netem"
	"github.com/ccpeer/ccpeer/internal/testkit"
	"github.com/ccpeer/ccpeer/internal/wire"
)

func TestTheHundredthMembersWindowGrowsToHoldABlockAndNoFurther(t *testing.T) {
	t.Parallel()
	receiver := startHost(t, HostConfig{})
	receiver.SetStreamHandler("/blocks", func(s network.Stream) { _, _ = io.Copy(io.Discard, s) })
	view := func(p peer.ID, use func(network.PeerScope) error) {
		if err := receiver.Network().ResourceManager().ViewPeer(p, use); err != nil {
			t.Fatal(err)
		}
	}
	// The other members' windows have grown as far as they can. yamux reserves them in the same way.
	const windowPriority = 128
	for member := range 98 {
		view(peer.ID(fmt.Sprint(member)), func(s network.PeerScope) error { return s.ReserveMemory(maxWindow, windowPriority) })
	}

	distant := netem.New(netem.Conditions{Delay: 50 * time.Millisecond}, nil)
	sender := startHost(t, HostConfig{Options: []libp2p.Option{distant.Option()}})
	mustDial(t, sender, addrOf(receiver))
	stream, err := sender.NewStream(testkit.Patient(t), receiver.ID(), "/blocks")
	if err != nil {
		t.Fatal(err)
	}
	block := make([]byte, wire.MaxBlockSize)
	sendBlock := func() (reserved int64) {
		if _, err := stream.Write(block); err != nil {
			t.Fatal(err)
		}
		view(sender.ID(), func(s network.PeerScope) error {
			reserved = s.Stat().Memory
			return nil
		})
		return reserved
	}
	testkit.Eventually(t, "the window holds a block", func() bool { return sendBlock() >= maxWindow })
	for range 8 {
		if reserved := sendBlock(); reserved > maxWindow+1<<20 { // other streams have small windows
			t.Fatalf("one member's windows take %d bytes", reserved)
		}
	}
}
