package dkg

import (
	"errors"
	"io"
	"sync"
	"testing"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-msgio"

	"github.com/ccpeer/ccpeer/internal/net/exchange"
	"github.com/ccpeer/ccpeer/internal/testkit"
	"github.com/ccpeer/ccpeer/p2p"
)

// hostsInALine returns hosts that each know only their neighbours.
func hostsInALine(t *testing.T, count int) []host.Host {
	t.Helper()
	hosts := make([]host.Host, count)
	for i := range hosts {
		hosts[i] = must(p2p.NewHost(p2p.HostConfig{}))
		t.Cleanup(func() { hosts[i].Close() })
		if i > 0 {
			if err := hosts[i].Connect(t.Context(), *host.InfoFromHost(hosts[i-1])); err != nil {
				t.Fatal(err)
			}
		}
	}
	return hosts
}

// runOn runs the first members, one on each host.
func (g *gathering) runOn(t *testing.T, hosts []host.Host) ([]*Result, []error) {
	ctx := testkit.Patient(t)
	results, errs := make([]*Result, len(hosts)), make([]error, len(hosts))
	var running sync.WaitGroup
	for i, h := range hosts {
		options := Options{Network: g.network, Key: g.keys[i], Waiting: func(string) {}, Keep: func(result *Result) error {
			results[i] = result
			return nil
		}}
		running.Go(func() { errs[i] = Run(ctx, h, options) })
	}
	running.Wait()
	return results, errs
}

func startRelay(t *testing.T, r *relay) {
	var running sync.WaitGroup
	running.Go(func() { r.run(t.Context()) })
	t.Cleanup(running.Wait)
}

func TestMembersWhoReachEachOtherOnlyThroughOthersMakeOneCoin(t *testing.T) {
	t.Parallel()
	g := gather(3, 2, 2, 1, 1)
	results, errs := g.runOn(t, hostsInALine(t, 5))
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
	wantOneCoin(t, g.network, results)
}

func TestACheatOnTheNetworkIsNamedAndNothingIsKept(t *testing.T) {
	t.Parallel()
	g, hosts := gather(1, 1, 1, 1), hostsInALine(t, 4)
	startRelay(t, &relay{host: hosts[3], committee: g.members[3].committee, board: g.boardsWithCheat(wrongShareForB)[3]})
	results, errs := g.runOn(t, hosts[:3])
	for member, err := range errs {
		if err == nil || err.Error() != "d is at fault: it dealt a bad share to b" || results[member] != nil {
			t.Errorf("member %d: error %v, result %v", member, err, results[member])
		}
	}
}

func TestOnlyARequestWithinTheLimitIsAnswered(t *testing.T) {
	g, hosts := gather(1, 1, 1, 1), hostsInALine(t, 2)
	server := &relay{host: hosts[0], committee: g.members[0].committee, board: g.members[0]}
	limit := maxHeld * len(g.members) * len(digest{})
	exchange.Open(hosts[0], server.protocol(), server.answer).Serve()
	answered := func(size int) bool {
		stream := must(hosts[1].NewStream(t.Context(), hosts[0].ID(), server.protocol().ID))
		defer stream.Close()
		_ = msgio.NewVarintWriter(stream).WriteMsg(make([]byte, size))
		reply, _ := io.ReadAll(stream)
		return len(reply) > 0
	}
	if answered(limit + 1) {
		t.Error("a request over the limit was answered")
	}
	testkit.Eventually(t, "a request at the limit is answered", func() bool { return answered(limit) })
}
