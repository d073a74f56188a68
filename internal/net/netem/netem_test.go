package netem

import (
	"bytes"
	"crypto/rand"
	"io"
	"net"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/p2p/protocol/ping"

	"github.com/ccpeer/ccpeer/p2p"
)

// carry sends some bytes from one link to another, and returns how long they took.
func carry(t *testing.T, from, to *Link, size int) time.Duration {
	near, far := net.Pipe()
	sender, receiver := from.Wrap(near), to.Wrap(far)
	defer sender.Close()
	defer receiver.Close()
	sent, got := make([]byte, size), make([]byte, size)
	rand.Read(sent)
	began := time.Now()
	go func() { _, _ = sender.Write(sent) }()
	if _, err := io.ReadFull(receiver, got); err != nil || !bytes.Equal(got, sent) {
		t.Errorf("the bytes did not arrive as they were sent: %v", err)
	}
	return time.Since(began)
}

func TestConnectionsShareALinkAndTakeTurns(t *testing.T) {
	const delay, size = 50 * time.Millisecond, 1_000_000
	for name, ends := range map[string][2]Conditions{
		"upload":   {{Up: 8 * Mbit, Delay: delay}, {}},
		"download": {{Delay: delay}, {Down: 8 * Mbit}},
	} {
		synctest.Test(t, func(t *testing.T) {
			from, to := New(ends[0], nil), New(ends[1], nil)
			var transfers sync.WaitGroup
			for range 3 {
				transfers.Go(func() {
					if took := carry(t, from, to, size); (took - 3*time.Second - delay).Abs() > 20*time.Millisecond {
						t.Errorf("%s: one of three megabytes took %v at a megabyte a second", name, took)
					}
				})
			}
			time.Sleep(time.Second)
			if took := carry(t, from, to, 100); took < delay || took > delay+10*time.Millisecond {
				t.Errorf("%s: a short message beside them took %v", name, took)
			}
			transfers.Wait()
			synctest.Wait()
			if sent, received := from.Traffic().Sent.Load(), to.Traffic().Received.Load(); sent != 3*size+100 || received != sent {
				t.Errorf("%s: counted %d bytes sent and %d received", name, sent, received)
			}
		})
	}
}

func TestHostsMeetTheLinkWhicheverDials(t *testing.T) {
	const delay = 40 * time.Millisecond
	var links [2]*Link
	var hosts [2]host.Host
	for i := range hosts {
		links[i] = New(Conditions{Up: 100 * Mbit, Down: 100 * Mbit}, nil)
		h, err := p2p.NewHost(p2p.HostConfig{Listen: []string{"/ip4/127.0.0.1/tcp/0"}, Options: []libp2p.Option{links[i].Option()}})
		if err != nil {
			t.Fatal(err)
		}
		defer h.Close()
		hosts[i] = h
	}
	if err := hosts[0].Connect(t.Context(), *host.InfoFromHost(hosts[1])); err != nil {
		t.Fatal(err)
	}
	links[0].SetDelay(hosts[1].ID(), delay)
	links[1].SetDelay(hosts[0].ID(), delay)
	if result := <-ping.Ping(t.Context(), hosts[0], hosts[1].ID()); result.Error != nil || result.RTT < 2*delay {
		t.Errorf("a ping took %v: %v", result.RTT, result.Error)
	}
	for i, link := range links {
		if link.Traffic().Received.Load() < 500 {
			t.Errorf("link %d did not count the handshake", i)
		}
	}
}

func TestRatesAreReadAsPeopleWriteThem(t *testing.T) {
	for text, want := range map[string]Rate{
		"100Mbit": 100 * Mbit, "100 mbit/s": 100 * Mbit, "100Mbps": 100 * Mbit, "1.5Gbit": 1500 * Mbit,
		"12MB/s": 96 * Mbit, "500kbit": 500 * Kbit, "0": 0, (6 * Mbit).String(): 6 * Mbit,
	} {
		var got Rate
		if err := got.Set(text); err != nil || got != want {
			t.Errorf("%q is %v: %v", text, got, err)
		}
	}
	for _, text := range []string{"", "100", "100MB", "fast", "-1Mbit", "1bit", "1.2.3Mbit", "9999999Gbit"} {
		if new(Rate).Set(text) == nil {
			t.Errorf("%q was taken", text)
		}
	}
}
