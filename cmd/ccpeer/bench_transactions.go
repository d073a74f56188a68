package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/ccpeer/ccpeer/internal/lab/load"
)

// measureTransactions fills in what a run with --transactions needs, and was not given.
func measureTransactions(cmd *cobra.Command, cfg load.Config, txBytes int) (*load.Transactions, error) {
	given := cmd.Flags().Changed
	if given("catch-up") || given("instances") {
		return nil, errors.New("--transactions is measured for --seconds, and goes with neither --catch-up nor --instances")
	}
	if !given("followers") {
		cfg.Followers = 2
	}
	if !given("block-bytes") {
		cfg.BlockBytes = max(128<<10, 2*txBytes)
	}
	return load.MeasureTransactions(cmd.Context(), cfg, txBytes)
}
