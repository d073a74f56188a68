package main

import (
	"encoding/json"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/ccpeer/ccpeer/mempool"
)

type txCommand struct {
	peerFlags
	input inputFlags
}

func newTxCommand() *cobra.Command {
	var c txCommand
	cmd := &cobra.Command{
		Use:   "tx [VALUE]",
		Short: "Send a transaction, and wait until it is final",
		Long: `Give a transaction to any peer that runs the chain's application, and print the
height of the block that has it.

A transaction is known by its bytes. Sending one again while it is pending or
lately committed adds nothing, and prints the same receipt.`,
		Example: `  ccpeer tx --home net/node0 hello
  ccpeer tx --home net/node0 --json --file transfer.bin`,
		Args: cobra.MaximumNArgs(1),
		RunE: c.run,
	}
	c.addWithJSONTo(cmd)
	c.input.addTo(cmd)
	return cmd
}

func (c *txCommand) run(cmd *cobra.Command, args []string) error {
	tx, err := c.input.read(cmd.InOrStdin(), args, mempool.MaxTxSize)
	if err != nil {
		return err
	}
	client, err := c.connect(cmd)
	if err != nil {
		return err
	}
	ctx, cancel := c.input.context(cmd)
	defer cancel()
	receipt, err := client.Submit(ctx, tx)
	switch {
	case err != nil && ctx.Err() != nil:
		return fmt.Errorf("stopped waiting, but transaction %x may still be committed: send it again for its receipt, or see 'ccpeer status'", mempool.ID(tx))
	case err != nil:
		return err
	case c.json:
		return json.NewEncoder(cmd.OutOrStdout()).Encode(receipt)
	}
	fmt.Fprintf(cmd.OutOrStdout(), "transaction %x is in block %d\n", []byte(receipt.ID), receipt.Height)
	return nil
}
