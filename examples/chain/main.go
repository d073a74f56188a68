// Command chain is a small validator that builds a hash-linked chain. It embeds
// ccpeer on its own libp2p host, beside its own topic for transactions.
//
// Make homes with "ccpeer init --validators 4 --dir net", and start one process
// for each, giving the later ones the address that the first prints:
//
//	go run ./examples/chain -home net/node0
//	go run ./examples/chain -home net/node1 -peer /ip4/127.0.0.1/tcp/…/p2p/…
//
// Each line of standard input is a transaction.
package main

import (
	"bufio"
	"context"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"path/filepath"
	"time"

	"github.com/libp2p/go-libp2p"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
)

const blockInterval = 500 * time.Millisecond

func main() {
	home := flag.String("home", "", "a validator's home, as ccpeer init makes it")
	contact := flag.String("peer", "", "the address of a running validator")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, *home, *contact)
	interrupted := ctx.Err() != nil
	if stop(); !interrupted {
		log.Fatal(err)
	}
}

func run(ctx context.Context, dir, contact string) error {
	home, err := config.LoadHome(dir)
	if err != nil {
		return err
	}
	if home.Key == nil {
		return fmt.Errorf("%s has no validator key: give a home made by ccpeer init", dir)
	}
	h, err := libp2p.New(libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0"))
	if err != nil {
		return err
	}
	defer h.Close()
	router, err := pubsub.NewGossipSub(ctx, h)
	if err != nil {
		return err
	}
	v, err := newValidator(h, router, []term{{network: home.Network, share: home.CoinShare}},
		ccpeer.WithSigner(home.Key), ccpeer.WithDataDir(filepath.Join(dir, "chain")))
	if err != nil {
		return err
	}
	defer func() { _ = v.close() }()
	fmt.Printf("listening on %s/p2p/%s\n", h.Addrs()[0], h.ID())
	if err := dial(ctx, h, contact); err != nil {
		return err
	}
	go publishLines(ctx, v.transactions)
	return build(ctx, v)
}

func dial(ctx context.Context, h host.Host, address string) error {
	if address == "" {
		return nil
	}
	info, err := peer.AddrInfoFromString(address)
	if err != nil {
		return fmt.Errorf("-peer must be an address as a validator prints it: %w", err)
	}
	return h.Connect(ctx, *info)
}

func publishLines(ctx context.Context, topic *pubsub.Topic) {
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		if err := topic.Publish(ctx, []byte(lines.Text())); err != nil {
			return
		}
	}
}

// build adds blocks for ever. It pauses only when it has caught up.
func build(ctx context.Context, v *validator) error {
	for {
		if _, err := v.node.Outcome(ccpeer.OpBlock, ccpeer.ID{Lane: "blocks", Seq: v.ledger.height()}); err != nil {
			time.Sleep(blockInterval)
		}
		b, err := v.extend(ctx, v.ledger.candidate())
		if err != nil {
			return err
		}
		fmt.Printf("block %d after %.4x: %q\n", b.Height, b.Parent, b.Transactions)
	}
}
