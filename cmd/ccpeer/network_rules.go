package main

import (
	"cmp"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ccpeer/ccpeer/daemon/orderedlog"
	"github.com/ccpeer/ccpeer/internal/peer/setup"
	"github.com/ccpeer/ccpeer/protocol"
)

// ruleFlags are the flags with which init and network set a network's rules.
type ruleFlags struct {
	cmd          *cobra.Command
	algorithm    protocol.Algorithm
	faultBound   uint64
	signedGossip bool
	chain        bool
	app          string
	chainVersion int
	firstHeight  uint64
	lateWeights  bool
}

func (r *ruleFlags) register(cmd *cobra.Command) {
	r.cmd = cmd
	addAlgorithmFlag(cmd, &r.algorithm)
	flags := cmd.Flags()
	flags.Uint64Var(&r.faultBound, "max-faulty", 0, "the most weight that may be faulty (default the most that the algorithm bears)")
	flags.BoolVar(&r.signedGossip, "signed-gossip", false, "use pubsub's StrictSign, to mix with embedders who do")
	flags.BoolVar(&r.chain, "chain", false, "run a chain with the built-in ordered log; the same as --app log")
	flags.StringVar(&r.app, "app", "", "run a chain with the application of this `NAME`, which has a program of its own")
	flags.IntVar(&r.chainVersion, "chain-version", 0, "the chain's `VERSION`: 2, or 1 so that older releases can join (default 2, but 1 for 'network' without --chain or --app)")
	flags.Uint64Var(&r.firstHeight, "first-height", 0, "the `HEIGHT` of the chain's first block, as for a relaunch (default 1)")
	flags.BoolVar(&r.lateWeights, "late-weights", false, "let small changes of weight take effect late, for stake that moves in every block")
	cmd.MarkFlagsMutuallyExclusive("chain", "app")
}

const latestChainVersion = 2

// chainFlags cannot change in a later epoch.
var chainFlags = []string{"chain", "app", "chain-version", "first-height", "late-weights"}

// chainRules takes the usual version unless a flag asks for another, or for a chain.
func (r *ruleFlags) chainRules(usualVersion int) setup.Chain {
	rules := setup.Chain{Application: strings.TrimSpace(r.app), Version: r.chainVersion, FirstHeight: r.firstHeight, LateWeights: r.lateWeights}
	if r.chain {
		rules.Application = orderedlog.Name
	}
	if rules.Version == 0 && rules != (setup.Chain{}) {
		rules.Version = latestChainVersion
	}
	rules.Version = cmp.Or(rules.Version, usualVersion)
	return rules
}

func (r *ruleFlags) maxFaulty() *uint64 { return ifGiven(r.cmd, "max-faulty", r.faultBound) }

// ifGiven tells a flag's zero value from its absence.
func ifGiven[T any](cmd *cobra.Command, flag string, value T) *T {
	if !cmd.Flags().Changed(flag) {
		return nil
	}
	return &value
}
