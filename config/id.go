package config

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"

	"github.com/ccpeer/ccpeer/internal/tomlfile"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// NetworkID names a network through all its epochs.
type NetworkID [32]byte

// ParseNetworkID reads 64 hex digits, in either case, with or without 0x.
func ParseNetworkID(text string) (NetworkID, error) {
	decoded, err := tomlfile.Hex(text, len(NetworkID{}))
	if err != nil {
		return NetworkID{}, fmt.Errorf("the network ID %w", err)
	}
	return NetworkID(decoded), nil
}

// String returns the ID in hex.
func (id NetworkID) String() string { return hex.EncodeToString(id[:]) }

// MarshalText returns the ID in hex.
func (id NetworkID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText reads what ParseNetworkID does.
func (id *NetworkID) UnmarshalText(text []byte) (err error) {
	*id, err = ParseNetworkID(string(text))
	return err
}

// ID is the hash of the network's name, application and first committee. It
// leaves out the coin, so it is the same before and after the key ceremony.
func (n *Network) ID() NetworkID {
	if n.Epoch > 0 {
		return n.Origin
	}
	committee := n.CommitteeHash()
	meaning := appendSized(nil, "ccpeer/network/1")
	meaning = appendSized(meaning, n.Name)
	meaning = append(meaning, committee[:]...)
	if n.Application != "" {
		meaning = appendSized(meaning, n.Application)
	}
	return sha256.Sum256(meaning)
}

// CommitteeHash covers the epoch, the algorithm, the fault bound, the members and
// the rules of the chain.
func (n *Network) CommitteeHash() [32]byte { return n.Committee().Hash() }

// Committee returns the epoch as the rules of a chain see it.
func (n *Network) Committee() *chain.Committee {
	c := &chain.Committee{Epoch: n.Epoch, Algorithm: n.algorithm(), MaxFaulty: n.FaultBound(), Rules: n.ChainRules()}
	for _, member := range n.Members {
		c.Members = append(c.Members, chain.Member(member))
	}
	return c
}

// ChainRules returns what the network fixes for all epochs of its chain.
func (n *Network) ChainRules() chain.Rules {
	return chain.Rules{Version: n.ChainVersion, Base: max(n.FirstHeight, 1) - 1, LateWeights: n.LateWeights}
}

func appendSized(to []byte, field string) []byte {
	return append(binary.BigEndian.AppendUint64(to, uint64(len(field))), field...)
}
