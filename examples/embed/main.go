// Command embed is the smallest embedding of ccpeer: four validators in one
// process, each on a libp2p host of its own, commit a checkpoint.
package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/libp2p/go-libp2p"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"golang.org/x/sync/errgroup"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/protocol"
)

func main() {
	if err := run(); err != nil {
		log.Fatal(err)
	}
}

func run() error {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	dir, err := os.MkdirTemp("", "ccpeer-embed-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)

	network, keys, err := makeNetwork("alice", "bob", "carol", "dave")
	if err != nil {
		return err
	}
	var hosts []host.Host
	var nodes []*ccpeer.Node
	for i, key := range keys {
		h, router, err := makeHost(ctx, hosts)
		if err != nil {
			return err
		}
		defer h.Close()

		// All that an application adds to the host and PubSub that it already has:
		node, err := ccpeer.New(h, router, network, ccpeer.WithSigner(key), ccpeer.WithDataDir(filepath.Join(dir, fmt.Sprint(i))))
		if err != nil {
			return err
		}
		defer node.Close()
		hosts, nodes = append(hosts, h), append(nodes, node)
	}
	return commit(ctx, nodes)
}

// commit has every validator propose the same checkpoint. Nobody waits for the
// gossip mesh to form: votes that get lost are sent again.
func commit(ctx context.Context, nodes []*ccpeer.Node) error {
	var validators errgroup.Group
	for _, node := range nodes {
		validators.Go(func() error {
			decision, err := node.Graded(ctx, ccpeer.ID{Lane: "checkpoint", Seq: 42}, []byte("block hash"))
			if err == nil {
				fmt.Printf("%s decided %q at grade %d\n", node.Status().Validator, decision.Value, decision.Grade)
			}
			return err
		})
	}
	return validators.Wait()
}

// makeNetwork stands in for config.LoadNetwork and config.LoadKey.
func makeNetwork(names ...string) (*config.Network, []*config.Key, error) {
	network := &config.Network{Name: "example", Algorithm: protocol.Byz3Express}
	var keys []*config.Key
	for _, name := range names {
		key, err := config.GenerateKey()
		if err != nil {
			return nil, nil, err
		}
		keys = append(keys, key)
		network.Members = append(network.Members, config.Member{Name: name, Key: key.PublicKey(), Weight: 1})
	}
	return network, keys, nil
}

// makeHost stands in for the application's own networking.
func makeHost(ctx context.Context, others []host.Host) (host.Host, *pubsub.PubSub, error) {
	h, err := libp2p.New(libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0"))
	if err != nil {
		return nil, nil, err
	}
	router, err := pubsub.NewGossipSub(ctx, h)
	for i := 0; i < len(others) && err == nil; i++ {
		err = h.Connect(ctx, peer.AddrInfo{ID: others[i].ID(), Addrs: others[i].Addrs()})
	}
	if err != nil {
		_ = h.Close()
		return nil, nil, err
	}
	return h, router, nil
}
