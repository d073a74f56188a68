// Command chain is a proof-of-stake ledger. It pays rewards, jails for downtime,
// slashes a double signer, unbonds by block time and serves snapshots. Its rules
// are in ledger_state.go and ledger_transaction.go, and ledger.go joins them to the chain.
package main

import "github.com/ccpeer/ccpeer/daemon"

func main() { daemon.Main(daemon.Application{Name: "ledger", Open: open}) }
