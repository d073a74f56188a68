package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ccpeer/ccpeer/internal/peer/api"
)

const statusTimeout = 10 * time.Second

type statusCommand struct{ peerFlags }

func newStatusCommand() *cobra.Command {
	var c statusCommand
	cmd := &cobra.Command{
		Use:   "status [LANE/SEQ[@EPOCH]]",
		Short: "Describe a running peer, or say why an instance is stuck",
		Long: `Describe a running peer, the members that it hears, its oldest undecided
instances, and the chain that it follows.

Given an instance, print its outcome, or else the step at which it waits and
whose votes are missing. The exit status is 1 if the peer has halted, or its
chain has stopped.`,
		Example: `  ccpeer status --home net/node0
  ccpeer status --home net/node0 --op agree demo/1`,
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              c.run,
	}
	c.addTo(cmd)
	return cmd
}

func (c *statusCommand) run(cmd *cobra.Command, args []string) error {
	client, err := c.flags.Connect(cmd.Context(), os.Getenv)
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
		return fmt.Errorf("the chain has stopped: %s", oneLine(status.ChainStopped))
	}
	return err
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
	fmt.Fprintln(out, describeProgress(progress))
	return nil
}

func printChain(out io.Writer, c *api.ChainStatus) {
	printField(out, "chain", fmt.Sprintf("height %d in epoch %d, proved up to %d, kept from %d", c.Height, c.Epoch, c.Certified, c.Floor))
	printField(out, "proposer", fmt.Sprintf("%s, in slot %d", c.Proposer, c.Slot))
	for _, field := range [][2]string{{"benched", strings.Join(c.Benched, ", ")}, {"silent", strings.Join(c.Silent, ", ")}, {"STUCK", c.Stuck}} {
		if field[1] != "" {
			printField(out, field[0], field[1])
		}
	}
}

func printStatus(out io.Writer, status api.Status) {
	printIdentity(out, status.Identity)
	state := "ready"
	switch {
	case status.Halted != "":
		state = "HALTED"
	case status.ChainStopped != "":
		state = "not ready: the chain has STOPPED"
	case !status.Ready:
		state = "not ready: no other peer is connected"
	case !status.Quorum && len(status.Members) > 0: // the first release reports neither
		state = "ready, but too few members have been heard lately to decide"
	}
	printField(out, "state", state)
	printField(out, "peers", fmt.Sprint(status.Peers))
	for _, member := range status.Members {
		printField(out, "member", describeMember(member, status.Validator, time.Now()))
	}
	if status.Chain != nil {
		printChain(out, status.Chain)
	}
	printField(out, "instances", fmt.Sprintf("%d open, %d decided since the start", status.Open, status.Counters.Decided))
	if n := status.Counters.Equivocations; n > 0 {
		printField(out, "evidence", fmt.Sprintf("%d equivocations seen; see /v1/evidence", n))
	}
	for _, warning := range status.Warnings {
		printField(out, "warning", warning)
	}
	for _, progress := range status.Waiting {
		printField(out, "waiting", describeProgress(progress))
	}
}
