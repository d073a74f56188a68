package main

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"log"
	"path/filepath"
	"strings"
	"time"

	abcitypes "github.com/cometbft/cometbft/abci/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
)

const (
	haltHeight = 12
	// farDelay, each way, makes a validator's precommits come too late for most commits.
	farDelay = 200 * time.Millisecond
)

// story is one chain's life. Validator 3 is distant.
type story struct {
	*chain
	validators, running []*node
	full, joiner        *node
}

func check(l *lab) {
	c := l.newChain(l.makeHomes(4, 2, slashingWindow), 0, 0, 0, farDelay, 0, 0)
	s := &story{chain: c, validators: c.nodes[:4], running: c.nodes[:5], full: c.nodes[4], joiner: c.nodes[5]}
	for _, n := range c.nodes {
		n.configure("config.toml", object{"consensus.timeout_commit": "150ms", "consensus.skip_timeout_commit": false, "consensus.timeout_propose": "3s"})
		n.configure("app.toml", object{"state-sync.snapshot-interval": 40, "state-sync.snapshot-keep-recent": 10})
	}
	for _, step := range []struct {
		what string
		do   func()
	}{
		{"the chain halts on CometBFT, and goes on in the same homes", s.switchInPlace},
		{"the CLI sends a transfer to the full node, with --gas auto", s.transfer},
		{"CosmJS sends one, and reads blocks, validators and events", s.cosmJS},
		{"a contract is stored and called", s.contract},
		{"a delegation changes the powers", s.delegate},
		{"everything is killed with -9, and restarts", s.killAll},
		{"ibc-go's client crosses the switch and the change of powers, and verifies a membership proof", s.ibc},
		{"a healthy distant validator is not jailed", s.distant},
		{"a new node joins by state sync", s.stateSync},
		{"a stopped validator is jailed", s.downtime},
		{"a double signer is slashed", s.doubleSign},
	} {
		step.do()
		log.Printf("ok at height %d: %s", s.full.height(), step.what)
	}
}

func (s *story) switchInPlace() {
	for _, n := range s.running {
		n.start(cometBFT, "--halt-height", fmt.Sprint(haltHeight))
	}
	s.await("the halt", func() bool {
		status, err := s.validators[0].rpc.Status(s.ctx)
		return err == nil && status.SyncInfo.LatestBlockHeight == haltHeight
	})
	old := get(s.validators[0].rpc.Block(s.ctx, new(int64(5))))
	for _, n := range s.running { // The distant validator is likely to be a block behind.
		n.kill()
	}
	for _, n := range s.running {
		n.start(ccpeer)
	}
	s.awaitMore(5, s.running...)
	expect(get(s.full.rpc.Block(s.ctx, new(int64(5)))).BlockID.Equals(old.BlockID), "block 5 has changed")
}

// send has the CLI sign for the first validator's account and send to the full node.
func (s *story) send(args ...string) abcitypes.ExecTxResult {
	args = append(append([]string{"tx"}, args...), "--from", accountName(0), "--keyring-backend", "test", "--chain-id", chainID, "--gas", "auto", "--gas-adjustment", "1.5", "--yes")
	var sent struct {
		TxHash string
		Code   int
	}
	output := s.cli(args...)
	must(json.Unmarshal([]byte(output), &sent))
	expect(sent.Code == 0, "the transaction was refused: %s", output)
	var result abcitypes.ExecTxResult
	s.await("transaction "+sent.TxHash, func() bool {
		found, err := s.full.rpc.Tx(s.ctx, get(hex.DecodeString(sent.TxHash)), false)
		if err == nil {
			result = found.TxResult
		}
		return err == nil
	})
	expect(result.IsOK(), "the transaction failed: %s", result.Log)
	expect(strings.Contains(s.cli("query", "tx", sent.TxHash), sent.TxHash), "the CLI does not find %s", sent.TxHash)
	return result
}

func (s *story) cli(args ...string) string {
	return s.command(*wasmdPath, append(args, "--home", s.validators[0].home, "--node", "tcp://"+s.full.rpcAddress, "--output", "json")...)
}

func attribute(result abcitypes.ExecTxResult, key string) string {
	for _, event := range result.Events {
		for _, a := range event.Attributes {
			if a.Key == key {
				return a.Value
			}
		}
	}
	must(fmt.Errorf("no event has the attribute %s", key))
	return ""
}

func (s *story) expectGain(amount int64, by func()) {
	before := s.full.balance(payee)
	by()
	expect(s.full.balance(payee) == before+amount, "the payee has not gained %d", amount)
}

func (s *story) transfer() {
	s.expectGain(7, func() { s.send("bank", "send", accountName(0), payee.String(), "7"+denom) })
}

func (s *story) cosmJS() {
	const dir = "cosmjs"
	s.command("npm", "install", "--prefix", dir, "--prefer-offline", "--no-package-lock", "--ignore-scripts", "--no-audit", "--no-fund")
	s.expectGain(11, func() {
		s.command("node", filepath.Join(dir, "transfer.mjs"), s.full.rpcAddress, hex.EncodeToString(accountKey(10).Key), payee.String(), "11")
	})
}

func (s *story) contract() {
	source := s.command("go", "list", "-m", "-f", "{{.Dir}}", "github.com/CosmWasm/wasmd")
	code := attribute(s.send("wasm", "store", filepath.Join(source, "x/wasm/keeper/testdata/hackatom.wasm")), "code_id")
	escrow := fmt.Sprintf(`{"verifier":%q,"beneficiary":%q}`, accountAddress(0).String(), payee.String())
	address := attribute(s.send("wasm", "instantiate", code, escrow, "--label", "escrow", "--no-admin", "--amount", "13"+denom), "_contract_address")
	s.expectGain(13, func() { s.send("wasm", "execute", address, `{"release":{}}`) })
}

func operator(i int) string { return sdk.MustBech32ifyAddressBytes("wasmvaloper", accountAddress(i)) }

func (s *story) delegate() {
	s.send("staking", "delegate", operator(1), "20000000"+denom)
	s.await("the new power", func() bool { return s.power(1) == 120 })
}

func (s *story) killAll() {
	before := s.full.balance(payee)
	for _, n := range s.running {
		n.kill()
	}
	for _, n := range s.running {
		n.start(ccpeer)
	}
	s.awaitMore(5, s.running...)
	expect(s.full.balance(payee) == before, "the payee's balance has changed")
}

func (s *story) stateSync() {
	trusted := get(s.full.rpc.Header(s.ctx, new(int64(5)))).Header
	s.joiner.configure("config.toml", object{
		"statesync.enable": true, "statesync.trust_height": trusted.Height, "statesync.trust_hash": trusted.Hash().String(),
		"statesync.rpc_servers": s.full.rpcAddress + "," + s.validators[0].rpcAddress,
	})
	s.joiner.start(ccpeer)
	s.awaitMore(5, s.full, s.joiner)
	earliest := get(s.joiner.rpc.Status(s.ctx)).SyncInfo.EarliestBlockHeight
	expect(earliest > 40, "the new node has blocks from height %d on", earliest)
	expect(s.joiner.balance(payee) == s.full.balance(payee), "the new node has another balance")
}
