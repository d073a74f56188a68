package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/peer/console"
	"github.com/ccpeer/ccpeer/internal/peer/setup"
)

func newDKGCommand() *cobra.Command {
	var (
		dir, networkPath string
		given            config.Settings
		timeout          time.Duration
	)
	cmd := &cobra.Command{
		Use:   "dkg --home DIR",
		Short: "Make a threshold coin together with all the other members",
		Long: `Take part in the key ceremony. Every member runs this at about the same time.
It is optional: a network without a threshold coin uses the steward's.

It ends with all members confirming the same coin, which goes into the network
file, with this member's share in coin.key beside it. Or else it writes nothing,
and names who was missing or at fault.`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			environment, err := config.SettingsFromEnv(os.Getenv)
			if err != nil {
				return err
			}
			// Warnings tell of a bootstrap peer that is down or on another network.
			if err := console.SetLogLevel(cmp.Or(environment.LogLevel, "warn")); err != nil {
				return err
			}
			ceremony, err := setup.OpenCeremony(dir, networkPath, environment.Overlay(given))
			if err != nil {
				return err
			}
			defer ceremony.Close()
			ctx, cancel := context.WithTimeout(cmd.Context(), timeout)
			defer cancel()
			return holdCeremony(ctx, cmd.OutOrStdout(), ceremony)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&dir, "home", "", "the validator's home (or CCPEER_HOME)")
	flags.StringVar(&networkPath, "network", "", "a later epoch's network file (default the home's own)")
	flags.StringSliceVar(&given.Listen, "listen", nil, "a multiaddr to listen on; repeatable")
	flags.StringSliceVar(&given.Bootstrap, "bootstrap", nil, "the multiaddr of another member's ceremony; repeatable")
	console.DurationVar(flags, &timeout, "timeout", 10*time.Minute, "how long to wait for the others")
	console.AddSignerFlag(cmd, &given.Signer)
	console.MarkPaths(cmd, "home", "network")
	cobra.CheckErr(cmd.MarkFlagRequired("home"))
	return cmd
}

func holdCeremony(ctx context.Context, out io.Writer, ceremony *setup.Ceremony) error {
	addrs, err := ceremony.Addrs()
	if err != nil {
		return err
	}
	network := ceremony.Network
	fmt.Fprintf(out, "network    %s, epoch %d\ncommittee  %x\n", network.Name, network.Epoch, network.CommitteeHash())
	for _, addr := range addrs {
		fmt.Fprintln(out, "address   ", addr)
	}
	if err := ceremony.Run(ctx, func(awaited string) { fmt.Fprintln(out, "waiting for", awaited) }); err != nil {
		return fmt.Errorf("the ceremony failed: %w", err)
	}
	fmt.Fprintf(out, "All %d members confirmed coin %s.\nWrote %s and %s.\n",
		len(network.Members), setup.Fingerprint(network.Coin), shellWord(ceremony.SharePath), shellWord(ceremony.NetworkPath))
	return nil
}
