package main

import (
	"github.com/spf13/cobra"

	"github.com/ccpeer/ccpeer/daemon"
)

func newJoinCommand() *cobra.Command { return daemon.Command() }
