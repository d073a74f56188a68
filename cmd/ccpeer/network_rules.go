package main

import (
	"github.com/spf13/cobra"

	"github.com/ccpeer/ccpeer/protocol"
)

// ruleFlags are the flags with which init and network set a network's rules.
type ruleFlags struct {
	cmd          *cobra.Command
	algorithm    protocol.Algorithm
	faultBound   uint64
	signedGossip bool
}

func (r *ruleFlags) register(cmd *cobra.Command) {
	r.cmd = cmd
	addAlgorithmFlag(cmd, &r.algorithm)
	flags := cmd.Flags()
	flags.Uint64Var(&r.faultBound, "max-faulty", 0, "the most weight that may be faulty (default the most that the algorithm bears)")
	flags.BoolVar(&r.signedGossip, "signed-gossip", false, "use pubsub's StrictSign, to mix with embedders who do")
}

func (r *ruleFlags) maxFaulty() *uint64 { return ifGiven(r.cmd, "max-faulty", r.faultBound) }

// ifGiven tells a flag's zero value from its absence.
func ifGiven[T any](cmd *cobra.Command, flag string, value T) *T {
	if !cmd.Flags().Changed(flag) {
		return nil
	}
	return &value
}
