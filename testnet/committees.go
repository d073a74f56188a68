package testnet

import (
	"crypto/ed25519"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/protocol"
)

// committee is a weight for each validator. Those who are not members have 0.
type committee []uint64

func (c committee) total() (sum uint64) {
	for _, weight := range c {
		sum += weight
	}
	return sum
}

// seated returns the weights of the members.
func (c committee) seated() []uint64 {
	return slices.DeleteFunc(slices.Clone(c), func(weight uint64) bool { return weight == 0 })
}

// addCommittee checks the first committee, or one that the timeline calls for.
func (p *plan) addCommittee(c committee) error {
	weights := []uint64(c)
	if p.isChain() {
		weights = c.seated()
	}
	switch first := len(p.committees) == 0; {
	case len(c) != p.Validators:
		return fmt.Errorf("there are %d weights for %d validators: give one for each", len(c), p.Validators)
	case first && !slices.Equal(weights, c[:len(weights)]):
		return errors.New("a validator of weight 0 comes before a member: number those who join later last")
	case !first && slices.Equal(c, p.committees[len(p.committees)-1]):
		return errors.New("that committee rules already: change a weight")
	}
	p.committees = append(p.committees, c)
	return protocol.Params{Algorithm: p.Algorithm, Refinement: 2, Weights: weights}.Validate()
}

// epochs returns the network file that each committee would have, by epoch.
func (p *plan) epochs(first *config.Network, keys []ed25519.PublicKey) []*config.Network {
	epochs := []*config.Network{first}
	for _, c := range p.committees[1:] {
		var members []config.Member
		for number, weight := range c {
			if weight > 0 {
				members = append(members, config.Member{Name: validatorName(number), Key: keys[number], Weight: weight})
			}
		}
		slices.SortFunc(members, func(a, b config.Member) int { return strings.Compare(a.Name, b.Name) })
		next := epochs[len(epochs)-1].Next(members)
		next.MaxFaulty = new(p.faultBound(c.total()))
		epochs = append(epochs, next)
	}
	return epochs
}
