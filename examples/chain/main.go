// Command chain is a proof-of-stake ledger: a transfer of stake changes the
// committee. The application is in ledger.go.
//
// Make homes with "ccpeer init --weights 10,10,10,10 --dir net", and start one
// process for each, giving the later ones the address that the first prints:
//
//	go run ./examples/chain -home net/node0
//	go run ./examples/chain -home net/node1 -peer /ip4/127.0.0.1/tcp/…/p2p/…
//
// Type "node2 5" to give node2 five of your stake. A newcomer makes a home with
// "ccpeer keygen", copies network.toml into it, and starts in the same way. Type
// "alice 5 KEY", with the key that it prints, and it votes from the next epoch.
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

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/p2p"
)

func main() {
	home := flag.String("home", "", "a validator's home, as ccpeer init or keygen makes it")
	contact := flag.String("peer", "", "the address of a running validator")
	flag.Parse()
	if err := run(*home, *contact); err != nil {
		log.Fatal(err)
	}
}

func run(dir, contact string) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	home, err := config.ReadHome(dir)
	if err != nil {
		return err
	} else if home.Key == nil {
		return fmt.Errorf("%s has no validator key: give a home made by ccpeer init or keygen", dir)
	}
	l, err := openLedger(filepath.Join(dir, "ledger.json"), home.Network, home.Key.PublicKey())
	if err != nil {
		return fmt.Errorf("reading the ledger: %w", err)
	}

	h, err := p2p.NewHost(p2p.HostConfig{})
	if err != nil {
		return err
	}
	defer h.Close()
	router, err := p2p.NewPubSub(ctx, h, p2p.PubSubConfig{})
	if err != nil {
		return err
	}
	node, err := ccpeer.New(h, router, home.Network,
		ccpeer.WithSigner(home.Key), ccpeer.WithCoinShare(home.CoinShare), ccpeer.WithDataDir(filepath.Join(dir, "chain")))
	if err != nil {
		return err
	}
	defer node.Close()
	chain, err := node.StartChain(l, ccpeer.ChainConfig{Applied: l.Height})
	if err != nil {
		return err
	}

	fmt.Printf("listening on %s/p2p/%s with the key %x\n", h.Addrs()[0], h.ID(), home.Key.PublicKey())
	if err := dial(ctx, h, contact); err != nil {
		return err
	}
	go readOrders(l.orders)
	select {
	case <-ctx.Done():
	case <-chain.Done():
	}
	return chain.Err()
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

func readOrders(orders chan<- transfer) {
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		var t transfer
		if fields, _ := fmt.Sscanf(lines.Text(), "%s %d %x", &t.To, &t.Amount, (*[]byte)(&t.Key)); fields < 2 {
			log.Print("type NAME AMOUNT, and then the KEY if NAME has no stake yet")
			continue
		}
		orders <- t
	}
}
