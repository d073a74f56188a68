package ccpeer_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/libp2p/go-libp2p"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/protocol"
)

func check[T any](result T, err error) T {
	if err != nil {
		panic(err)
	}
	return result
}

// startCommittee runs four validators in this process, until ctx ends.
func startCommittee(ctx context.Context, options ...ccpeer.Option) (network *config.Network, nodes []*ccpeer.Node) {
	network = &config.Network{Name: "example", Algorithm: protocol.Byz3Express}
	var keys []*config.Key
	for _, name := range []string{"a", "b", "c", "d"} {
		key := check(config.GenerateKey())
		keys, network.Members = append(keys, key), append(network.Members, config.Member{Name: name, Key: key.PublicKey(), Weight: 1})
	}
	var hosts []host.Host
	for _, key := range keys {
		h := check(libp2p.New(libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0")))
		router := check(pubsub.NewGossipSub(ctx, h))
		node := check(ccpeer.New(h, router, network, append(options, ccpeer.WithSigner(key), ccpeer.WithMemoryOnly())...))
		context.AfterFunc(ctx, func() { _ = errors.Join(node.Close(), h.Close()) })
		for _, other := range hosts {
			check(other, h.Connect(ctx, peer.AddrInfo{ID: other.ID(), Addrs: other.Addrs()}))
		}
		hosts, nodes = append(hosts, h), append(nodes, node)
	}
	return network, nodes
}

// othersPropose stands for the other validators' applications.
func othersPropose(ctx context.Context, nodes []*ccpeer.Node, op ccpeer.Op, id ccpeer.ID, input string) {
	for _, node := range nodes[1:] {
		check(node, node.Propose(ctx, op, id, []byte(input)))
	}
}

func ExampleNode_Agree() {
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	network, nodes := startCommittee(ctx)
	id := ccpeer.ID{Lane: "checkpoint", Seq: 42}
	othersPropose(ctx, nodes, ccpeer.OpAgree, id, "state root")

	value := check(nodes[0].Agree(ctx, id, []byte("state root")))
	certificate := check(nodes[0].Certificate(ctx, ccpeer.OpAgree, id))
	fmt.Printf("agreed on %q; the certificate holds: %v\n", value, certificate.Verify(network) == nil)
	// Output: agreed on "state root"; the certificate holds: true
}

func ExampleNode_Graded() {
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	_, nodes := startCommittee(ctx)
	id := ccpeer.ID{Lane: "checkpoint", Seq: 42}
	othersPropose(ctx, nodes, ccpeer.OpGraded, id, "block hash")

	decision := check(nodes[0].Graded(ctx, id, []byte("block hash")))
	fmt.Printf("%q at grade %d\n", decision.Value, decision.Grade)
	// Output: "block hash" at grade 2
}

func ExampleNode_ElectLeader() {
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	_, nodes := startCommittee(ctx)
	id := ccpeer.ID{Lane: "leader", Seq: 1}
	othersPropose(ctx, nodes, ccpeer.OpElect, id, "c")

	fmt.Println(check(nodes[0].ElectLeader(ctx, id, "c")).Name)
	// Output: c
}

func ExampleNode_NextBlock() {
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	_, nodes := startCommittee(ctx, ccpeer.WithBlockValidator(func(_ context.Context, _ ccpeer.ID, block []byte) error {
		if !bytes.HasPrefix(block, []byte("pay")) {
			return errors.New("not a payment")
		}
		return nil
	}))
	id := ccpeer.ID{Lane: "blocks", Seq: 1}
	othersPropose(ctx, nodes, ccpeer.OpBlock, id, "pay b 5")

	fmt.Printf("%s\n", check(nodes[0].NextBlock(ctx, id, []byte("mint a 1000"))))
	// Output: pay b 5
}

func ExampleNode_Outcomes() {
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	_, nodes := startCommittee(ctx)
	outcomes := nodes[0].Outcomes(ctx)
	for seq := range uint64(100) {
		for _, node := range nodes {
			check(node, node.Propose(ctx, ccpeer.OpAgree, ccpeer.ID{Lane: "txs", Seq: seq}, []byte("accept")))
		}
	}

	count := map[string]int{}
	for range 100 {
		count[string((<-outcomes).Value)]++
	}
	fmt.Println(count)
	// Output: map[accept:100]
}
