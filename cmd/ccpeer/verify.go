package main

import (
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/peer/console"
	"github.com/ccpeer/ccpeer/internal/peer/proof"
)

func newVerifyCommand() *cobra.Command {
	var networkFile string
	cmd := &cobra.Command{
		Use:   "verify --network FILE PROOF...",
		Short: "Check certificates, block proofs, state proofs and evidence offline",
		Long: `Check certificates and evidence against the network file of their epoch, and
a chain's block proofs and state proofs against that of the trusted epoch, by
default the first. The file is taken to be trusted now, however old it is.

Each PROOF is a file as the HTTP API gives it, or - for standard input.
The exit status is 0 only if every proof holds.`,
		Args: cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, paths []string) error {
			network, err := config.LoadNetwork(networkFile)
			if err != nil {
				return err
			}
			for _, path := range paths {
				if err := verifyFile(cmd, network, path); err != nil {
					return fmt.Errorf("%s: %w", path, err)
				}
			}
			return nil
		},
	}
	cmd.Flags().StringVar(&networkFile, "network", "network.toml", "the network `file`")
	console.MarkPaths(cmd, "network")
	return cmd
}

func verifyFile(cmd *cobra.Command, network *config.Network, path string) (err error) {
	var data []byte
	if path == "-" {
		data, err = io.ReadAll(cmd.InOrStdin())
	} else {
		data, err = os.ReadFile(console.UserPath(path))
	}
	if err != nil {
		return err
	}
	findings, err := proof.Verify(network, data)
	if err == nil && len(findings) == 0 {
		fmt.Fprintln(cmd.OutOrStdout(), "valid: the list is empty, so it accuses nobody")
	}
	for _, finding := range findings {
		fmt.Fprintln(cmd.OutOrStdout(), "valid:", finding)
	}
	return err
}
