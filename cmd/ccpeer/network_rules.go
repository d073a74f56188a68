package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ccpeer/ccpeer/internal/tomlfile"
	"github.com/ccpeer/ccpeer/protocol"
)

// ruleFlags are the flags with which init and network set a network's rules.
type ruleFlags struct {
	cmd           *cobra.Command
	algorithmName string
	faultBound    uint64
	signedGossip  bool
}

func (r *ruleFlags) register(cmd *cobra.Command) {
	r.cmd = cmd
	var names []string
	for _, algorithm := range protocol.Algorithms() {
		names = append(names, string(algorithm))
	}
	flags := cmd.Flags()
	flags.StringVar(&r.algorithmName, "algorithm", "", fmt.Sprintf("one of %s (default %s)", strings.Join(names, ", "), protocol.Byz3))
	flags.Uint64Var(&r.faultBound, "max-faulty", 0, "the most weight that may be faulty (default the most that the algorithm bears)")
	flags.BoolVar(&r.signedGossip, "signed-gossip", false, "use pubsub's StrictSign, to mix with embedders who do")
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc("algorithm", cobra.FixedCompletions(names, cobra.ShellCompDirectiveNoFileComp)))
}

func (r *ruleFlags) algorithm() protocol.Algorithm {
	return protocol.Algorithm(tomlfile.Word(r.algorithmName))
}

func (r *ruleFlags) maxFaulty() *uint64 { return ifGiven(r.cmd, "max-faulty", r.faultBound) }

// ifGiven tells a flag's zero value from its absence.
func ifGiven[T any](cmd *cobra.Command, flag string, value T) *T {
	if !cmd.Flags().Changed(flag) {
		return nil
	}
	return &value
}
