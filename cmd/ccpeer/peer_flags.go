package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/ccpeer/ccpeer/internal/peer/daemon"
)

// peerFlags are those of the commands that talk to a running peer.
type peerFlags struct {
	flags daemon.Flags
	op    string
	json  bool
}

func (p *peerFlags) addTo(cmd *cobra.Command) {
	addHomeFlag(cmd, &p.flags)
	cmd.Flags().StringVar(&p.flags.Settings.API, "api", "", "`HOST:PORT` of the peer's API (default: where the home's peer listens)")
	cmd.Flags().StringVar(&p.op, "op", "graded", "`OPERATION`: crusader, graded, adopt-commit, agree, elect or block")
	cmd.Flags().BoolVar(&p.json, "json", false, "print JSON")
	operations := []string{"crusader", "graded", "adopt-commit", "agree", "elect", "block"}
	_ = cmd.RegisterFlagCompletionFunc("op", cobra.FixedCompletions(operations, cobra.ShellCompDirectiveNoFileComp))
}

func addHomeFlag(cmd *cobra.Command, flags *daemon.Flags) {
	cmd.Flags().StringVar(&flags.Home, "home", "", "`DIR` with the peer's network file, settings and keys (or CCPEER_HOME)")
	_ = cmd.MarkFlagDirname("home")
}

// instanceArgs answers a wrong number of arguments with the right form.
func instanceArgs(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) < least || len(args) > most {
			return fmt.Errorf("usage: %s\n%s", cmd.UseLine(), cmd.Example)
		}
		return nil
	}
}
