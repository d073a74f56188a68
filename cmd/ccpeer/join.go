package main

import (
	"github.com/spf13/cobra"

	"github.com/ccpeer/ccpeer/daemon"
	"github.com/ccpeer/ccpeer/daemon/orderedlog"
)

func newJoinCommand() *cobra.Command {
	cmd := daemon.Command(orderedlog.Application())
	cmd.Long += `

On a network made with --chain, it runs the built-in ordered log. It refuses to
be the validator of any other application, whose own program must run instead.`
	cmd.Example = `  ccpeer join --home net/node0
  ccpeer join --bootstrap /ip4/127.0.0.1/tcp/4001/p2p/12D3KooW...`
	return cmd
}
