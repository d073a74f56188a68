package main

import (
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/tomlfile"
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
