package main

import (
	"cmp"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ccpeer/ccpeer/config"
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

All the keys are made here, so this is for local use. For a network across
machines, see 'ccpeer keygen'.`,
		Args: cobra.NoArgs,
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
			options.Algorithm, options.MaxFaulty, options.SignedGossip = cmp.Or(rules.algorithm, setup.UsualAlgorithm), rules.maxFaulty(), rules.signedGossip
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
	printNetworkHeading(out, homes[0].Network)
	fmt.Fprint(out, "\nAll keys were dealt on this machine, so they are for local use only.\n",
		"For a real network, start with 'ccpeer keygen'.\n",
		"\nStart each peer in a terminal of its own:\n")
	for _, home := range homes {
		fmt.Fprintln(out, "  ccpeer join --home", shellWord(home.Dir))
	}
}

// shellWord quotes text so that a shell reads it as one word.
func shellWord(text string) string {
	const plain = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-./:@"
	if text != "" && strings.Trim(text, plain) == "" {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}
