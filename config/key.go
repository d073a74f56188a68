package config

import (
	"crypto/ed25519"
	"fmt"

	voi "github.com/oasisprotocol/curve25519-voi/primitives/ed25519"

	"github.com/ccpeer/ccpeer/internal/tomlfile"
)

// Key is a validator's secret signing key.
type Key struct {
	private ed25519.PrivateKey
	remote  Signer // in place of private
}

// Signer signs with an Ed25519 key that is kept elsewhere.
type Signer interface {
	PublicKey() ed25519.PublicKey
	Sign(message []byte) ([]byte, error)
}

// RemoteKey returns a key that signs through a signer, and so cannot be saved.
func RemoteKey(signer Signer) *Key { return &Key{remote: signer} }

// GenerateKey returns a new random key.
func GenerateKey() (*Key, error) {
	_, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		return nil, err
	}
	return &Key{private: private}, nil
}

// PublicKey returns the key that the network file lists for this validator.
func (k *Key) PublicKey() ed25519.PublicKey {
	if k.remote != nil {
		return k.remote.PublicKey()
	}
	return k.private.Public().(ed25519.PublicKey)
}

// Sign returns the Ed25519 signature of a message.
func (k *Key) Sign(message []byte) ([]byte, error) {
	if k.remote != nil {
		return k.remote.Sign(message)
	}
	return voi.Sign(voi.PrivateKey(k.private), message), nil // the same bytes as crypto/ed25519, in half the time
}

// Format keeps the secret out of logs.
func (Key) Format(f fmt.State, _ rune) { fmt.Fprint(f, "(secret key)") }

type keyFile struct {
	versioned
	Seed string `toml:"signing_key"`
}

// LoadKey reads a key file.
func LoadKey(path string) (*Key, error) {
	return load(path, func(f keyFile) (*Key, error) {
		private, err := fromSeed("signing_key", f.Seed)
		return &Key{private: private}, err
	})
}

// Save writes the key with mode 0600. It does not overwrite another.
func (k *Key) Save(path string) error {
	if k.remote != nil {
		return fmt.Errorf("cannot write %s: only the signer has the key", path)
	}
	w := newFile("SECRET: a validator's signing key. Never run two peers with it.")
	w.Hex("signing_key", k.private.Seed())
	return createSecret(path, w.Bytes())
}

type identityFile struct {
	versioned
	Seed string `toml:"identity_key"`
}

func loadIdentity(path string) (ed25519.PrivateKey, error) {
	return load(path, func(f identityFile) (ed25519.PrivateKey, error) { return fromSeed("identity_key", f.Seed) })
}

func saveIdentity(path string, identity ed25519.PrivateKey) error {
	w := newFile("SECRET: the libp2p key that gives this peer its ID.")
	w.Hex("identity_key", identity.Seed())
	return createSecret(path, w.Bytes())
}

func fromSeed(field, text string) (ed25519.PrivateKey, error) {
	seed, err := tomlfile.Hex(text, ed25519.SeedSize)
	if err != nil {
		return nil, fieldErrorf(field, "%s %w", field, err)
	}
	return ed25519.NewKeyFromSeed(seed), nil
}
