package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/ccpeer/ccpeer/internal/peer/api"
	"github.com/ccpeer/ccpeer/internal/peer/console"
)

const statusTimeout = 10 * time.Second

type statusCommand struct {
	peerFlags
	op   string
	wait time.Duration
}

func newStatusCommand() *cobra.Command {
	var c statusCommand
	cmd := &cobra.Command{
		Use:   "status [LANE/SEQ[@EPOCH]]",
		Short: "Describe a running peer, or say why an instance is stuck",
		Long: `Describe a running peer, the members that it hears, its oldest undecided
instances, its chain, and whether it has caught up.

Given an instance, print its outcome, or else the step at which it waits and
whose votes are missing. The exit status is 1 if the peer has halted, or its
chain has stopped.`,
		Example: `  ccpeer status --home net/node0
  ccpeer status --home net/node0 --op agree demo/1`,
		Args: cobra.MaximumNArgs(1),
		RunE: c.run,
	}
	c.addWithJSONTo(cmd)
	addOpFlag(cmd, &c.op)
	console.DurationVar(cmd.Flags(), &c.wait, "wait", 0, "first wait up to this long until the peer has caught up and hears a quorum, or else exit 1")
	return cmd
}

func (c *statusCommand) run(cmd *cobra.Command, args []string) error {
	client, err := c.connectOrWait(cmd)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(cmd.Context(), statusTimeout)
	defer cancel()
	status, err := client.Status(ctx)
	switch {
	case err != nil:
	case len(args) > 0:
		err = c.showInstance(ctx, cmd.OutOrStdout(), client, args[0])
	case c.json:
		err = json.NewEncoder(cmd.OutOrStdout()).Encode(status)
	default:
		printStatus(cmd.OutOrStdout(), status)
	}
	if status.Halted != "" {
		return fmt.Errorf("HALTED, this peer no longer votes: %s", status.Halted)
	}
	if status.ChainStopped != "" && len(args) == 0 {
		return fmt.Errorf("the chain has stopped: %s", console.OneLine(status.ChainStopped))
	}
	return err
}

func (c *statusCommand) connectOrWait(cmd *cobra.Command) (api.Client, error) {
	if c.wait == 0 {
		return c.connect(cmd)
	}
	ctx, cancel := context.WithTimeout(cmd.Context(), c.wait)
	defer cancel()
	return c.flags.AwaitReady(ctx, os.Getenv)
}

func (c *statusCommand) showInstance(ctx context.Context, out io.Writer, client api.Client, name string) error {
	instance, err := api.ParseInstance(c.op, name)
	if err != nil {
		return err
	}
	progress, err := client.Progress(ctx, instance)
	switch {
	case err != nil:
		return err
	case c.json:
		return json.NewEncoder(out).Encode(progress)
	}
	fmt.Fprintln(out, console.DescribeProgress(progress))
	return nil
}

func printStatus(out io.Writer, status api.Status) {
	console.PrintIdentity(out, status.Identity)
	state := "ready"
	switch {
	case status.Halted != "":
		state = "HALTED"
	case status.ChainStopped != "":
		state = "not ready: the chain has STOPPED"
	case status.NotReady != "":
		state = status.NotReady
	case !status.Ready: // older peers give no reason
		state = "not ready: no other peer is connected"
	case !status.Quorum && len(status.Members) > 0: // release 0.1.0 reports neither
		state = "ready, but too few members have been heard lately to decide"
	}
	console.PrintField(out, "state", state)
	console.PrintField(out, "peers", fmt.Sprint(status.Peers))
	for _, member := range status.Members {
		console.PrintField(out, "member", console.DescribeMember(member, status.Validator, time.Now()))
	}
	if status.Chain != nil {
		console.PrintChain(out, status.Chain)
	}
	console.PrintField(out, "instances", fmt.Sprintf("%d open, %d decided since the start", status.Open, status.Counters.Decided))
	if n := status.Counters.Equivocations; n > 0 {
		console.PrintField(out, "evidence", fmt.Sprintf("%d equivocations seen; see /v1/evidence", n))
	}
	for _, warning := range status.Warnings {
		console.PrintField(out, "warning", warning)
	}
	for _, progress := range status.Waiting {
		console.PrintField(out, "waiting", console.DescribeProgress(progress))
	}
}
