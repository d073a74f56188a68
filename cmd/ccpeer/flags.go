package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ccpeer/ccpeer/internal/peer/localnet"
	"github.com/ccpeer/ccpeer/internal/peer/setup"
	"github.com/ccpeer/ccpeer/internal/tomlfile"
	"github.com/ccpeer/ccpeer/protocol"
)

// wordFlag declares a flag that takes one of the choices, spelt in any way. It
// is for the flag's user to refuse another word.
func wordFlag[Word ~string](cmd *cobra.Command, into *Word, name, usage string, choices ...Word) {
	var names []string
	for _, choice := range choices {
		names = append(names, string(choice))
	}
	cmd.Flags().Func(name, fmt.Sprintf("`NAME`, one of %s (%s)", strings.Join(names, ", "), usage), func(text string) error {
		*into = tomlfile.Word(Word(text))
		return nil
	})
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(names, cobra.ShellCompDirectiveNoFileComp)))
}

func addAlgorithmFlag(cmd *cobra.Command, into *protocol.Algorithm) {
	wordFlag(cmd, into, "algorithm", fmt.Sprintf("default %s for a new network", setup.UsualAlgorithm), protocol.Algorithms()...)
}

func addCoinFlag(cmd *cobra.Command, into *localnet.Coin) {
	wordFlag(cmd, into, "coin", "default threshold, dealt on the spot", localnet.ThresholdCoin, localnet.StewardCoin)
}
