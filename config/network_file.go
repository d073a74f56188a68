package config

import (
	"crypto/ed25519"
	"fmt"
	"math"

	"github.com/ccpeer/ccpeer/internal/coin"
	"github.com/ccpeer/ccpeer/internal/tomlfile"
	"github.com/ccpeer/ccpeer/protocol"
)

type networkFile struct {
	versioned
	Name         string          `toml:"name"`
	Epoch        tomlfile.Uint64 `toml:"epoch"`
	Origin       NetworkID       `toml:"origin"`
	Algorithm    string          `toml:"algorithm"`
	MaxFaulty    tomlfile.Uint64 `toml:"max_faulty"`
	SignedGossip bool            `toml:"signed_gossip"`
	Application  string          `toml:"application"`
	ChainVersion tomlfile.Uint64 `toml:"chain_version"`
	FirstHeight  tomlfile.Uint64 `toml:"first_height"`
	LateWeights  bool            `toml:"late_weights"`
	Members      []memberTable   `toml:"member"`
	Coin         *coinTable      `toml:"coin"`
}

type memberTable struct {
	Name   string          `toml:"name"`
	Key    string          `toml:"key"`
	Weight tomlfile.Uint64 `toml:"weight"`
}

type coinTable struct {
	Shares      []int    `toml:"shares"`
	Commitments []string `toml:"commitments"`
}

// LoadNetwork reads and validates a network file.
func LoadNetwork(path string) (*Network, error) {
	data, err := tomlfile.Read(path)
	if err != nil {
		return nil, err
	}
	return ParseNetwork(path, data)
}

// ParseNetwork decodes and validates a network file. The name is for errors.
func ParseNetwork(name string, data []byte) (*Network, error) {
	return parse(name, data, networkFile.network)
}

func (f networkFile) network() (*Network, error) {
	n := &Network{
		Name:         tidyName(f.Name),
		Epoch:        f.Epoch.Value,
		Origin:       f.Origin,
		Algorithm:    protocol.Algorithm(tomlfile.Word(f.Algorithm)),
		SignedGossip: f.SignedGossip,
		Application:  tidyName(f.Application),
		ChainVersion: int(min(f.ChainVersion.Value, math.MaxInt32)),
		FirstHeight:  f.FirstHeight.Value,
		LateWeights:  f.LateWeights,
	}
	n.Algorithm = n.algorithm()
	if f.MaxFaulty.Set {
		n.MaxFaulty = &f.MaxFaulty.Value
	}
	for i, table := range f.Members {
		member, err := table.member(memberPrefix(i))
		if err != nil {
			return nil, err
		}
		n.Members = append(n.Members, member)
	}
	if f.Coin != nil {
		commitments, err := hexList("coin.commitments", f.Coin.Commitments, coin.CommitmentSize)
		if err != nil {
			return nil, err
		}
		n.Coin = &Coin{Shares: f.Coin.Shares, Commitments: commitments}
	}
	if err := n.Validate(); err != nil {
		return nil, err
	}
	// Only now, as Validate has bounded the number of points, which are slow to check.
	if n.Coin != nil {
		if _, err := coin.Polynomial(n.Coin.Commitments); err != nil {
			return nil, fieldErrorf("coin.commitments", "%w: copy the file again", err)
		}
	}
	return n, nil
}

func (t memberTable) member(prefix string) (Member, error) {
	key, err := tomlfile.Hex(t.Key, ed25519.PublicKeySize)
	if err != nil {
		return Member{}, fieldErrorf(prefix+"key", "the key of member %.64q %w", t.Name, err)
	}
	return Member{Name: tidyName(t.Name), Key: key, Weight: t.Weight.Or(1)}, nil
}

func hexList(path string, texts []string, size int) ([][]byte, error) {
	list := make([][]byte, len(texts))
	for i, text := range texts {
		var err error
		if list[i], err = tomlfile.Hex(text, size); err != nil {
			return nil, fieldErrorf(fmt.Sprintf("%s[%d]", path, i), "item %d of %s %w", i+1, path, err)
		}
	}
	return list, nil
}

// Marshal validates the network and returns its file.
func (n *Network) Marshal() ([]byte, error) {
	if err := n.Validate(); err != nil {
		return nil, err
	}
	w := newFile("A ccpeer network. It is public, and every peer needs the same one.")
	w.String("name", n.Name)
	if n.Epoch > 0 {
		w.Uint64("epoch", n.Epoch)
		w.String("origin", n.Origin.String())
	}
	w.String("algorithm", string(n.algorithm()))
	if n.MaxFaulty != nil {
		w.Uint64("max_faulty", *n.MaxFaulty)
	}
	if n.SignedGossip {
		w.Line("signed_gossip = true")
	}
	n.writeChainRules(w)
	for _, member := range n.Members {
		w.Line("\n[[member]]")
		w.String("name", member.Name)
		w.Hex("key", member.Key)
		w.Uint64("weight", member.Weight)
	}
	if n.Coin != nil {
		w.Line("\n# The public side of the threshold coin. Do not edit.\n[coin]")
		w.Ints("shares", n.Coin.Shares)
		w.HexList("commitments", n.Coin.Commitments)
	}
	return w.Bytes(), nil
}

func (n *Network) writeChainRules(w *tomlfile.Writer) {
	if n.Application != "" {
		w.String("application", n.Application)
	}
	if n.ChainVersion != 0 {
		w.Uint64("chain_version", uint64(n.ChainVersion))
	}
	if n.FirstHeight != 0 {
		w.Uint64("first_height", n.FirstHeight)
	}
	if n.LateWeights {
		w.Line("late_weights = true")
	}
}

// Save writes the network file, replacing any that is there.
func (n *Network) Save(path string) error {
	data, err := n.Marshal()
	if err != nil {
		return err
	}
	return replaceFile(path, data)
}
