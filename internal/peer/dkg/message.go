package dkg

import (
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/coin"
)

type digest = [sha256.Size]byte

type kind byte

// The kinds of message, with their bodies.
const (
	hello     kind = iota + 1 // time (8), one-time public key (32)
	deal                      // commitments, then each member's encrypted secrets
	confirm                   // hash of the deals and the coin (32)
	complaint                 // digest of the bad deal (32), one-time private key (32)
	leave                     // empty: the author has a result and waits only for the others
)

const (
	headerSize  = 1 + 2 + sha256.Size
	timeSize    = 8
	oneTimeSize = 32
)

// message is kind (1), author (2), session (32), body and signature (64).
type message struct {
	kind    kind
	author  int
	session digest // zero in a hello
	body    []byte

	raw    []byte
	digest digest
}

// committee is what all members know before the ceremony.
type committee struct {
	id      digest // differs between networks and between their committees
	members []config.Member
	layout  coin.Layout
}

func newCommittee(network *config.Network) (*committee, error) {
	if err := network.Validate(); err != nil {
		return nil, err
	}
	layout, err := coin.Plan(network.Weights(), network.FaultBound())
	if err != nil {
		return nil, err
	}
	id, hash := network.ID(), network.CommitteeHash()
	return &committee{id: sha256.Sum256(slices.Concat(id[:], hash[:])), members: network.Members, layout: layout}, nil
}

func (c *committee) bodySize(k kind) (size int, known bool) {
	switch k {
	case hello:
		return timeSize + oneTimeSize, true
	case deal:
		return c.parcelOffset(len(c.members)), true
	case confirm:
		return sha256.Size, true
	case complaint:
		return sha256.Size + oneTimeSize, true
	}
	return 0, k == leave
}

// maxMessageSize is the size of a deal, the largest message.
func (c *committee) maxMessageSize() int {
	return headerSize + c.parcelOffset(len(c.members)) + ed25519.SignatureSize
}

func (c *committee) sign(key *config.Key, m message) (*message, error) {
	unsigned := binary.BigEndian.AppendUint16([]byte{byte(m.kind)}, uint16(m.author))
	unsigned = slices.Concat(unsigned, m.session[:], m.body)
	signature, err := key.Sign(c.statement(unsigned))
	if err != nil {
		return nil, err
	}
	m.raw = slices.Concat(unsigned, signature)
	m.digest = sha256.Sum256(m.raw)
	return &m, nil
}

var errMalformed = errors.New("not a message of this ceremony")

// parse checks a message's shape, but not its signature.
func (c *committee) parse(raw []byte) (*message, error) {
	if len(raw) < headerSize+ed25519.SignatureSize {
		return nil, errMalformed
	}
	m := &message{
		kind:    kind(raw[0]),
		author:  int(binary.BigEndian.Uint16(raw[1:])),
		session: digest(raw[3:headerSize]),
		body:    raw[headerSize : len(raw)-ed25519.SignatureSize],
		raw:     raw,
	}
	if size, known := c.bodySize(m.kind); !known || len(m.body) != size || m.author >= len(c.members) {
		return nil, errMalformed
	}
	m.digest = sha256.Sum256(raw)
	return m, nil
}

func (c *committee) authentic(m *message) bool {
	end := len(m.raw) - ed25519.SignatureSize
	return ed25519.Verify(c.members[m.author].Key, c.statement(m.raw[:end]), m.raw[end:])
}

// statement is what gets signed. Its prefix keeps it from being taken for a vote.
func (c *committee) statement(unsigned []byte) []byte {
	hash := sha256.Sum256(unsigned)
	return slices.Concat([]byte("ccpeer/dkg/1\x00"), c.id[:], hash[:])
}

func hashOf(messages []*message, more ...[]byte) digest {
	hash := sha256.New()
	for _, m := range messages {
		hash.Write(m.digest[:])
	}
	hash.Write(slices.Concat(more...))
	return digest(hash.Sum(nil))
}
