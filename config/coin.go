package config

import (
	"errors"
	"fmt"

	"github.com/ccpeer/ccpeer/internal/coin"
)

// Coin is the public side of the threshold coin that exact agreement needs.
type Coin struct {
	// Shares says how many shares each member holds.
	Shares []int
	// Commitments are compressed points of BLS12-381's G2, one for each
	// coefficient of the sharing polynomial. Their number is the threshold.
	Commitments [][]byte
}

// CoinShare is one member's secret side of the coin of one epoch.
type CoinShare struct {
	// Secrets holds a scalar for each of the member's shares. A very light
	// member has none.
	Secrets [][]byte
}

// Format keeps the secrets out of logs.
func (CoinShare) Format(f fmt.State, _ rune) { fmt.Fprint(f, "(secret coin share)") }

// DealCoin gives the network a new coin and returns each member's share. The
// caller can predict every flip, so this is for tests and local networks.
func DealCoin(n *Network) ([]*CoinShare, error) {
	bare := *n
	bare.Coin = nil
	if err := bare.Validate(); err != nil {
		return nil, err
	}
	layout, err := coin.Plan(n.Weights(), n.FaultBound())
	if err != nil {
		return nil, err
	}
	public, secrets, err := coin.Deal(layout)
	if err != nil {
		return nil, err
	}
	n.Coin = new(Coin(public))
	shares := make([]*CoinShare, len(secrets))
	for member := range shares {
		shares[member] = &CoinShare{Secrets: secrets[member]}
	}
	return shares, nil
}

type coinShareFile struct {
	versioned
	Secrets []string `toml:"coin_secrets"`
}

// LoadCoinShare reads a coin share file.
func LoadCoinShare(path string) (*CoinShare, error) {
	return load(path, func(f coinShareFile) (*CoinShare, error) {
		if f.Secrets == nil {
			return nil, errors.New("coin_secrets is missing: restore the file from a backup")
		}
		secrets, err := hexList("coin_secrets", f.Secrets, coin.SecretSize)
		return &CoinShare{Secrets: secrets}, err
	})
}

// Save writes the share with mode 0600. It does not overwrite another.
func (s *CoinShare) Save(path string) error {
	w := newFile("SECRET: a validator's shares of the threshold coin.")
	w.HexList("coin_secrets", s.Secrets)
	return createSecret(path, w.Bytes())
}
