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
		fmt.Fprintln(os.Stderr, "ccpeer:", err)
		os.Exit(1)
	}
}

func run() error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	// The first signal asks for a clean end; a second one gets its usual effect.
	context.AfterFunc(ctx, stop)
	return newRootCommand().ExecuteContext(ctx)
}

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "ccpeer",
		Short:         "Byzantine agreement over libp2p gossip",
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w (see '%s --help')", err, cmd.CommandPath())
	})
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
