// Package setup builds a network that has no dealer, step by step: every
// operator makes keys and one assembles the network file. If they want a
// threshold coin, all then hold a ceremony.
package setup

import (
	"cmp"
	"crypto/ed25519"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/homefile"
	"github.com/ccpeer/ccpeer/p2p"
)

// Keygen makes a validator's home, all but the network file and the coin share.
func Keygen(dir, name string, settings config.Settings) (*config.Home, error) {
	return keygen(dir, name, settings, nil)
}

// KeygenInAgent is [Keygen] for a signing key that ssh-agent holds. If it holds
// several, choice is the fingerprint, comment or public file of one.
func KeygenInAgent(dir, name string, settings config.Settings, choice string) (*config.Home, error) {
	key, err := chooseInAgent(choice)
	if err != nil {
		return nil, err
	}
	settings.Signer = config.SignerSSHAgent
	return keygen(dir, name, settings, key)
}

// keygen makes a signing key if it is given none.
func keygen(dir, name string, settings config.Settings, key *config.Key) (*config.Home, error) {
	for _, file := range []string{homefile.Key, homefile.Identity, homefile.Token, homefile.ReadToken, homefile.Settings, homefile.Member} {
		if err := absent(filepath.Join(dir, file)); err != nil {
			return nil, err
		}
	}
	for _, addr := range settings.Listen {
		if _, err := multiaddr.NewMultiaddr(addr); err != nil {
			return nil, fmt.Errorf("listen address %q is malformed: expected a multiaddr such as /ip4/0.0.0.0/tcp/4001", addr)
		}
	}
	if _, err := p2p.ParseBootstrap(settings.Bootstrap); err != nil {
		return nil, err
	}
	home, err := config.NewHome(dir)
	if err != nil {
		return nil, err
	}
	home.Settings, home.Key = settings, cmp.Or(key, home.Key)
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	// The member file goes first, so that a bad name leaves no keys behind.
	member := config.Member{Name: name, Key: home.Key.PublicKey(), Weight: 1}
	if err := member.Save(filepath.Join(dir, homefile.Member)); err != nil {
		return nil, err
	}
	return home, home.Save()
}

// PeerID returns the libp2p name of a home's identity.
func PeerID(identity ed25519.PrivateKey) (peer.ID, error) {
	key, err := crypto.UnmarshalEd25519PrivateKey(identity)
	if err != nil {
		return "", err
	}
	return peer.IDFromPrivateKey(key)
}

func absent(path string) error {
	if _, err := os.Lstat(path); err == nil {
		return fmt.Errorf("%s: %w, and is never overwritten: move it away or choose another place", path, fs.ErrExist)
	}
	return nil
}
