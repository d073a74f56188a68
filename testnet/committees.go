package testnet

import (
	"crypto/ed25519"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/protocol/chain"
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
	case p.Workload.MovingStake && slices.Max(c) > math.MaxUint32:
		return fmt.Errorf("moving stake takes weights of up to %d", uint64(math.MaxUint32))
	}
	p.committees = append(p.committees, c)
	return protocol.Params{Algorithm: p.Algorithm, Refinement: 2, Weights: weights}.Validate()
}

// With moving stake, each weight is scaled up so that the first member's can move by a small part of it.
const (
	stakeScale = 1_000_000
	stakeSwing = 1000
)

// wanted returns the committee that the application asks for in a state, by name.
func (p *plan) wanted(s appState, keys []ed25519.PublicKey) (members []chain.Member) {
	for number, weight := range p.committees[min(int(s.Committee), len(p.committees)-1)] {
		if name := validatorName(number); weight > 0 && !slices.Contains(s.Slashed, name) {
			members = append(members, chain.Member{Name: name, Key: keys[number], Weight: weight})
		}
	}
	slices.SortFunc(members, func(a, b chain.Member) int { return strings.Compare(a.Name, b.Name) })
	if p.Workload.MovingStake && len(members) > 0 {
		for i := range members {
			members[i].Weight *= stakeScale
		}
		members[0].Weight += s.Height % stakeSwing
	}
	return members
}

func convertMembers[To, From config.Member | chain.Member](members []From) (converted []To) {
	for _, member := range members {
		converted = append(converted, To(member))
	}
	return converted
}
