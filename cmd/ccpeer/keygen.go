package main

import (
	"fmt"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/ccpeer/ccpeer/internal/homefile"
	"github.com/ccpeer/ccpeer/internal/peer/setup"
)

func newKeygenCommand() *cobra.Command {
	var (
		dir, name string
		listen    []string
	)
	cmd := &cobra.Command{
		Use:   "keygen --home DIR --name NAME",
		Short: "Make one validator's keys, for a network across machines",
		Long: `Make a home with new keys and a public member.toml.

Next, someone assembles all the member files with 'ccpeer network', and all
members run 'ccpeer dkg'. No secret ever leaves its machine.`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			home, err := setup.Keygen(dir, name, listen)
			if err != nil {
				return err
			}
			id, err := setup.PeerID(home.Identity)
			if err != nil {
				return err
			}
			out := cmd.OutOrStdout()
			fmt.Fprintf(out, "member   %s\nkey      %x\npeer ID  %s\n\n", name, home.Key.PublicKey(), id)
			fmt.Fprintf(out, "Send %s to whoever assembles the network, and keep the rest secret.\n", shellWord(filepath.Join(dir, homefile.Member)))
			fmt.Fprintf(out, "Put the file that you get back at %s.\n", shellWord(filepath.Join(dir, homefile.Network)))
			return nil
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&dir, "home", "", "the directory to make")
	flags.StringVar(&name, "name", "", "the validator's name in the committee")
	flags.StringSliceVar(&listen, "listen", nil, "a multiaddr to listen on, for node.toml; repeatable")
	cobra.CheckErr(cmd.MarkFlagRequired("home"))
	cobra.CheckErr(cmd.MarkFlagRequired("name"))
	return cmd
}
