package nodesim

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/binary"
	"hash/crc32"
	"maps"
	"slices"
	"strings"

	"github.com/ccpeer/ccpeer/internal/core/agreement"
	"github.com/ccpeer/ccpeer/internal/core/agreement/voting"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// unsigned stands in for one committee's Ed25519. Nobody in an execution uses
// another's name, but a liar may move an attestation to another statement.
type unsigned struct{ committee [32]byte }

var blankSignature = make([]byte, ed25519.SignatureSize)

func (unsigned) PublicKey() ed25519.PublicKey { return nil }

func (unsigned) Sign([]byte) ([]byte, error) { return blankSignature, nil }

func (u unsigned) Attested(member int, a *wire.Attestation) bool {
	return bytes.Equal(a.Signature, u.attest(member, a))
}

func (u unsigned) attest(member int, a *wire.Attestation) []byte {
	signature := append(make([]byte, 0, ed25519.SignatureSize), u.committee[:8]...)
	signature = binary.BigEndian.AppendUint64(append(signature, byte(member), a.Grade), a.Ref.Seq)
	return binary.BigEndian.AppendUint32(signature, crc32.ChecksumIEEE([]byte(a.Value)))[:ed25519.SignatureSize]
}

func (u unsigned) SignedFloor(member int, floor uint64, signature []byte) bool {
	return bytes.Equal(signature, signFloor(member, floor))
}

func signFloor(member int, floor uint64) []byte {
	return binary.BigEndian.AppendUint64([]byte{byte(member)}, floor)
}

func (u unsigned) Open(sealed []byte) (*wire.Verified, error) {
	envelope, err := wire.Decode(sealed)
	return &wire.Verified{Envelope: envelope, Sealed: sealed, Under: u.committee}, err
}

// seal takes an envelope through the real codec, and so through its limits.
func seal(out agreement.Outgoing) (*wire.Verified, error) {
	signer := unsigned{out.Committee.Hash}
	for i := range out.Attestations {
		out.Attestations[i].Signature = signer.attest(out.Sender, &out.Attestations[i])
	}
	sealed, _ := out.Committee.Seal(out.Envelope, signer)
	return signer.Open(sealed)
}

// plainCoin has a threshold coin's interface but no secret, and so no pairing.
type plainCoin struct {
	id   uint32
	roll *roll
}

const shareSize = 8

func (plainCoin) ShareSize(int) int { return shareSize }

func (c plainCoin) Enough(members []int) bool {
	return c.roll.weigh(func(node int) bool { return slices.Contains(members, c.roll.member(node)) }) > c.roll.MaxFaulty
}

func (c plainCoin) hash(name []byte, member int) [32]byte {
	return sha256.Sum256(append([]byte{byte(c.id), byte(member)}, name...))
}

func (c plainCoin) do(work voting.CoinWork, self int) (result voting.CoinResult) {
	share := func(member int) []byte { sum := c.hash(work.Name, member); return sum[:shareSize] }
	if work.Shares == nil {
		return voting.CoinResult{Share: share(self)}
	}
	var good []int
	for _, member := range slices.Sorted(maps.Keys(work.Shares)) {
		if bytes.Equal(work.Shares[member], share(member)) {
			good = append(good, member)
		} else {
			result.Bad = append(result.Bad, member)
		}
	}
	result.Value, result.Known = c.hash(work.Name, -1), c.Enough(good)
	return result
}

// memoryDisk holds what has been synced, and nothing else.
type memoryDisk map[string][]byte

// rotten stands for a value that fails the store's checksum.
const rotten = "\xff rotten"

func (d memoryDisk) Get(key []byte) ([]byte, error) {
	value := d[string(key)]
	if string(value) == rotten {
		return nil, wire.ErrDamagedValue
	}
	return value, nil
}

func (d memoryDisk) Scan(prefix []byte, visit func(key, value []byte) error) error {
	var keys []string
	for key := range d {
		if strings.HasPrefix(key, string(prefix)) {
			keys = append(keys, key)
		}
	}
	slices.Sort(keys)
	for _, key := range keys {
		if err := visit([]byte(key), d[key]); err != nil {
			return err
		}
	}
	return nil
}

func (d memoryDisk) commit(writes []wire.Write) {
	for _, w := range writes {
		if w.End == nil {
			d[string(w.Key)] = append([]byte{}, w.Value...)
		} else {
			maps.DeleteFunc(d, func(key string, _ []byte) bool { return key >= string(w.Key) && key < string(w.End) })
		}
	}
}
