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
	API       string `json:"api,omitempty"`
	PublicAPI string `json:"public_api,omitempty"`
	Token     string `json:"token,omitempty"` // only one that was made up, and so is written nowhere else
}

// Banner describes the peer to its operator.
func (d *Daemon) Banner() Banner {
	banner := Banner{Identity: d.identity(d.Node.Status()), Token: d.madeUpToken}
	if d.server != nil {
		banner.API = d.server.Addr()
	}
	if d.publicServer != nil {
		banner.PublicAPI = d.publicServer.Addr()
	}
	return banner
}

func (d *Daemon) identity(node ccpeer.Status) api.Identity {
	identity := api.Identity{
		Network: d.Network.Name, NetworkID: node.Network, Epochs: node.Epochs, Addrs: d.Addrs(), Private: d.private,
		Validator: node.Validator, Candidate: node.Validator == "" && d.home.Key != nil,
	}
	if d.application != nil {
		identity.Application = d.application.Name
	}
	return identity
}

func (d *Daemon) status() api.Status {
	node := d.Node.Status()
	status := api.Status{
		Identity: d.identity(node), Peers: node.TopicPeers, Halted: node.Halted,
		Quorum: d.quorum() == nil, Open: node.Open, Counters: node.Counters,
		Members: []api.Member{}, Warnings: []string{}, Waiting: []api.Progress{}, Chain: api.ChainStatusOf(node.Chain),
	}
	if err := d.ready(); err != nil {
		status.NotReady = err.Error()
	}
	status.Ready = status.NotReady == ""
	if err := d.chain.err(); err != nil {
		status.ChainStopped = err.Error()
	}
	for _, member := range node.Members {
		status.Members = append(status.Members, api.Member(member))
	}
	status.Warnings = append(status.Warnings, slices.Concat(d.hostWarnings, d.epochs.warnings(), d.chain.warnings(), node.Warnings)...)
	if node.Chain != nil && node.Chain.Offered > 0 && d.advisesStateSync {
		status.Warnings = append(status.Warnings, stateSyncAdvice)
	}
	if pool := d.Pool(); pool != nil {
		status.Warnings = append(status.Warnings, pool.Status().Warnings...)
	}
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
	node := d.Node.Status()
	alone := len(node.Members) == 1 && node.Members[0].Name == node.Validator
	if node.TopicPeers == 0 && !alone && d.chain.err() == nil {
		return fmt.Errorf("%w: no other peer of the network is connected", api.ErrNotReady)
	}
	if trouble := d.chainTrouble(node); trouble != "" {
		return fmt.Errorf("%w: %s", api.ErrNotReady, trouble)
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
