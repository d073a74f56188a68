package api

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"testing"
	"time"
)

func addressNumbered(i int) netip.Prefix {
	return netip.PrefixFrom(netip.AddrFrom4([4]byte{10, byte(i >> 16), byte(i >> 8), byte(i)}), 32)
}

// admitted counts how many of some requests, made at one moment, get in.
func admitted(c *clients, address netip.Prefix, now time.Time, requests int) (count int) {
	for range requests {
		if one, err := c.admit(address, now); err == nil {
			c.release(one)
			count++
		}
	}
	return count
}

func TestOneClientsFloodLeavesTheOthersTheirRate(t *testing.T) {
	c, now := newClients(10), time.Now()
	flooder, other := admitted(c, addressNumbered(1), now, 100_000), admitted(c, addressNumbered(2), now, 20)
	later := admitted(c, addressNumbered(1), now.Add(time.Second), 100)
	if flooder != 20 || other != 20 || later != 10 {
		t.Errorf("the flooder got %d and a second later %d, and the other %d", flooder, later, other)
	}
}

func TestManyClientsGetABoundedRateAndAreForgotten(t *testing.T) {
	c, now, total := newClients(10), time.Now(), 0
	for i := range 2 * maxClients {
		total += admitted(c, addressNumbered(i), now, 1)
	}
	if total != 20*clientsAtFullRate || len(c.byAddress) > maxClients {
		t.Errorf("%d got in, and %d are remembered", total, len(c.byAddress))
	}
	if admitted(c, addressNumbered(0), now.Add(time.Minute), 1) != 1 || len(c.byAddress) != 1 {
		t.Errorf("a minute later %d are remembered", len(c.byAddress))
	}
}

func TestAClientHoldsOnlySoManyRequestsOpen(t *testing.T) {
	c, now := newClients(1), time.Now()
	for i, want := range []error{nil, nil, errTooMany} {
		if _, err := c.admit(addressNumbered(1), now.Add(time.Duration(i)*time.Minute)); !errors.Is(err, want) {
			t.Errorf("request %d: got %v, want %v", i, err, want)
		}
	}
}

func TestNoClientTakesAllTheStreams(t *testing.T) {
	c, total := newClients(0), 0
	for i := range 100 {
		one := must(c.admit(addressNumbered(i), time.Now()))
		for c.openStream(one) == nil {
			total++
		}
		if one.streams > 4 {
			t.Fatalf("a client has %d streams", one.streams)
		}
	}
	if total != maxStreams {
		t.Errorf("all have %d streams", total)
	}
}

func TestAnIPv6NetworkIsOneClient(t *testing.T) {
	of := func(remote string) netip.Prefix { return addressOf(&http.Request{RemoteAddr: remote}) }
	if of("[2001:db8::1]:1") != of("[2001:db8::2]:2") || of("[::ffff:192.0.2.1]:1") != of("192.0.2.1:2") || of("192.0.2.1:1") == of("192.0.2.2:1") {
		t.Error("clients are told apart wrongly")
	}
}

func TestALongAnswerCountsAsManyRequests(t *testing.T) {
	paid := 0
	w := &pacedWriter{ResponseWriter: httptest.NewRecorder(), pace: func() error { paid++; return nil }}
	for _, size := range []int{100, 10 * pieceSize, pieceSize / 2, pieceSize / 2} {
		must(w.Write(make([]byte, size)))
	}
	if paid != 11 {
		t.Errorf("it paid for %d more pieces, want 11", paid)
	}
}

func TestUnreadAnswersFillOnlySoMuchMemory(t *testing.T) {
	memory, answer := newAnswerMemory(), make([]byte, maxUnsentBytes/4)
	unsent := 0
	var neverRead func([]byte) error
	neverRead = func([]byte) error {
		unsent++
		return memory.deliver(t.Context(), func() ([]byte, error) { return answer, nil }, neverRead)
	}
	if err := neverRead(nil); !errors.Is(err, errTooMany) || unsent != 5 {
		t.Errorf("answer %d got %v", unsent, err)
	}
}
