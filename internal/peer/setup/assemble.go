package setup

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/tomlfile"
	"github.com/ccpeer/ccpeer/protocol"
)

// UsualAlgorithm is the algorithm that the commands give a new network. A file
// that names neither an algorithm nor a chain version means byz3.
const UsualAlgorithm = protocol.Byz3Express

// Assembly describes a network file. In a later epoch, what is left unset
// stays as it was.
type Assembly struct {
	MemberFiles  []string
	After        string // the previous epoch's file; empty for a new network
	Name         string
	Weights      []string // NAME=WEIGHT
	Algorithm    protocol.Algorithm
	MaxFaulty    *uint64
	SignedGossip *bool
	Chain        Chain // of a new network
}

// Chain is what a new network's file says about its chain.
type Chain struct {
	Application string
	Version     int
	FirstHeight uint64
	LateWeights bool
}

// Apply puts the rules into a network.
func (c Chain) Apply(n *config.Network) {
	n.Application = c.Application
	n.FirstHeight = c.FirstHeight
	n.LateWeights = c.LateWeights
	if c.Version != 1 { // a file of version 1 names none
		n.ChainVersion = c.Version
	}
}

// Assemble writes a network file, without a threshold coin, to a path that must be free.
// Members are sorted by name, so the order of the files does not change the ID.
func Assemble(a Assembly, path string) (*config.Network, error) {
	if err := absent(path); err != nil {
		return nil, err
	}
	members, err := loadMembers(a.MemberFiles)
	if err != nil {
		return nil, err
	}
	network, err := a.start(members)
	if err != nil {
		return nil, err
	}
	network.Algorithm = cmp.Or(a.Algorithm, network.Algorithm)
	network.MaxFaulty = cmp.Or(a.MaxFaulty, network.MaxFaulty)
	network.SignedGossip = *cmp.Or(a.SignedGossip, &network.SignedGossip)
	for _, assignment := range a.Weights {
		if err := setWeight(network.Members, assignment); err != nil {
			return nil, err
		}
	}
	return network, network.Save(path)
}

func loadMembers(paths []string) ([]config.Member, error) {
	members := make([]config.Member, len(paths))
	for i, path := range paths {
		member, err := config.LoadMember(path)
		if err != nil {
			return nil, err
		}
		twin := slices.IndexFunc(members[:i], func(m config.Member) bool { return m.Name == member.Name || m.Key.Equal(member.Key) })
		if twin >= 0 {
			return nil, fmt.Errorf("duplicate member: %s has the same name or key as %s; leave one out, or ask for a new file", path, paths[twin])
		}
		members[i] = member
	}
	slices.SortFunc(members, func(a, b config.Member) int { return cmp.Compare(a.Name, b.Name) })
	return members, nil
}

func (a Assembly) start(members []config.Member) (*config.Network, error) {
	if (a.Name == "") == (a.After == "") {
		return nil, errors.New("give either --name, for a new network, or --after, for the next epoch of one")
	}
	if a.After == "" {
		network := &config.Network{Name: a.Name, Algorithm: UsualAlgorithm, Members: members}
		a.Chain.Apply(network)
		return network, nil
	}
	previous, err := config.LoadNetwork(a.After)
	if err != nil {
		return nil, err
	}
	for i, member := range members {
		if was, stays := previous.IndexOf(member.Key); stays {
			members[i].Weight = previous.Members[was].Weight
		}
	}
	return previous.Next(members), nil
}

func setWeight(members []config.Member, assignment string) error {
	at := strings.LastIndexByte(assignment, '=')
	var weight tomlfile.Uint64
	if at < 0 || weight.UnmarshalText([]byte(assignment[at+1:])) != nil {
		return fmt.Errorf("weight %q is malformed: write a name and a whole number, as in alice=3", assignment)
	}
	name := strings.TrimSpace(assignment[:at])
	var names []string
	for i, member := range members {
		if member.Name == name {
			members[i].Weight = weight.Value
			return nil
		}
		names = append(names, member.Name)
	}
	return fmt.Errorf("there is no member %q to weigh: %s", name, tomlfile.Suggest(name, names))
}
