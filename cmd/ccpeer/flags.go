package main

import (
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/peer/localnet"
	"github.com/ccpeer/ccpeer/internal/peer/setup"
	"github.com/ccpeer/ccpeer/internal/tomlfile"
	"github.com/ccpeer/ccpeer/protocol"
)

func addSignerFlag(cmd *cobra.Command, kind *config.SignerKind) {
	cmd.Flags().Func("signer", "`WHERE` the validator's key is: file or ssh-agent (default: file)", func(text string) (err error) {
		*kind, err = config.ParseSignerKind(text)
		return err
	})
	kinds := []string{string(config.SignerFile), string(config.SignerSSHAgent)}
	_ = cmd.RegisterFlagCompletionFunc("signer", cobra.FixedCompletions(kinds, cobra.ShellCompDirectiveNoFileComp))
}

// durationVar declares a flag that reads a length of time as the files do.
func durationVar(flags *pflag.FlagSet, into *time.Duration, name string, fallback time.Duration, usage string) {
	*into = fallback
	flags.Var((*durationValue)(into), name, usage)
}

type durationValue time.Duration

func (d *durationValue) Set(text string) error {
	return (*tomlfile.Duration)(d).UnmarshalText([]byte(text))
}

func (*durationValue) Type() string { return "duration" }

func (d *durationValue) String() string {
	if *d == 0 {
		return "0" // which the help leaves out
	}
	return time.Duration(*d).String()
}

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
