// Command ccpeer-abci takes CometBFT's place in a home directory.
package main

import (
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/cometbft/cometbft/config"
	logging "github.com/ipfs/go-log/v2"
	"github.com/spf13/cobra"

	"github.com/ccpeer/ccpeer/abci"
)

// overrides are the settings of config.toml that a flag of the same name replaces.
var overrides = map[string]func(*config.Config) *string{
	"proxy_app":            func(c *config.Config) *string { return &c.ProxyApp },
	"abci":                 func(c *config.Config) *string { return &c.ABCI },
	"log_level":            func(c *config.Config) *string { return &c.LogLevel },
	"rpc.laddr":            func(c *config.Config) *string { return &c.RPC.ListenAddress },
	"p2p.laddr":            func(c *config.Config) *string { return &c.P2P.ListenAddress },
	"p2p.external_address": func(c *config.Config) *string { return &c.P2P.ExternalAddress },
	"p2p.persistent_peers": func(c *config.Config) *string { return &c.P2P.PersistentPeers },
	"p2p.seeds":            func(c *config.Config) *string { return &c.P2P.Seeds },
}

func main() {
	root := &cobra.Command{Use: "ccpeer-abci", Short: "Run an unchanged ABCI application on ccpeer", SilenceUsage: true, SilenceErrors: true}
	root.CompletionOptions.DisableDefaultCmd = true
	root.AddCommand(startCommand())
	if err := root.Execute(); err != nil {
		fmt.Fprintln(os.Stderr, "ccpeer-abci:", err)
		os.Exit(1)
	}
}

func startCommand() *cobra.Command {
	var options abci.Options
	cmd := &cobra.Command{
		Use:   "start --home DIR",
		Short: "Run a node in a home that CometBFT or the application made",
		Example: "  wasmd start --home H --with-comet=false --address tcp://127.0.0.1:26658 &\n" +
			"  ccpeer-abci start --home H",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			options.Configure = func(c *config.Config) {
				for name, setting := range overrides {
					if flag := cmd.Flag(name); flag.Changed {
						*setting(c) = flag.Value.String()
					}
				}
			}
			return run(options)
		},
	}
	cmd.Flags().StringVar(&options.Home, "home", "", "the directory that holds config/config.toml")
	_ = cmd.MarkFlagRequired("home") // The flag exists.
	for name := range overrides {
		cmd.Flags().String(name, "", "replaces this setting of config.toml")
	}
	return cmd
}

func run(options abci.Options) error {
	if os.Getenv("GOLOG_LOG_LEVEL") == "" {
		if err := logging.SetLogLevelRegex("^ccpeer", "warn"); err != nil {
			return err
		}
	}
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	node, err := abci.Start(options)
	if err != nil {
		return err
	}
	select {
	case <-signals:
	case <-node.Done():
	}
	signal.Stop(signals) // A second signal ends the process at once.
	return node.Close()
}
