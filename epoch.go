package ccpeer

import (
	"fmt"
	"slices"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/instance"
	"github.com/ccpeer/ccpeer/internal/coin"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// InstallEpoch adds a committee while the node runs; see [config.Network.Next].
// Instances of other epochs go on under their own. Share is this validator's
// part of the epoch's threshold coin, or nil. The node observes an epoch whose
// committee does not have its key. A corrected committee takes the place of an
// earlier one, as long as no vote of ours has left in that epoch.
//
// The store keeps an epoch's votes but not its committee: after a restart,
// install again each epoch that is still in use. A [Chain] looks after its own.
func (n *Node) InstallEpoch(network *config.Network, share *config.CoinShare) error {
	if network == nil {
		return fmt.Errorf("%w: the network is nil", ErrInvalidInput)
	}
	if err := network.Validate(); err != nil {
		return err
	}
	if id := network.ID(); id != n.id {
		return fmt.Errorf("%w: epoch %d is of network %s, not %s; derive it from this network's file", ErrInvalidInput, network.Epoch, id, n.id)
	}
	committee, err := n.committee(network, share)
	if err != nil {
		return err
	}
	return n.manager.Install(committee)
}

// RetireEpoch deletes an epoch's votes, outcomes and blocks, for good. Do it once
// no peer needs them from this node. Peers that still ask are told that it is gone.
func (n *Node) RetireEpoch(epoch uint64) error { return n.manager.Retire(epoch) }

func (n *Node) committee(network *config.Network, share *config.CoinShare) (instance.Committee, error) {
	c := instance.Committee{
		Committee: signersOf(network),
		Weights:   network.Weights(),
		MaxFaulty: network.FaultBound(),
		Algorithm: network.Params(2).Algorithm,
	}
	for _, member := range network.Members {
		c.Names = append(c.Names, member.Name)
	}
	if network.Coin != nil {
		c.CoinKey = slices.Concat(network.Coin.Commitments...)
	}
	if n.options.signer == nil {
		return c, nil
	}
	self, isMember := network.IndexOf(n.options.key)
	if !isMember {
		log.Warnf("this node's key is not in the committee of epoch %d, so it only observes that epoch", network.Epoch)
	}
	if !isMember || share == nil {
		return c, nil
	}
	if network.Coin == nil {
		return c, fmt.Errorf("%w: there is a coin share, but the network file of epoch %d has no coin; use the file that the key ceremony wrote", ErrInvalidInput, network.Epoch)
	}
	opened, err := coin.New(coin.Public(*network.Coin), self, share.Secrets)
	if err != nil {
		return c, err
	}
	c.Coin = opened
	return c, nil
}

func signersOf(network *config.Network) wire.Committee {
	c := wire.Committee{Network: network.ID(), Epoch: network.Epoch, Hash: network.CommitteeHash(), ChainRules: network.ChainRules()}
	for _, member := range network.Members {
		c.Keys = append(c.Keys, slices.Clone(member.Key))
	}
	return c
}

func (n *Node) committeeOf(epoch uint64) []config.Member {
	return copyMembers[config.Member](n.manager.Members(epoch))
}

// member returns the first member of an epoch that matches.
func (n *Node) member(epoch uint64, matches func(index int, m config.Member) bool) (config.Member, error) {
	for i, m := range n.committeeOf(epoch) {
		if matches(i, m) {
			return m, nil
		}
	}
	return config.Member{}, fmt.Errorf("%w %d: it has been retired", ErrUnknownEpoch, epoch)
}
