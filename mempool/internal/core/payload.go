package core

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
)

// ID is the SHA-256 hash of a transaction.
type ID = [sha256.Size]byte

// Limits on a block. All validators must agree on them.
const (
	MaxTxSize   = 1 << 20
	MaxBlockTxs = 1 << 15

	payloadVersion = 1
)

// Payload encodes transactions for a block.
func Payload(txs [][]byte) []byte {
	if len(txs) == 0 {
		return nil
	}
	size := 1
	for _, tx := range txs {
		size += encodedSize(tx)
	}
	payload := append(make([]byte, 0, size), payloadVersion)
	for _, tx := range txs {
		payload = appendTx(payload, tx)
	}
	return payload
}

// Transactions decodes a payload. The transactions share its memory.
func Transactions(payload []byte) ([][]byte, error) {
	if len(payload) == 0 {
		return nil, nil
	}
	if payload[0] != payloadVersion {
		return nil, fmt.Errorf("%w: its first byte is %d, and not the version %d", ErrJunk, payload[0], payloadVersion)
	}
	txs, err := splitTxs(payload[1:], MaxBlockTxs)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrJunk, err)
	}
	return txs, nil
}

// IDs hashes transactions.
func IDs(txs [][]byte) []ID {
	ids := make([]ID, len(txs))
	for i, tx := range txs {
		ids[i] = sha256.Sum256(tx)
	}
	return ids
}

func appendTx(b, tx []byte) []byte { return append(binary.AppendUvarint(b, uint64(len(tx))), tx...) }

func encodedSize(tx []byte) int {
	var length [binary.MaxVarintLen64]byte
	return binary.PutUvarint(length[:], uint64(len(tx))) + len(tx)
}

// splitTxs reads at least one transaction. A list has only one encoding.
func splitTxs(b []byte, limit int) (txs [][]byte, err error) {
	for len(b) > 0 || len(txs) == 0 {
		if len(txs) == limit {
			return nil, fmt.Errorf("it has more than %d transactions", limit)
		}
		size, n := binary.Uvarint(b)
		if n <= 0 || b[n-1] == 0 || size > MaxTxSize || size > uint64(len(b)-n) {
			return nil, fmt.Errorf("transaction %d is cut short, empty or larger than %d bytes", len(txs)+1, MaxTxSize)
		}
		end := n + int(size)
		txs = append(txs, b[n:end:end])
		b = b[end:]
	}
	return txs, nil
}
