package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/peer/api"
	"github.com/ccpeer/ccpeer/internal/peer/console"
)

type proposeCommand struct {
	peerFlags
	input inputFlags
	op    string
}

func newProposeCommand() *cobra.Command {
	var c proposeCommand
	cmd := &cobra.Command{
		Use:   "propose LANE/SEQ[@EPOCH] [VALUE]",
		Short: "Give a running validator its input, and wait for the outcome",
		Long: `Give a running validator its input for one instance, and wait for the outcome.

Each validator needs an input of its own: an instance is decided once enough of
them have one, for example three of four. A repeat gets the first outcome.
For --op elect the value is a member's name, or nothing for no preference.`,
		Example: `  ccpeer propose --home net/node0 demo/1 hello
  ccpeer propose --home net/node0 --op block --file block.bin blocks/7`,
		Args: cobra.RangeArgs(1, 2),
		RunE: c.run,
	}
	c.addWithJSONTo(cmd)
	c.input.addTo(cmd)
	addOpFlag(cmd, &c.op)
	return cmd
}

func (c *proposeCommand) run(cmd *cobra.Command, args []string) error {
	instance, err := api.ParseInstance(c.op, args[0])
	if err != nil {
		return err
	}
	client, err := c.connect(cmd)
	if err != nil {
		return err
	}
	input, err := c.value(cmd.InOrStdin(), instance, args[1:])
	if err != nil {
		return err
	}
	ctx, cancel := c.input.context(cmd)
	defer cancel()
	stopHinting := hintWhileWaiting(ctx, cmd.ErrOrStderr(), client, instance)
	answer, err := client.Decide(ctx, instance, input)
	stopHinting()
	switch {
	case err != nil && ctx.Err() != nil:
		return fmt.Errorf("stopped waiting, but the validator goes on voting: %s", explainWait(client, instance))
	case err != nil:
		return err
	case c.json:
		return json.NewEncoder(cmd.OutOrStdout()).Encode(answer)
	}
	fmt.Fprintf(cmd.OutOrStdout(), "%s: %s\n", instance, console.DescribeAnswer(answer))
	return nil
}

func (c *proposeCommand) value(stdin io.Reader, instance api.Instance, args []string) ([]byte, error) {
	if instance.Op == ccpeer.OpElect && len(args) == 0 && c.input.file == "" {
		return nil, nil
	}
	return c.input.read(stdin, args, instance.MaxInputSize())
}

// hintWhileWaiting explains a long wait once, since it usually means that the
// other validators have no input yet.
func hintWhileWaiting(ctx context.Context, out io.Writer, client api.Client, instance api.Instance) (stop func() bool) {
	return time.AfterFunc(3*time.Second, func() {
		if ctx.Err() == nil {
			fmt.Fprintln(out, explainWait(client, instance))
		}
	}).Stop
}

func explainWait(client api.Client, instance api.Instance) string {
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
	defer cancel()
	progress, err := client.Progress(ctx, instance)
	if err != nil {
		return err.Error()
	}
	return console.DescribeProgress(progress)
}
