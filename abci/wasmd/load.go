package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"sync"
	"time"

	rpchttp "github.com/cometbft/cometbft/rpc/client/http"
	"github.com/cometbft/cometbft/types"
	codectypes "github.com/cosmos/cosmos-sdk/codec/types"
	"github.com/cosmos/cosmos-sdk/crypto/keys/secp256k1"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/types/tx"
	"github.com/cosmos/cosmos-sdk/types/tx/signing"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"
)

// load is accounts that each send a transfer to one validator, wait for it to be executed there, and send the next.
type load struct {
	*chain
	senders  []*sender
	receipts sync.Map // holds a chan struct{} for each receiptKey
	watching context.Context
	stop     context.CancelCauseFunc
}

type receiptKey struct {
	node *node
	tx   types.TxKey
}

type sender struct {
	node             *node
	client           *rpchttp.HTTP
	key              *secp256k1.PrivKey
	address          sdk.AccAddress
	number, sequence uint64
}

func (c *chain) newLoad() *load {
	l := &load{chain: c}
	l.watching, l.stop = context.WithCancelCause(c.ctx)
	pooled := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: accounts}}
	for i := range accounts {
		s := &sender{node: c.nodes[i%len(c.nodes)], key: accountKey(i), address: accountAddress(i)}
		s.client = get(rpchttp.NewWithClient("http://"+s.node.rpcAddress, "/websocket", pooled))
		var account authtypes.QueryAccountInfoResponse
		s.node.query("/cosmos.auth.v1beta1.Query/AccountInfo", &authtypes.QueryAccountInfoRequest{Address: s.address.String()}, &account)
		s.number = account.Info.AccountNumber
		s.sequence = account.Info.Sequence
		l.senders = append(l.senders, s)
	}
	for _, n := range c.nodes {
		l.watch(n)
	}
	return l
}

// watch gives the receipts of a node. Its event for a header comes once the block is executed.
func (l *load) watch(n *node) {
	must(n.rpc.Start())
	headers := get(n.rpc.Subscribe(l.ctx, "load", "tm.event = 'NewBlockHeader'", 1024))
	go func() {
		for l.watching.Err() == nil {
			select {
			case event := <-headers:
				l.deliver(n, event.Data.(types.EventDataNewBlockHeader).Header.Height)
			case <-l.watching.Done():
			}
		}
	}()
}

func (l *load) deliver(n *node, height int64) {
	block, err := n.rpc.Block(l.watching, &height)
	if err != nil {
		l.stop(err)
		return
	}
	for _, included := range block.Block.Txs {
		if receipt, ok := l.receipts.LoadAndDelete(receiptKey{n, included.Key()}); ok {
			close(receipt.(chan struct{}))
		}
	}
}

func (l *load) close() {
	l.stop(nil)
	for _, n := range l.nodes {
		must(n.rpc.Stop())
	}
}

// run keeps some senders busy, and checks by the payee's balance that every transfer has succeeded.
// If they are paced, they rest between transfers, so that those do not come in step with the blocks.
func (l *load) run(senders int, paced bool) (perSecond float64, median time.Duration) {
	var mu sync.Mutex
	var waits []time.Duration
	var group sync.WaitGroup
	before := l.nodes[0].balance(payee)
	began := time.Now()
	for _, s := range l.senders[:senders] {
		group.Go(func() {
			for time.Since(began) < *window && l.watching.Err() == nil {
				if paced {
					time.Sleep(rand.N(300 * time.Millisecond))
				}
				wait, err := l.transfer(s)
				if err != nil {
					l.stop(err)
				}
				mu.Lock()
				waits = append(waits, wait)
				mu.Unlock()
			}
		})
	}
	group.Wait()
	took := time.Since(began)
	must(context.Cause(l.watching))
	l.await("the payee's balance to show every transfer", func() bool { return l.nodes[0].balance(payee) == before+int64(len(waits)) })
	slices.Sort(waits)
	return float64(len(waits)) / took.Seconds(), waits[len(waits)/2]
}

func (l *load) transfer(s *sender) (time.Duration, error) {
	signed := s.sign()
	receipt := make(chan struct{})
	l.receipts.Store(receiptKey{s.node, signed.Key()}, receipt)
	sent := time.Now()
	checked, err := s.client.BroadcastTxSync(l.watching, signed)
	if err != nil {
		return 0, err
	}
	if checked.Code != 0 {
		return 0, fmt.Errorf("a transfer was refused: %s", checked.Log)
	}
	s.sequence++
	select {
	case <-receipt:
		return time.Since(sent), nil
	case <-l.watching.Done():
		return 0, l.watching.Err()
	case <-time.After(*patience):
		return 0, errors.New("a transfer got no receipt")
	}
}

var payee = sdk.AccAddress("the payee of a trial")

func (s *sender) sign() types.Tx {
	send := banktypes.NewMsgSend(s.address, payee, sdk.NewCoins(sdk.NewInt64Coin(denom, 1)))
	body := get((&tx.TxBody{Messages: []*codectypes.Any{get(codectypes.NewAnyWithValue(send))}}).Marshal())
	direct := &tx.ModeInfo{Sum: &tx.ModeInfo_Single_{Single: &tx.ModeInfo_Single{Mode: signing.SignMode_SIGN_MODE_DIRECT}}}
	signer := &tx.SignerInfo{PublicKey: get(codectypes.NewAnyWithValue(s.key.PubKey())), ModeInfo: direct, Sequence: s.sequence}
	auth := get((&tx.AuthInfo{SignerInfos: []*tx.SignerInfo{signer}, Fee: &tx.Fee{GasLimit: 200_000}}).Marshal())
	document := get((&tx.SignDoc{BodyBytes: body, AuthInfoBytes: auth, ChainId: chainID, AccountNumber: s.number}).Marshal())
	return get((&tx.TxRaw{BodyBytes: body, AuthInfoBytes: auth, Signatures: [][]byte{get(s.key.Sign(document))}}).Marshal())
}

func (n *node) balance(address sdk.AccAddress) int64 {
	var response banktypes.QueryBalanceResponse
	n.query("/cosmos.bank.v1beta1.Query/Balance", &banktypes.QueryBalanceRequest{Address: address.String(), Denom: denom}, &response)
	return response.Balance.Amount.Int64()
}
