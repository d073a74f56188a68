package main

import (
	"github.com/spf13/cobra"

	"github.com/ccpeer/ccpeer/daemon"
	"github.com/ccpeer/ccpeer/internal/peer/api"
	"github.com/ccpeer/ccpeer/internal/peer/console"
)

// peerFlags are those of the commands that talk to a running peer.
type peerFlags struct {
	flags daemon.Flags
	op    string
	json  bool
}

func (p *peerFlags) addTo(cmd *cobra.Command) {
	console.AddHomeFlag(cmd, &p.flags.Home)
	cmd.Flags().StringVar(&p.flags.Settings.API, "api", "", "`HOST:PORT` or URL of the peer's API (default: where the home's peer listens)")
	cmd.Flags().StringVar(&p.flags.Settings.DataDir, "data-dir", "", "the peer's data `DIR`, which has the API's address if its home is read-only")
	cmd.Flags().StringVar(&p.op, "op", "graded", "`OPERATION`: crusader, graded, adopt-commit, agree, elect or block")
	cmd.Flags().BoolVar(&p.json, "json", false, "print JSON")
	console.MarkPaths(cmd, "data-dir")
	_ = cmd.RegisterFlagCompletionFunc("op", cobra.FixedCompletions(api.Operations, cobra.ShellCompDirectiveNoFileComp))
}
