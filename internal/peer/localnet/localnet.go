// Package localnet makes all the homes of a network in one place. Whoever does
// that sees every secret, so it is for tests and local use.
package localnet

import (
	"cmp"
	"fmt"
	"path/filepath"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/coin"
	"github.com/ccpeer/ccpeer/internal/peer/setup"
	"github.com/ccpeer/ccpeer/protocol"
)

// maxValidators is the largest committee that a network file allows.
const maxValidators = 1024

// Coin is where exact agreement gets its random bits.
type Coin string

// The coins.
const (
	ThresholdCoin Coin = "threshold" // dealt to the validators, if n > 3f
	StewardCoin   Coin = "steward"   // needs no keys
)

// Validate reports a coin that does not exist.
func (c Coin) Validate() error {
	if c != "" && c != ThresholdCoin && c != StewardCoin {
		return fmt.Errorf("unknown coin %.64q: use %s or %s", c, ThresholdCoin, StewardCoin)
	}
	return nil
}

// Options describe a network. Only Validators or Weights is needed.
type Options struct {
	Validators   int
	Weights      []uint64           // nil: 1 each
	Algorithm    protocol.Algorithm // empty: byz3
	MaxFaulty    *uint64            // nil: the most that the algorithm bears
	Name         string             // empty: "local"
	SignedGossip bool
	Coin         Coin // empty: ThresholdCoin
	Chain        setup.Chain
	Dir          string // if set, the homes' directories are Dir/node0 and so on
}

// New returns the homes of validators node0, node1 and so on, in memory, with
// new keys and empty settings. They share one Network.
func New(o Options) ([]*config.Home, error) {
	count := cmp.Or(o.Validators, len(o.Weights))
	if count < 1 || count > maxValidators {
		return nil, fmt.Errorf("cannot make %d validators: ask for 1 to %d", count, maxValidators)
	}
	if len(o.Weights) > 0 && len(o.Weights) != count {
		return nil, fmt.Errorf("%d weights for %d validators: give one for each", len(o.Weights), count)
	}
	network := &config.Network{
		Name:         cmp.Or(o.Name, "local"),
		Algorithm:    cmp.Or(o.Algorithm, protocol.Byz3),
		MaxFaulty:    o.MaxFaulty,
		SignedGossip: o.SignedGossip,
	}
	o.Chain.Apply(network)
	homes := make([]*config.Home, count)
	for i := range homes {
		home, err := config.NewHome("")
		if err != nil {
			return nil, err
		}
		member := config.Member{Name: fmt.Sprintf("node%d", i), Key: home.Key.PublicKey(), Weight: 1}
		if len(o.Weights) > 0 {
			member.Weight = o.Weights[i]
		}
		if o.Dir != "" {
			home.Dir = filepath.Join(o.Dir, member.Name)
		}
		network.Members = append(network.Members, member)
		home.Network, homes[i] = network, home
	}
	if err := cmp.Or(network.Validate(), o.Coin.Validate()); err != nil {
		return nil, err
	}
	if o.Coin == StewardCoin {
		return homes, nil
	}
	return homes, dealCoin(network, homes)
}

func dealCoin(network *config.Network, homes []*config.Home) error {
	if !coin.Possible(network.Weights(), network.FaultBound()) {
		return nil
	}
	shares, err := config.DealCoin(network)
	for i, share := range shares {
		homes[i].CoinShare = share
	}
	return err
}
