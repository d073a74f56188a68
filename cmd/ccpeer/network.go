package main

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/coin"
	"github.com/ccpeer/ccpeer/internal/peer/console"
	"github.com/ccpeer/ccpeer/internal/peer/setup"
	"github.com/ccpeer/ccpeer/protocol"
)

func newNetworkCommand() *cobra.Command {
	var (
		assembly setup.Assembly
		rules    ruleFlags
		path     string
	)
	cmd := &cobra.Command{
		Use:   "network (--name NAME | --after FILE) MEMBER_FILE...",
		Short: "Assemble a network file from its members' public files",
		Long: `Assemble a network file from the member.toml files that 'ccpeer keygen' wrote.

With --after it is the next epoch of that network. List the whole new committee;
weights and rules stay as they were unless a flag changes them. That is also how
a network moves to another algorithm.`,
		Example: "  ccpeer network --name demo --weight alice=2 alice.toml bob.toml carol.toml dave.toml",
		Args:    cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, memberFiles []string) error {
			for _, file := range memberFiles {
				assembly.MemberFiles = append(assembly.MemberFiles, console.UserPath(file))
			}
			assembly.Algorithm, assembly.MaxFaulty = rules.algorithm, rules.maxFaulty()
			assembly.Chain = rules.chainRules(1) // so that the same files and flags give the same ID in every release
			assembly.SignedGossip = ifGiven(cmd, "signed-gossip", rules.signedGossip)
			network, err := setup.Assemble(assembly, path)
			if err != nil {
				return err
			}
			if err := printNetworkFile(cmd.OutOrStdout(), network); err != nil {
				return err
			}
			printNextSteps(cmd.OutOrStdout(), network, path)
			return nil
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&assembly.Name, "name", "", "the name of a new network")
	flags.StringVar(&assembly.After, "after", "", "the network file of the epoch that this one follows")
	flags.StringArrayVar(&assembly.Weights, "weight", nil, "a member's weight, as NAME=WEIGHT; repeatable (default 1)")
	flags.StringVar(&path, "out", "network.toml", "the file to write")
	console.MarkPaths(cmd, "after", "out")
	rules.register(cmd)
	for _, flag := range chainFlags {
		cmd.MarkFlagsMutuallyExclusive("after", flag)
	}
	cmd.AddCommand(newNetworkShowCommand())
	return cmd
}

func printNextSteps(out io.Writer, n *config.Network, path string) {
	fmt.Fprintf(out, "\nWrote %s. Send it to every member.\n", shellWord(path))
	if n.Epoch == 0 {
		fmt.Fprintf(out, "With it in their homes, they can run '%s'.\n", programOf(n))
		if n.ChainVersion == 0 {
			fmt.Fprintln(out, "For a chain, assemble it again with --chain or --app NAME, which give chain version 2.")
		}
	} else {
		fmt.Fprintf(out, "A running peer installs it from epochs/%d/network.toml in its home.\n", n.Epoch)
	}
	if coin.Possible(n.Weights(), n.FaultBound()) {
		fmt.Fprintln(out, "If you want a threshold coin instead, all first run 'ccpeer dkg'.")
	}
}

func newNetworkShowCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "show FILE",
		Short: "Check a network file, and print its ID and members",
		Args:  cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			network, err := config.LoadNetwork(console.UserPath(args[0]))
			if err != nil {
				return err
			}
			return printNetworkFile(cmd.OutOrStdout(), network)
		},
	}
}

func printNetworkHeading(out io.Writer, n *config.Network) {
	fmt.Fprintf(out, "network    %s, epoch %d\n", n.Name, n.Epoch)
	fmt.Fprintf(out, "ID         %s\n", n.ID())
	fmt.Fprintf(out, "committee  %x\n", n.CommitteeHash())
	fmt.Fprintf(out, "rules      %s, %d members, faulty weight up to %d\n", n.Algorithm, len(n.Members), n.FaultBound())
	if !n.Params(2).Binding() {
		fmt.Fprintln(out, "           graded outcomes are not binding: that needs n > 13f")
	}
	if n.Application != "" || n.ChainVersion != 0 {
		fmt.Fprintf(out, "chain      %s\n", describeChain(n))
	}
	switch {
	case n.Coin != nil:
		fmt.Fprintf(out, "coin       %s\n", setup.Fingerprint(n.Coin))
	case coin.Possible(n.Weights(), n.FaultBound()):
		fmt.Fprintln(out, "coin       the steward's, which needs no set-up")
	default:
		fmt.Fprintln(out, "coin       none: agree, elect and block need n > 3f")
	}
}

func describeChain(n *config.Network) string {
	text := fmt.Sprint("version ", max(n.ChainVersion, 1))
	if n.Application != "" {
		text += fmt.Sprintf(", application %q", n.Application)
	}
	if n.FirstHeight > 1 {
		text += fmt.Sprint(", from height ", n.FirstHeight)
	}
	if n.LateWeights {
		text += ", late weights"
	}
	return text
}

func printNetworkWarnings(out io.Writer, n *config.Network) {
	var indispensable []string
	for _, member := range n.Members {
		if member.Weight > n.FaultBound() {
			indispensable = append(indispensable, member.Name)
		}
	}
	if len(indispensable) > 0 {
		fmt.Fprintf(out, "warning    one member can stop this network by going down, as its weight is above %d: %s\n", n.FaultBound(), strings.Join(indispensable, ", "))
		fmt.Fprintln(out, "           to survive that, have at least four members, each with under a third of the weight")
	}
	if n.Application != "" && !coin.Possible(n.Weights(), n.FaultBound()) {
		fmt.Fprintln(out, "warning    its peers will not start, as a chain needs n > 3f: lower --max-faulty, or leave out --algorithm")
	}
	if n.Algorithm == protocol.Byz3 {
		fmt.Fprintf(out, "warning    byz3 is slow while a member is down; a new network should name algorithm = %q\n", setup.UsualAlgorithm)
	}
}

func printNetworkFile(out io.Writer, n *config.Network) error {
	printNetworkHeading(out, n)
	printNetworkWarnings(out, n)
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "\nMEMBER\tWEIGHT\tKEY")
	for _, member := range n.Members {
		fmt.Fprintf(table, "%s\t%d\t%x\n", member.Name, member.Weight, member.Key)
	}
	return table.Flush()
}
