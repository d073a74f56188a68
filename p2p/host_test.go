package p2p

import (
	"crypto/ed25519"
	"fmt"
	"strings"
	"testing"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
)

func startHost(t *testing.T, cfg HostConfig) host.Host {
	t.Helper()
	h, err := NewHost(cfg)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = h.Close() })
	return h
}

func addrOf(h host.Host) peer.AddrInfo { return *host.InfoFromHost(h) }

func mustDial(t *testing.T, from host.Host, to peer.AddrInfo) {
	t.Helper()
	if err := dial(t.Context(), from, to); err != nil {
		t.Fatal(err)
	}
}

func newIdentity(t *testing.T) ed25519.PrivateKey {
	t.Helper()
	_, key, err := ed25519.GenerateKey(nil)
	if err != nil {
		t.Fatal(err)
	}
	return key
}

func wantErrorWith(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got error %v, want one that says %q", err, text)
	}
}

func TestHostSpeaksTCPAndQUICOnLoopbackOnly(t *testing.T) {
	h := startHost(t, HostConfig{})
	if len(h.Addrs()) != 2 {
		t.Fatalf("listening on %v, want one TCP and one QUIC address", h.Addrs())
	}
	for _, addr := range h.Addrs() {
		if !manet.IsIPLoopback(addr) {
			t.Fatalf("%s is not loopback", addr)
		}
		mustDial(t, startHost(t, HostConfig{}), peer.AddrInfo{ID: h.ID(), Addrs: []ma.Multiaddr{addr}})
	}
}

func TestHostRefusesBadListenAddresses(t *testing.T) {
	cases := map[string]string{
		"127.0.0.1:4001":          "malformed",
		"/ip4/127.0.0.1/udp/0":    "only TCP and QUIC",
		"/ip4/127.0.0.1/tcp/0/ws": "only TCP and QUIC",
	}
	for _, taken := range startHost(t, HostConfig{}).Addrs() {
		cases[taken.String()] = "already in use"
	}
	for addr, want := range cases {
		_, err := NewHost(HostConfig{Listen: []string{"/ip4/127.0.0.1/tcp/0", addr}})
		wantErrorWith(t, err, want)
	}
}

// libp2p exempts loopback from its limits, so this asks the resource manager
// about a documentation address. Nothing is dialled.
func TestOneAddressMayHoldACommitteeButNotEveryConnection(t *testing.T) {
	manager := startHost(t, HostConfig{}).Network().ResourceManager()
	open := func(ip string, port int) error {
		scope, err := manager.OpenConnection(network.DirInbound, true, ma.StringCast(fmt.Sprintf("/ip4/%s/tcp/%d", ip, port)))
		if err != nil {
			return err
		}
		t.Cleanup(scope.Done)
		return scope.SetPeer(peer.ID(fmt.Sprint(ip, port)))
	}
	for port := range maxPerAddress {
		if err := open("192.0.2.1", port); err != nil {
			t.Fatalf("connection %d: %v", port, err)
		}
	}
	if open("192.0.2.1", maxPerAddress) == nil {
		t.Error("one address got more than its limit")
	}
	if err := open("192.0.2.2", 1); err != nil {
		t.Errorf("another address was shut out: %v", err)
	}
}

func TestParseBootstrap(t *testing.T) {
	id := "/p2p/" + startHost(t, HostConfig{}).ID().String()
	peers, err := ParseBootstrap([]string{" /ip4/127.0.0.1/tcp/1" + id + "\r", "/ip4/127.0.0.1/udp/1/quic-v1" + id})
	if err != nil || len(peers) != 1 || len(peers[0].Addrs) != 2 {
		t.Errorf("got %v, %v; want one peer with two addresses", peers, err)
	}
	for addr, want := range map[string]string{
		"":                              "malformed",
		"localhost:4001":                "malformed",
		"/ip4/127.0.0.1/tcp/1/p2p/nope": "malformed",
		"/ip4/127.0.0.1/tcp/1":          "no /p2p/",
		id:                              "no place to dial",
	} {
		_, err := ParseBootstrap([]string{addr})
		wantErrorWith(t, err, want)
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
