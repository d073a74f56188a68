package wire

import (
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/ccpeer/ccpeer/protocol/chain"
)

// Version is the first byte of every sealed envelope and direct request.
const Version = 1

// A sealed envelope is: version (1 byte), epoch (8), sender (2), signature
// (64), body. The fixed header lets a receiver refuse a stranger after one
// signature check and no parsing. Only the signer can change any byte.
const (
	headerSize = 1 + 8 + 2
	bodyStart  = headerSize + ed25519.SignatureSize
)

// Why an envelope does not open, beside [ErrMalformed].
var (
	ErrVersion   = errors.New("unknown wire version")
	ErrSignature = errors.New("not signed by a member of this committee")
)

// Signer holds a validator's Ed25519 key. It must be safe for concurrent use.
type Signer interface {
	PublicKey() ed25519.PublicKey
	Sign(message []byte) ([]byte, error)
}

// Committee is what a signature is bound to and checked against.
type Committee struct {
	Network [32]byte
	Epoch   uint64
	Hash    [32]byte // of the members, their weights and the algorithm
	Keys    []ed25519.PublicKey
	// ChainRules are covered by Hash.
	ChainRules chain.Rules
}

// Verified is an envelope that [Committee.Open] has checked. Its values and
// parts share memory with the whole envelope, so clone any that is kept.
type Verified struct {
	Envelope
	Sealed []byte   // as signed: the raw material of evidence
	Under  [32]byte // the hash of the committee that it was checked against
}

// Seal encodes and signs e.
func (c *Committee) Seal(e *Envelope, signer Signer) ([]byte, error) {
	sealed := make([]byte, bodyStart, 256+48*len(e.Votes))
	sealed[0] = Version
	binary.BigEndian.PutUint64(sealed[1:], e.Epoch)
	binary.BigEndian.PutUint16(sealed[9:], uint16(e.Sender))
	sealed = appendBody(sealed, e)
	signature, err := sign(signer, c.envelopeStatement(Hash(sealed)))
	copy(sealed[headerSize:bodyStart], signature)
	return sealed, err
}

// Header reads who claims to have sealed an envelope, and checks nothing more.
func Header(sealed []byte) (epoch uint64, sender int, err error) {
	if len(sealed) > 0 && sealed[0] > Version {
		return 0, 0, fmt.Errorf("%w %d: upgrade ccpeer", ErrVersion, sealed[0])
	}
	if len(sealed) < bodyStart || len(sealed) > MaxEnvelopeSize || sealed[0] != Version {
		return 0, 0, malformed("%d bytes that are not an envelope", len(sealed))
	}
	return binary.BigEndian.Uint64(sealed[1:]), int(binary.BigEndian.Uint16(sealed[9:])), nil
}

// Hashed is what may be an envelope. Its body is hashed once, to both name and check it.
type Hashed struct {
	Sealed []byte
	body   [sha256.Size]byte
}

// Hash takes any bytes.
func Hash(sealed []byte) Hashed {
	return Hashed{sealed, sha256.Sum256(sealed[min(bodyStart, len(sealed)):])}
}

// ID differs for any two that differ in a byte.
func (h Hashed) ID() [sha256.Size]byte {
	b := append(make([]byte, 0, bodyStart+sha256.Size), h.Sealed[:min(bodyStart, len(h.Sealed))]...)
	return sha256.Sum256(append(b, h.body[:]...))
}

// Open checks and decodes an envelope.
func (c *Committee) Open(sealed []byte) (*Verified, error) { return c.OpenHashed(Hash(sealed)) }

// OpenHashed is Open for an envelope that has been hashed already.
func (c *Committee) OpenHashed(h Hashed) (*Verified, error) {
	sealed := h.Sealed
	epoch, sender, err := Header(sealed)
	if err != nil {
		return nil, err
	}
	if epoch != c.Epoch || !c.signedBy(sender, c.envelopeStatement(h), sealed[headerSize:bodyStart]) {
		return nil, ErrSignature
	}
	v := &Verified{Sealed: sealed, Under: c.Hash}
	if v.Envelope, err = Decode(sealed); err != nil {
		return nil, err
	}
	return v, nil
}

// Decode reads an envelope, and does not check who signed it.
func Decode(sealed []byte) (e Envelope, err error) {
	if e.Epoch, e.Sender, err = Header(sealed); err == nil {
		err = decodeBody(sealed[bodyStart:], &e)
	}
	return e, err
}

// Attest fills in the signature of a.
func (c *Committee) Attest(a *Attestation, signer Signer) (err error) {
	a.Signature, err = sign(signer, c.outcomeStatement(a))
	return err
}

// Attested reports whether member signed a.
func (c *Committee) Attested(member int, a *Attestation) bool {
	return c.signedBy(member, c.outcomeStatement(a), a.Signature)
}

func (c *Committee) signedBy(member int, statement, signature []byte) bool {
	return member >= 0 && member < len(c.Keys) && verify(c.Keys[member], statement, signature)
}

func (c *Committee) envelopeStatement(h Hashed) []byte {
	return slices.Concat([]byte("ccpeer/envelope/1\x00"), c.Network[:], c.Hash[:], h.Sealed[:headerSize], h.body[:])
}

func (c *Committee) outcomeStatement(a *Attestation) []byte {
	return append(append(c.Statement("ccpeer/outcome/1", a.Ref), a.Grade), a.Value...)
}

// Statement begins something to sign about an instance, such that the
// signature means nothing for another purpose, network, epoch or instance.
func (c *Committee) Statement(purpose string, ref Ref) []byte {
	b := slices.Concat([]byte(purpose), []byte{0}, c.Network[:], c.Hash[:])
	b = binary.BigEndian.AppendUint64(b, c.Epoch)
	b = append(append(b, byte(ref.Lane.Op), byte(len(ref.Lane.Name))), ref.Lane.Name...)
	return binary.BigEndian.AppendUint64(b, ref.Seq)
}

func sign(signer Signer, statement []byte) ([]byte, error) {
	signature, err := signer.Sign(statement)
	if err != nil {
		return nil, fmt.Errorf("signing: %w", err)
	}
	if len(signature) != ed25519.SignatureSize {
		return nil, fmt.Errorf("the signer returned %d bytes, not an Ed25519 signature", len(signature))
	}
	return signature, nil
}
