package p2p

import (
	"context"
	"crypto/ed25519"
	"errors"
	"testing"

	"github.com/libp2p/go-libp2p/core/network"

	"github.com/ccpeer/ccpeer/config"
	algorithms "github.com/ccpeer/ccpeer/protocol"
)

func namedNetwork(t *testing.T, name string) *config.Network {
	t.Helper()
	key := newIdentity(t).Public().(ed25519.PublicKey)
	return &config.Network{Name: name, Algorithm: algorithms.Byz3, Members: []config.Member{{Name: "only", Key: key, Weight: 1}}}
}

func TestNetworkFileIsServedUntilStopped(t *testing.T) {
	server, client, n := startHost(t, HostConfig{}), startHost(t, HostConfig{}), namedNetwork(t, "served")
	stop, err := ServeNetwork(server, n)
	if err != nil {
		t.Fatal(err)
	}
	for range 100 {
		got, err := FetchNetwork(t.Context(), client, addrOf(server))
		if err != nil || got.ID() != n.ID() {
			t.Fatalf("got %v, %v; want the network that is served", got, err)
		}
	}
	stop()
	_, err = FetchNetwork(t.Context(), client, addrOf(server))
	wantErrorWith(t, err, "gave no network file")
}

func TestFetchNetworkRefusesBadAnswers(t *testing.T) {
	server, client := startHost(t, HostConfig{}), startHost(t, HostConfig{})
	for want, answer := range map[string][]byte{
		"invalid network file": []byte("name = \x1b[2J"),
		"larger than":          make([]byte, maxNetworkFileSize+1),
	} {
		server.SetStreamHandler(networkProtocol.ID, func(s network.Stream) {
			_, _ = s.Write(answer)
			_ = s.Close()
		})
		_, err := FetchNetwork(t.Context(), client, addrOf(server))
		wantErrorWith(t, err, want)
	}
}

func TestFetchNetworkGivesUpOnASilentPeer(t *testing.T) {
	server, client := startHost(t, HostConfig{}), startHost(t, HostConfig{})
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	server.SetStreamHandler(networkProtocol.ID, func(network.Stream) { cancel() })
	if _, err := FetchNetwork(ctx, client, addrOf(server)); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want the context's error", err)
	}
}
