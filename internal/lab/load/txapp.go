package load

import (
	"context"
	"crypto/ed25519"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/mempool"
)

// A transaction is a key, a nonce, padding, and the key's signature on those.
const (
	nonceAt    = ed25519.PublicKeySize
	minTxBytes = nonceAt + 8 + ed25519.SignatureSize
)

func signTx(key ed25519.PrivateKey, nonce uint64, size int) []byte {
	tx := make([]byte, size-ed25519.SignatureSize, size)
	copy(tx, key.Public().(ed25519.PublicKey))
	binary.BigEndian.PutUint64(tx[nonceAt:], nonce)
	return append(tx, ed25519.Sign(key, tx)...)
}

func checkTx(_ context.Context, tx []byte, again bool) error {
	signed := len(tx) - ed25519.SignatureSize
	if !again && (len(tx) < minTxBytes || !ed25519.Verify(tx[:nonceAt], tx[:signed], tx[signed:])) {
		return errors.New("it is not signed")
	}
	return nil
}

func rankTx(tx []byte) mempool.Rank { return mempool.Rank{Sender: string(tx[:min(len(tx), nonceAt)])} }

// txApp checks every signature of a block before it votes, and fails the run if a sender's nonces do not rise.
type txApp struct {
	*mempool.Pool
	nonces map[string]uint64
}

func (a *txApp) Verify(ctx context.Context, b ccpeer.Block) error {
	txs, err := mempool.Transactions(b.Payload)
	for i := 0; i < len(txs) && err == nil; i++ {
		err = errors.Join(ctx.Err(), checkTx(ctx, txs[i], false))
	}
	if err != nil {
		return err
	}
	return a.Pool.Verify(ctx, b)
}

func (a *txApp) Commit(ctx context.Context, b ccpeer.Block) error {
	txs, err := mempool.Transactions(b.Payload)
	if err != nil {
		return err
	}
	for _, tx := range txs {
		sender, nonce := string(tx[:nonceAt]), binary.BigEndian.Uint64(tx[nonceAt:])
		if nonce <= a.nonces[sender] {
			return fmt.Errorf("a sender's transaction %d was committed after its transaction %d", nonce, a.nonces[sender])
		}
		a.nonces[sender] = nonce
	}
	return a.Committed(ctx, b)
}
