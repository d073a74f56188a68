package main

import (
	"context"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/peer/api"
	"github.com/ccpeer/ccpeer/internal/peer/console"
)

type proposeCommand struct {
	peerFlags
	hex     bool
	file    string
	timeout time.Duration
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
		Args:              cobra.RangeArgs(1, 2),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              c.run,
	}
	c.addTo(cmd)
	cmd.Flags().BoolVar(&c.hex, "hex", false, "the value is written in hex")
	cmd.Flags().StringVar(&c.file, "file", "", "take the value from `FILE`, or - for standard input")
	console.DurationVar(cmd.Flags(), &c.timeout, "timeout", 0, "stop waiting after this long; the validator goes on voting (default: never)")
	console.MarkPaths(cmd, "file")
	cmd.MarkFlagsMutuallyExclusive("hex", "file")
	return cmd
}

func (c *proposeCommand) run(cmd *cobra.Command, args []string) error {
	instance, err := api.ParseInstance(c.op, args[0])
	if err != nil {
		return err
	}
	client, err := c.flags.Connect(cmd.Context(), os.Getenv)
	if err != nil {
		return err
	}
	input, err := c.input(cmd.InOrStdin(), instance, args[1:])
	if err != nil {
		return err
	}
	ctx := cmd.Context()
	if c.timeout != 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, c.timeout)
		defer cancel()
	}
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

func (c *proposeCommand) input(stdin io.Reader, instance api.Instance, value []string) ([]byte, error) {
	switch {
	case c.file != "" && len(value) > 0:
		return nil, errors.New("give a value or --file, not both")
	case c.file != "":
		return readInputFile(c.file, stdin, instance.MaxInputSize())
	case len(value) == 0 && instance.Op == ccpeer.OpElect:
		return nil, nil
	case len(value) == 0:
		return nil, errors.New("the value is missing: give it after the instance, or use --file")
	case !c.hex:
		return []byte(value[0]), nil
	}
	input, err := hex.DecodeString(strings.TrimPrefix(strings.ToLower(strings.TrimSpace(value[0])), "0x"))
	if err != nil {
		return nil, fmt.Errorf("the value %.64q is not an even number of hex digits", value[0])
	}
	return input, nil
}

func readInputFile(path string, stdin io.Reader, limit int64) ([]byte, error) {
	source := stdin
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		defer file.Close()
		source = file
	}
	// One byte too many is enough for the peer to refuse it.
	return io.ReadAll(io.LimitReader(source, limit+1))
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
