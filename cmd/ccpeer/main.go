// Command ccpeer runs a peer, sets up networks, and attacks and measures them.
package main

import (
	"github.com/spf13/cobra"

	"github.com/ccpeer/ccpeer/internal/peer/console"
)

func main() { console.Main(newRootCommand()) }

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:     "ccpeer",
		Short:   "Byzantine agreement over libp2p gossip",
		Version: versionText(),
	}
	root.SetVersionTemplate("ccpeer {{.Version}}\n")
	root.AddCommand(
		newJoinCommand(),
		newTxCommand(),
		newQueryCommand(),
		newBlockCommand(),
		newFollowCommand(),
		newProofCommand(),
		newProposeCommand(),
		newSimCommand(),
		newStatusCommand(),
		newVerifyCommand(),
		newInitCommand(),
		newKeygenCommand(),
		newNetworkCommand(),
		newDKGCommand(),
		newBenchCommand(),
		newTestnetCommand(),
		newVersionCommand(),
	)
	return root
}
