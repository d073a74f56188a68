package main

import (
	"cmp"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/daemon/orderedlog"
	"github.com/ccpeer/ccpeer/internal/peer/console"
	"github.com/ccpeer/ccpeer/internal/peer/localnet"
	"github.com/ccpeer/ccpeer/internal/peer/setup"
	"github.com/ccpeer/ccpeer/internal/tomlfile"
)

func newInitCommand() *cobra.Command {
	var (
		options  localnet.Options
		rules    ruleFlags
		weights  []string
		basePort int
	)
	cmd := &cobra.Command{
		Use:   "init --validators N --dir DIR",
		Short: "Make a network for one machine",
		Long: `Make the homes DIR/node0, DIR/node1 and so on, ready for 'ccpeer join'.
With --chain they run an ordered log, which 'ccpeer tx' adds to.

All the keys are made here, so this is for local use. For a network across
machines, see 'ccpeer keygen'.`,
		Example: "  ccpeer init --chain --dir net",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			for _, text := range weights {
				var weight tomlfile.Uint64
				if err := weight.UnmarshalText([]byte(text)); err != nil {
					return fmt.Errorf("--weights: %w", err)
				}
				options.Weights = append(options.Weights, weight.Value)
			}
			if len(weights) > 0 && !cmd.Flags().Changed("validators") {
				options.Validators = len(weights)
			}
			options.Algorithm = cmp.Or(rules.algorithm, setup.UsualAlgorithm)
			options.MaxFaulty = rules.maxFaulty()
			options.SignedGossip = rules.signedGossip
			options.Chain = rules.chainRules(latestChainVersion)
			homes, err := localnet.Write(options, basePort)
			if err == nil {
				printLocalNetwork(cmd.OutOrStdout(), homes)
			}
			return err
		},
	}
	flags := cmd.Flags()
	flags.IntVar(&options.Validators, "validators", 4, "how many validators")
	flags.StringVar(&options.Dir, "dir", "", "where to make the homes")
	flags.StringVar(&options.Name, "name", "local", "the network's name")
	flags.StringSliceVar(&weights, "weights", nil, "a weight for each validator, as in 3,1,1,1 (default 1 each)")
	flags.IntVar(&basePort, "base-port", 7400, "validator k listens on this port + 2k, and serves its API on the next")
	rules.register(cmd)
	addCoinFlag(cmd, &options.Coin)
	console.MarkPaths(cmd, "dir")
	cobra.CheckErr(cmd.MarkFlagRequired("dir"))
	return cmd
}

func printLocalNetwork(out io.Writer, homes []*config.Home) {
	network := homes[0].Network
	printNetworkHeading(out, network)
	printNetworkWarnings(out, network)
	fmt.Fprint(out, "\nAll keys were dealt on this machine, so they are for local use only.\n",
		"For a real network, start with 'ccpeer keygen'.\n",
		"\nStart each peer in a terminal of its own:\n")
	for _, home := range homes {
		fmt.Fprintln(out, " ", programOf(network), "--home", shellWord(home.Dir))
	}
	if network.Application == orderedlog.Name {
		fmt.Fprintf(out, "\nThen add to the log:\n  ccpeer tx --home %s hello\n", shellWord(homes[0].Dir))
	}
}

// programOf names what runs a network's validators.
func programOf(n *config.Network) string {
	if n.Application == "" || n.Application == orderedlog.Name {
		return "ccpeer join"
	}
	return shellWord(n.Application)
}

// shellWord quotes text so that a shell reads it as one word.
func shellWord(text string) string {
	const plain = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-./:@"
	if text != "" && strings.Trim(text, plain) == "" {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}
