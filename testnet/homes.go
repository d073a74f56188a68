package testnet

import (
	"crypto/ed25519"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/homefile"
	"github.com/ccpeer/ccpeer/internal/peer/localnet"
	"github.com/ccpeer/ccpeer/internal/peer/setup"
	"github.com/ccpeer/ccpeer/internal/store"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// workDir returns an empty directory: the one asked for, or a temporary one.
func workDir(asked string) (string, error) {
	if asked == "" {
		return os.MkdirTemp("", "ccpeer-testnet-")
	}
	if entries, _ := os.ReadDir(asked); len(entries) > 0 {
		return "", fmt.Errorf("%s is not empty: name a new directory, since each run has new keys", asked)
	}
	return asked, os.MkdirAll(asked, 0o700)
}

// dealKeys returns a home for each validator. Those who join a chain later get only a key.
func (p *plan) dealKeys() ([]*config.Home, error) {
	homes, err := localnet.New(localnet.Options{
		Name: "testnet", Weights: p.committees[0].seated(), Algorithm: p.Algorithm, MaxFaulty: &p.maxFaulty, Coin: p.Coin,
		Chain: setup.Chain{Version: p.ChainVersion, LateWeights: p.LateWeights},
	})
	for err == nil && len(homes) < p.Validators {
		var home *config.Home
		home, err = config.NewHome("")
		homes = append(homes, home)
	}
	return homes, err
}

// writeHomes gives each role a home, and returns their peer IDs.
func (p *plan) writeHomes(dir string, validators []*config.Home) (roster []peer.ID, err error) {
	network := validators[0].Network
	roster = make([]peer.ID, len(p.roles))
	for i, r := range p.roles {
		home := config.Home{Dir: filepath.Join(dir, r.name), Network: network}
		if !r.relay {
			home.Key, home.CoinShare = validators[r.number].Key, validators[r.number].CoinShare
		}
		if home.Identity, roster[i], err = newIdentity(); err != nil {
			return nil, err
		}
		if err := home.Save(); err != nil {
			return nil, err
		}
		if r.malicious() {
			if err := skipAskingPeers(&home); err != nil {
				return nil, err
			}
		}
	}
	return roster, nil
}

// skipAskingPeers gives an attacker a store that already knows the epoch. With a
// new one it would first ask its peers what they hold from its key. It could then
// miss a short workload, and the slower of two twins would never vote.
func skipAskingPeers(home *config.Home) error {
	n := home.Network
	s, err := store.Open(filepath.Join(home.Dir, homefile.Data), store.Identity{Network: n.ID(), Key: home.Key.PublicKey()})
	if err != nil {
		return err
	}
	claim := disk.Claim(&wire.Committee{Epoch: n.Epoch, Hash: n.CommitteeHash()})
	return errors.Join(s.Commit([]wire.Write{claim}), s.Close())
}

func newIdentity() (ed25519.PrivateKey, peer.ID, error) {
	key, _, err := crypto.GenerateEd25519Key(rand.Reader)
	if err != nil {
		return nil, "", err
	}
	raw, rawErr := key.Raw()
	id, idErr := peer.IDFromPrivateKey(key)
	return raw, id, errors.Join(rawErr, idErr)
}
