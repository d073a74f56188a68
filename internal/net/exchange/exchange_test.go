package exchange

import (
	"bytes"
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-msgio"

	"github.com/ccpeer/ccpeer/internal/testkit"
	"github.com/ccpeer/ccpeer/internal/wire"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newHost(t *testing.T) host.Host {
	h, err := libp2p.New(libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0"), libp2p.DisableMetrics())
	must(t, err)
	t.Cleanup(func() { must(t, h.Close()) })
	return h
}

func startServer(t *testing.T, answer func([]byte) ([]byte, error)) *Exchange {
	x := New(newHost(t), "/test", answer)
	x.Serve()
	t.Cleanup(func() { must(t, x.Close()) })
	return x
}

type asker struct {
	*Exchange
	t      *testing.T
	server peer.ID
}

func newAsker(t *testing.T, server *Exchange) asker {
	a := asker{New(newHost(t), "/test", nil), t, server.host.ID()}
	must(t, a.host.Connect(testkit.Patient(t), peer.AddrInfo{ID: a.server, Addrs: server.host.Addrs()}))
	return a
}

func (a asker) ask(request []byte) ([]byte, error) {
	return a.Fetch(testkit.Patient(a.t), string(a.server), request)
}

// open sends some bytes, and reads nothing.
func (a asker) open(sent ...byte) network.Stream {
	s, err := a.host.NewStream(testkit.Patient(a.t), a.server, a.protocol.ID)
	must(a.t, err)
	_, err = s.Write(sent)
	must(a.t, err)
	return s
}

func (x *Exchange) streams() (total int) {
	x.server.mu.Lock()
	defer x.server.mu.Unlock()
	for _, count := range x.server.byPeer {
		total += count
	}
	return total
}

func TestOnlyThoseWhoServeAreListed(t *testing.T) {
	t.Parallel()
	server := startServer(t, func(request []byte) ([]byte, error) { return request, nil })
	a := newAsker(t, server)
	testkit.Eventually(t, "the server is listed", func() bool { return slices.Equal(a.List(), []string{string(a.server)}) })
	if listed := server.List(); len(listed) > 0 {
		t.Errorf("the server lists %q", listed)
	}
	must(t, server.Close())
	server.Serve()
	if _, err := a.ask([]byte("late")); err == nil {
		t.Error("it answers once closed")
	}
	testkit.Eventually(t, "the server is no longer listed", func() bool { return len(a.List()) == 0 })
}

func TestSizesAreLimitedBothWays(t *testing.T) {
	t.Parallel()
	server := startServer(t, func(request []byte) ([]byte, error) {
		switch string(request) {
		case "largest":
			return make([]byte, wire.MaxSyncAnswer), nil
		case "too large":
			return make([]byte, wire.MaxSyncAnswer+1), nil
		case "garbage":
			return []byte("half an answer"), errors.New("no request")
		}
		return request, nil
	})
	longest := string(bytes.Repeat([]byte("r"), wire.MaxSyncRequest))
	for request, size := range map[string]int{"largest": wire.MaxSyncAnswer, "too large": 0, "garbage": 0, longest: len(longest), longest + "r": 0} {
		if answer, err := newAsker(t, server).ask([]byte(request)); len(answer) != size || (err != nil) != (size == 0) {
			t.Errorf("%q got %d bytes, and %v", request, len(answer), err)
		}
	}
}

func (x *Exchange) placesTaken() int {
	large := &x.server.largeAnswers
	large.mu.Lock()
	defer large.mu.Unlock()
	return len(large.places)
}

func TestAskersThatDoNotReadHoldOnlySoManyAnswersAndGiveWay(t *testing.T) {
	t.Parallel()
	large := make([]byte, wire.MaxSyncAnswer) // more than a stream buffers
	server := startServer(t, func([]byte) ([]byte, error) { return large, nil })
	var idle []asker
	for range maxLargeAnswers / defaultPerPeer {
		idle = append(idle, newAsker(t, server))
	}
	reader := newAsker(t, server)
	for i := range maxLargeAnswers {
		idle[i/defaultPerPeer].open(1, 'r')
	}
	testkit.Eventually(t, "every place is taken", func() bool { return server.placesTaken() == maxLargeAnswers })
	if _, err := idle[0].ask([]byte("r")); !errors.Is(err, network.ErrReset) {
		t.Errorf("one request too many from a peer got %v", err)
	}

	testkit.Eventually(t, "an asker that reads is served", func() bool { _, err := reader.ask([]byte("r")); return err == nil })
	testkit.Eventually(t, "it has taken another's place", func() bool { return server.streams() < maxLargeAnswers })
	must(t, server.Close())
	testkit.Eventually(t, "Close has freed everything", func() bool { return server.streams()+server.placesTaken() == 0 })
}

func TestOnlyATransferThatHardlyMovesGivesWay(t *testing.T) {
	p, began := pool{size: 3}, time.Now()
	var ended []int
	for i, written := range []int64{buffered + 100*leastRate, buffered, buffered} {
		held := &transfer{abort: func(error) { ended = append(ended, i) }}
		held.written.Store(written)
		p.enter(held, began)
	}
	early := p.enter(&transfer{}, began.Add(grace))
	late := p.enter(&transfer{}, began.Add(time.Minute))
	if early || !late || !slices.Equal(ended, []int{1}) || len(p.places) != p.size {
		t.Errorf("early: %v, late: %v, ended: %v, places: %d", early, late, ended, len(p.places))
	}
}

func TestStrangersCannotCrowdOutAMember(t *testing.T) {
	t.Parallel()
	large := make([]byte, 1<<20)
	server := New(newHost(t), "/test", func([]byte) ([]byte, error) { return large, nil })
	member, stranger := newAsker(t, server), newAsker(t, server)
	server.Prefer(func(name string) bool { return name == string(member.host.ID()) })
	server.Serve()
	defer server.Close()
	// Strangers who read briskly hold every place, and the strangers' worker.
	for _, p := range []*pool{&server.server.streams, &server.server.largeAnswers} {
		for range p.size {
			p.enter(&transfer{}, time.Now().Add(time.Hour))
		}
	}
	server.server.forStrangers <- struct{}{}
	if _, err := stranger.ask([]byte("r")); err == nil {
		t.Error("one stranger too many is served")
	}
	if answer, err := member.ask([]byte("r")); len(answer) != len(large) {
		t.Errorf("the member got %d bytes, and %v", len(answer), err)
	}
}

// A slowStream brings one byte after each pause, and then none until it is reset.
type slowStream struct {
	network.Stream
	pause time.Duration
	left  int
	reset chan struct{}
}

func (s *slowStream) Read([]byte) (int, error) {
	if s.left == 0 {
		<-s.reset
		return 0, network.ErrReset
	}
	s.left--
	time.Sleep(s.pause)
	return 1, nil
}

func (s *slowStream) Reset() error {
	close(s.reset)
	return nil
}

func TestATransferLastsForAsLongAsBytesMove(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const size = 100
		slow := newTransfer(t.Context(), &slowStream{pause: stallTimeout - 1, left: size, reset: make(chan struct{})}, stallTimeout)
		var totals []int
		slow.received = func(total int) { totals = append(totals, total) }
		got, _ := slow.readAll(2 * size)
		if len(got) != size || len(totals) != size || totals[size-1] != size || !errors.Is(context.Cause(slow.ctx), errStalled) {
			t.Errorf("%d bytes came in %d steps, and the end was %v", len(got), len(totals), context.Cause(slow.ctx))
		}
	})
}

func TestTheStoreIsReadByOneAtATimeAndRests(t *testing.T) {
	t.Parallel()
	const work, askers = 20 * time.Millisecond, 4
	var freeAt atomic.Pointer[time.Time]
	server := startServer(t, func(request []byte) ([]byte, error) {
		if free := freeAt.Swap(new(time.Now().Add(2 * work))); free != nil && time.Now().Before(*free) {
			t.Error("a read began before the last had worked and rested")
		}
		time.Sleep(work)
		return request, nil
	})
	var all []asker
	for range askers {
		all = append(all, newAsker(t, server))
	}
	var asking sync.WaitGroup
	for _, a := range all {
		asking.Go(func() {
			if _, err := a.ask([]byte("r")); err != nil {
				t.Error(err)
			}
		})
	}
	asking.Wait()
}

func TestAnUnfinishedRequestIsCutOff(t *testing.T) {
	t.Parallel()
	server := startServer(t, nil)
	if _, err := io.ReadAll(newAsker(t, server).open(2, 'r')); !errors.Is(err, network.ErrReset) {
		t.Errorf("half a request got %v", err)
	}
	testkit.Eventually(t, "the asker is forgotten", func() bool { return server.streams() == 0 })
}

func TestFetchEndsWithItsContext(t *testing.T) {
	t.Parallel()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	server := startServer(t, nil)
	server.host.SetStreamHandler(server.protocol.ID, func(s network.Stream) {
		_, _ = msgio.NewVarintReader(s).ReadMsg()
		cancel()
	})
	a := newAsker(t, server)
	if _, err := a.Fetch(ctx, string(a.server), []byte("r")); !errors.Is(err, network.ErrReset) {
		t.Errorf("a request that was given up got %v", err)
	}
}
