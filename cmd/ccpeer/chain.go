package main

import (
	"encoding/json"
	"fmt"
	"io"
	"net/url"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ccpeer/ccpeer/internal/peer/api"
	"github.com/ccpeer/ccpeer/internal/peer/console"
)

// asking makes a command's RunE, which first finds the peer.
func (p *peerFlags) asking(ask func(*cobra.Command, api.Client, []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		client, err := p.connect(cmd)
		if err != nil {
			return err
		}
		return ask(cmd, client, args)
	}
}

func heightIn(args []string) string {
	if len(args) == 0 {
		return api.Latest
	}
	return args[0]
}

func (p *peerFlags) printBlock(out io.Writer, b api.Block) error {
	if p.json {
		return json.NewEncoder(out).Encode(b)
	}
	lines := []string{console.DescribeBlock(b)}
	for _, tx := range b.Transactions {
		lines = append(lines, "  "+console.DescribeTransaction(tx))
	}
	_, err := fmt.Fprintln(out, strings.Join(lines, "\n"))
	return err
}

func newBlockCommand() *cobra.Command {
	var p peerFlags
	cmd := &cobra.Command{
		Use:     "block [HEIGHT]",
		Short:   "Print a block and its transactions; by default the latest",
		Example: "  ccpeer block --home net/node0 7",
		Args:    cobra.MaximumNArgs(1),
		RunE: p.asking(func(cmd *cobra.Command, client api.Client, args []string) error {
			block, err := client.Block(cmd.Context(), heightIn(args))
			if err != nil {
				return err
			}
			return p.printBlock(cmd.OutOrStdout(), block)
		}),
	}
	p.addWithJSONTo(cmd)
	return cmd
}

func newFollowCommand() *cobra.Command {
	var p peerFlags
	var from uint64
	cmd := &cobra.Command{
		Use:     "follow",
		Short:   "Print a running peer's blocks as they come",
		Example: "  ccpeer follow --home net/node0 --from 1",
		Args:    cobra.NoArgs,
		RunE: p.asking(func(cmd *cobra.Command, client api.Client, _ []string) error {
			return p.follow(cmd, client, from)
		}),
	}
	p.addWithJSONTo(cmd)
	cmd.Flags().Uint64Var(&from, "from", 0, "begin at `HEIGHT` (default: with the next block)")
	return cmd
}

func (p *peerFlags) follow(cmd *cobra.Command, client api.Client, from uint64) error {
	var last uint64
	for block, err := range client.Blocks(cmd.Context(), from) {
		switch {
		case cmd.Context().Err() != nil:
			return nil
		case err != nil && last > 0:
			return fmt.Errorf("%w; to go on, give --from %d", err, last+1)
		case err != nil:
			return err
		}
		if err := p.printBlock(cmd.OutOrStdout(), block); err != nil {
			return err
		}
		last = block.Height
	}
	return nil
}

func newQueryCommand() *cobra.Command {
	var p peerFlags
	cmd := &cobra.Command{
		Use:     "query PATH",
		Short:   "Ask a running peer's application, and print its answer",
		Example: "  ccpeer query --home net/node0 state",
		Args:    cobra.ExactArgs(1),
		RunE: p.asking(func(cmd *cobra.Command, client api.Client, args []string) error {
			answer, err := client.Query(cmd.Context(), args[0])
			if err != nil {
				return err
			}
			return console.WriteAnswer(cmd.OutOrStdout(), answer)
		}),
	}
	p.addTo(cmd)
	return cmd
}

type proofCommand struct {
	peerFlags
	block        bool
	trustedEpoch uint64
	out          string
}

func newProofCommand() *cobra.Command {
	var c proofCommand
	cmd := &cobra.Command{
		Use:   "proof [HEIGHT]",
		Short: "Get a proof of the state after a block; by default the latest",
		Long: `Get a proof of the application's state root after a block, or with --block a
proof of the block alone. 'ccpeer verify' checks either with only a network file.`,
		Example: `  ccpeer proof --home net/node0 --out state.proof
  ccpeer verify --network net/node0/network.toml state.proof`,
		Args: cobra.MaximumNArgs(1),
		RunE: c.asking(c.run),
	}
	c.addTo(cmd)
	cmd.Flags().BoolVar(&c.block, "block", false, "prove the block, which a chain of version 1 can do too")
	cmd.Flags().Uint64Var(&c.trustedEpoch, "trusted-epoch", 0, "for someone who has the network file of `EPOCH` (default: the chain's first)")
	cmd.Flags().StringVar(&c.out, "out", "", "the `FILE` to write (default: standard output)")
	console.MarkPaths(cmd, "out")
	return cmd
}

func (c *proofCommand) run(cmd *cobra.Command, client api.Client, args []string) error {
	kind := "state"
	if c.block {
		kind = "proof"
	}
	route := fmt.Sprintf("/v1/chain/%s/%s", url.PathEscape(heightIn(args)), kind)
	if cmd.Flags().Changed("trusted-epoch") {
		route += fmt.Sprint("?trusted_epoch=", c.trustedEpoch)
	}
	proof, err := client.Get(cmd.Context(), route)
	switch {
	case err != nil:
		return err
	case c.out == "":
		return console.WriteAnswer(cmd.OutOrStdout(), proof)
	}
	return os.WriteFile(c.out, proof, 0o644)
}
