// Command chain is a proof-of-stake ledger. It pays rewards, jails for downtime,
// slashes a double signer, unbonds by block time and serves snapshots. Its rules
// are in ledger_state.go and ledger_transaction.go, ledger.go joins them to the
// chain, and wallet.go has the commands that send transactions.
//
// docs/tutorial.md runs it. In short:
//
//	go build -o ledger ./examples/chain
//	ccpeer init --app ledger --weights 10,10,10,10 --dir net
//	for i in 0 1 2 3; do ./ledger --home net/node$i & done
//	./ledger transfer --home net/node0 node1 5
package main

import "github.com/ccpeer/ccpeer/daemon"

func main() {
	daemon.Main(daemon.Application{Name: "ledger", Open: open}, walletCommands()...)
}
