// Command ccpeer runs a peer, sets up networks, and attacks and measures them.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
)

func main() {
	if err := run(); err != nil {
		inBackground(func() { fmt.Fprintln(os.Stderr, "ccpeer:", err) })()
		os.Exit(1)
	}
}

func run() error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	// The first signal asks for a clean end; a second one gets its usual effect.
	context.AfterFunc(ctx, stop)
	return execute(ctx, newRootCommand())
}

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "ccpeer",
		Short:         "Byzantine agreement over libp2p gossip",
		Version:       versionText(),
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.SetVersionTemplate("ccpeer {{.Version}}\n")
	root.AddCommand(
		newJoinCommand(),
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
