package daemon

import (
	"fmt"
	"slices"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/peer/api"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// maxWaitingShown is how many undecided instances the status lists.
const maxWaitingShown = 10

// A Banner is what a peer says about itself when it starts.
type Banner struct {
	api.Identity
	API   string `json:"api,omitempty"`
	Token string `json:"token,omitempty"` // only one that was made up, and so is written nowhere else
}

// Banner describes the peer to its operator.
func (d *Daemon) Banner() Banner {
	banner := Banner{Identity: d.identity(d.Node.Status()), Token: d.madeUpToken}
	if d.server != nil {
		banner.API = d.server.Addr()
	}
	return banner
}

func (d *Daemon) identity(node ccpeer.Status) api.Identity {
	return api.Identity{Network: d.Network.Name, NetworkID: node.Network, Epochs: node.Epochs, Validator: node.Validator, Addrs: d.Addrs(), Private: d.private}
}

func (d *Daemon) status() api.Status {
	node := d.Node.Status()
	status := api.Status{
		Identity: d.identity(node), Peers: node.TopicPeers, Ready: d.ready() == nil, Halted: node.Halted,
		Quorum: d.quorum() == nil, Open: node.Open, Counters: node.Counters,
		Members: []api.Member{}, Warnings: []string{}, Waiting: []api.Progress{}, Chain: api.ChainStatusOf(node.Chain),
	}
	if err := d.follower.err(); err != nil {
		status.ChainStopped = err.Error()
	}
	for _, member := range node.Members {
		status.Members = append(status.Members, api.Member(member))
	}
	status.Warnings = append(status.Warnings, slices.Concat(d.hostWarnings, d.epochs.warnings(), node.Warnings)...)
	for _, problem := range d.discovery.Problems() {
		status.Warnings = append(status.Warnings, "bootstrap "+problem.Error())
	}
	for _, progress := range d.Node.Stalled(maxWaitingShown) {
		status.Waiting = append(status.Waiting, api.ProgressOf(progress))
	}
	return status
}

// ready does not count peers: one peer may relay for the whole committee.
func (d *Daemon) ready() error {
	if err := d.Node.Err(); err != nil {
		return err
	}
	if d.follower.err() != nil {
		return fmt.Errorf("%w: the chain has stopped", api.ErrNotReady)
	}
	node := d.Node.Status()
	if alone := len(d.Network.Members) == 1 && node.Validator != ""; node.TopicPeers == 0 && !alone {
		return fmt.Errorf("%w: no other peer of the network is connected", api.ErrNotReady)
	}
	return nil
}

// quorum is a stricter test than ready. It is not the default, since it fails on
// all peers at once, and a balancer would then take away those that can still be read.
func (d *Daemon) quorum() error {
	if err := d.ready(); err != nil {
		return err
	}
	if !d.hearsQuorum() {
		return fmt.Errorf("%w: members of weight n−f have not been heard lately", api.ErrNotReady)
	}
	return nil
}

// hearsQuorum asks it of the latest epoch, which has no file if a chain installed it.
func (d *Daemon) hearsQuorum() bool {
	node, filed := d.Node.Status(), d.epochs.latest.Load()
	if len(node.Epochs) == 0 || slices.Max(node.Epochs) <= filed.Epoch {
		return d.Node.HearsQuorum(filed)
	}
	var members []chain.Member
	for _, m := range node.Members {
		members = append(members, chain.Member{Weight: m.Weight})
	}
	latest := d.Network.Committee().Next(members)
	return latest.Weigh(func(member int) bool { return node.Members[member].Present }) >= latest.Quorum()
}
