package p2p

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/protocol/identify"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/testkit"
)

// A discoverer is a host that serves a network file and runs discovery.
type discoverer struct {
	host.Host
	*Discovery
	again HostConfig // starts a host with the same identity and ports
	kill  func()
}

func startDiscoverer(t *testing.T, n *config.Network, cfg HostConfig, bootstrap ...peer.AddrInfo) *discoverer {
	t.Helper()
	return startDiscovererWith(t, n, cfg, DiscoveryConfig{Bootstrap: bootstrap})
}

func startDiscovererWith(t *testing.T, n *config.Network, cfg HostConfig, finding DiscoveryConfig) *discoverer {
	t.Helper()
	if cfg.Identity == nil {
		cfg.Identity = newIdentity(t)
	}
	h := startHost(t, cfg)
	if _, err := ServeNetwork(h, n); err != nil {
		t.Fatal(err)
	}
	finding.Network = n.ID()
	discovery, err := StartDiscovery(h, finding)
	if err != nil {
		t.Fatal(err)
	}
	d := &discoverer{Host: h, Discovery: discovery, again: HostConfig{Identity: cfg.Identity}}
	for _, addr := range h.Addrs() {
		d.again.Listen = append(d.again.Listen, addr.String())
	}
	d.kill = sync.OnceFunc(func() { _, _ = discovery.Close(), h.Close() })
	t.Cleanup(d.kill)
	return d
}

func (d *discoverer) addr() peer.AddrInfo { return addrOf(d.Host) }

// startChain gives each peer nothing but the previous one's address.
func startChain(t *testing.T, n *config.Network, length int) []*discoverer {
	t.Helper()
	chain := []*discoverer{startDiscoverer(t, n, HostConfig{})}
	for i := range length - 1 {
		chain = append(chain, startDiscoverer(t, n, HostConfig{}, chain[i].addr()))
	}
	return chain
}

func awaitFullyConnected(t *testing.T, peers ...*discoverer) {
	t.Helper()
	testkit.Eventually(t, "every peer is connected to every other, and remembers it", func() bool {
		return !slices.ContainsFunc(peers, func(d *discoverer) bool {
			return slices.ContainsFunc(peers, func(other *discoverer) bool {
				d.book.mu.Lock()
				defer d.book.mu.Unlock()
				return other != d && (!d.connected(other.ID()) || d.book.contacts[other.ID()] == nil)
			})
		})
	})
}

func awaitProblem(t *testing.T, d *discoverer, text string) {
	t.Helper()
	testkit.Eventually(t, "a problem that says "+text, func() bool {
		problems := d.Problems()
		return len(problems) == 1 && strings.Contains(problems[0].Error(), text)
	})
}

func TestOneAddressFindsEveryone(t *testing.T) {
	start := time.Now()
	awaitFullyConnected(t, startChain(t, namedNetwork(t, "chain"), 7)...)
	t.Logf("seven peers connected in %v", time.Since(start))
}

func TestRestartedPeerIsRedialledWithTheBootstrapPeerGone(t *testing.T) {
	n := namedNetwork(t, "restart")
	chain := startChain(t, n, 3)
	awaitFullyConnected(t, chain...)
	chain[0].kill()
	chain[2].kill()
	// It knows nobody, and is nobody's bootstrap peer.
	restarted := startDiscoverer(t, n, chain[2].again)
	awaitFullyConnected(t, chain[1], restarted)
}

func TestBootstrapPeerThatIsDownIsReportedAndRetried(t *testing.T) {
	n := namedNetwork(t, "late")
	first := startDiscoverer(t, n, HostConfig{Listen: []string{"/ip4/127.0.0.1/tcp/0"}})
	addr := first.addr()
	first.kill()
	second := startDiscoverer(t, n, HostConfig{}, addr)
	awaitProblem(t, second, "unreachable")
	awaitFullyConnected(t, second, startDiscoverer(t, n, first.again))
	testkit.Eventually(t, "the problem is gone", func() bool { return len(second.Problems()) == 0 })
}

func TestBootstrapPeerOfAnotherNetworkIsNamed(t *testing.T) {
	stranger := startDiscoverer(t, namedNetwork(t, "theirs"), HostConfig{})
	d := startDiscoverer(t, namedNetwork(t, "ours"), HostConfig{}, stranger.addr())
	awaitProblem(t, d, `on another network: it has "theirs"`)
	if size := d.search.dht.RoutingTable().Size(); size != 0 {
		t.Errorf("%d strangers in the routing table", size)
	}
}

func TestBootstrapAddressWithAnotherPeersIDIsNamed(t *testing.T) {
	n := namedNetwork(t, "stale")
	actual := startDiscoverer(t, n, HostConfig{})
	stale := peer.AddrInfo{ID: startHost(t, HostConfig{}).ID(), Addrs: actual.Addrs()}
	awaitProblem(t, startDiscoverer(t, n, HostConfig{}, stale), "has the ID "+actual.ID().String())
}

func TestConnectionThatCouldNotBeIdentifiedIsDropped(t *testing.T) {
	d, stalled := startDiscoverer(t, namedNetwork(t, "stalled"), HostConfig{}), startHost(t, HostConfig{})
	var asked atomic.Bool
	stalled.SetStreamHandler(identify.ID, func(s network.Stream) {
		asked.Store(true)
		_ = s.Reset()
	})
	_ = dial(t.Context(), stalled, d.addr()) // the hang-up may come first
	testkit.Eventually(t, "it hangs up", func() bool { return asked.Load() && !d.connected(stalled.ID()) })
}

func TestStoredAddressesOutlastTheBootstrapPeer(t *testing.T) {
	t.Parallel()
	n := namedNetwork(t, "stored")
	chain := startChain(t, n, 2)
	cfg := DiscoveryConfig{Bootstrap: []peer.AddrInfo{chain[0].addr()}, AddressFile: filepath.Join(t.TempDir(), "peers.json")}
	check(t, os.WriteFile(cfg.AddressFile, []byte(`{"version": 1, "peers": [{"ID`), 0o600))
	before := startDiscovererWith(t, n, HostConfig{}, cfg)
	awaitFullyConnected(t, chain[0], chain[1], before)
	before.kill()
	chain[0].kill()
	// With a new identity and new ports, nobody can be looking for it.
	awaitFullyConnected(t, chain[1], startDiscovererWith(t, n, HostConfig{}, cfg))

	_, err := (&addressFile{path: cfg.AddressFile, network: namedNetwork(t, "other").ID()}).read()
	wantErrorWith(t, err, "of network "+n.ID().String())
}
