package daemon

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/peer/api"
	"github.com/ccpeer/ccpeer/internal/peer/console"
)

type joinCommand struct {
	flags    Flags
	after    uint64
	outcomes bool
	json     bool
}

// Main is a whole program, which runs a peer with the application until SIGINT or
// SIGTERM. The commands, if any, become its subcommands.
func Main(app Application, commands ...*cobra.Command) {
	root := Command(app)
	root.Use = filepath.Base(os.Args[0])
	root.AddCommand(commands...)
	root.SetArgs(withTwoDashes(root, os.Args[1:]))
	console.Main(root)
}

// withTwoDashes accepts -home for --home, as Go programs do.
func withTwoDashes(cmd *cobra.Command, args []string) []string {
	mended := []string{}
	for _, arg := range args {
		name, _, _ := strings.Cut(arg, "=")
		if name, dashed := strings.CutPrefix(name, "-"); dashed && cmd.Flags().Lookup(name) != nil {
			arg = "-" + arg
		}
		mended = append(mended, arg)
	}
	return mended
}

// Command returns a command named join, which runs a peer with the application
// until the command's context ends. It takes over the process's log.
func Command(app Application) *cobra.Command {
	c := joinCommand{flags: Flags{Application: &app}}
	cmd := &cobra.Command{
		Use:   "join",
		Short: "Run a validator or an observer",
		Long: `Run a peer until SIGINT or SIGTERM. It outlasts its terminal and its output.

With --home it is that home's validator and serves the HTTP API. Without, it is
an observer: it takes the network file from a bootstrap peer and prints outcomes.
If the network runs a chain, an observer follows it and prints its blocks; with
--data-dir it goes on after a restart where it left off.

Flags override CCPEER_* variables (CCPEER_LOG_LEVEL for --log-level, and so on),
which override the home's node.toml.`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return c.run(cmd.Context(), cmd.OutOrStdout()) },
	}
	c.declareFlags(cmd)
	return cmd
}

func (c *joinCommand) declareFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	settings := &c.flags.Settings
	console.AddHomeFlag(cmd, &c.flags.Home)
	flags.StringSliceVar(&settings.Bootstrap, "bootstrap", nil, "`MULTIADDR` of any peer of the network, ending in /p2p/ and its ID (repeatable)")
	flags.StringSliceVar(&settings.Listen, "listen", nil, "TCP or QUIC `MULTIADDR` to listen on (repeatable; default: free loopback ports)")
	flags.StringSliceVar(&settings.Announce, "announce", nil, "`MULTIADDR` at which others reach this peer, as behind NAT (repeatable; default: where it listens)")
	flags.BoolVar(&settings.Private, "private", false, "talk only to the bootstrap peers, listen nowhere and never be advertised")
	flags.StringVar(&settings.API, "api", "", "`HOST:PORT` or URL of the HTTP API (default: a free loopback port; none without a home)")
	flags.StringVar(&settings.PublicAPI, "public-api", "", "`HOST:PORT` at which anyone may send transactions and read the chain (default: none)")
	flags.Uint64Var(&settings.PublicRate, "public-rate", 0, "allow each client of the public API `N` requests a second (default: 20)")
	console.AddSignerFlag(cmd, &settings.Signer)
	flags.StringVar(&c.flags.NetworkID, "network-id", "", "refuse any network but the one with this `ID`")
	flags.StringVar(&settings.DataDir, "data-dir", "", "`DIR` for votes, outcomes, blocks and the application's state (default: HOME/data)")
	flags.Func("retention", "keep `N` blocks and as many finished instances in each lane, or a size of blocks such as 100GiB, or unlimited "+
		"(default: 1000000; 10000 without a data directory)", settings.SetRetention)
	flags.BoolVar(&settings.StateSync, "state-sync", false, "start an application that has no state from a peer's snapshot")
	flags.Uint64Var(&settings.HaltAfter, "halt-after", 0, "add no block above `HEIGHT`, as before an upgrade, but go on serving")
	flags.IntVar(&settings.MaxOpen, "max-open", 0, "make proposals wait while `N` instances are open (default: 32768)")
	console.DurationVar(flags, &settings.BlockTimeout, "block-timeout", 0, "how long to wait for a block's first proposer (default: 1s)")
	flags.StringVar(&settings.LogLevel, "log-level", "", "`LEVEL`: debug, info, warn or error (default: info)")
	flags.BoolVar(&c.flags.ClearTwin, "clear-twin", false, "vote again after a halt for a twin; only with the twin stopped, and never after losing the data directory")
	flags.BoolVar(&c.outcomes, "outcomes", false, "print each outcome, as an observer always does")
	flags.Uint64Var(&c.after, "after", 0, "follow a chain from the block after `HEIGHT` (default: from the oldest that peers keep)")
	flags.BoolVar(&c.json, "json", false, "print JSON Lines")
	console.MarkPaths(cmd, "data-dir")
	_ = cmd.RegisterFlagCompletionFunc("log-level", cobra.FixedCompletions(console.LogLevels, cobra.ShellCompDirectiveNoFileComp))
}

func (c *joinCommand) run(ctx context.Context, out io.Writer) (err error) {
	flush, err := console.Detach()
	if err != nil {
		return err
	}
	defer flush()
	options, err := c.flags.Options(os.Getenv)
	if err != nil {
		return err
	}
	if err := console.SetLogLevel(options.Settings.LogLevel); err != nil {
		return err
	}
	var peer *Daemon
	introduced := make(chan struct{})
	options.Follow = &Follow{After: c.after, OnBlock: func(b ccpeer.Block) {
		<-introduced
		c.printBlock(out, api.BlockOf(b, peer.Pool() != nil))
	}}
	peer, err = Start(ctx, options)
	if ctx.Err() != nil && err != nil {
		return nil // interrupted while starting
	}
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, peer.Close()) }()

	// On a goroutine of its own, so that a reader who stalls holds up nothing else.
	printed := console.InBackground(func() {
		banner := peer.Banner()
		if !c.outcomes && banner.Validator != "" {
			c.printBanner(out, banner)
			return
		}
		outcomes := peer.Node.Outcomes(ctx) // before the banner, which says that we are listening
		c.printBanner(out, banner)
		close(introduced)
		c.printOutcomes(out, outcomes)
	})
	<-ctx.Done()
	printed()
	return nil
}

func (c *joinCommand) printOutcomes(out io.Writer, outcomes <-chan ccpeer.Outcome) {
	for outcome := range outcomes {
		if event := api.EventOf(outcome); c.json {
			_ = json.NewEncoder(out).Encode(event)
		} else {
			fmt.Fprintf(out, "%s %s: %s\n", event.Op, event.Instance, console.DescribeAnswer(event.Answer))
		}
	}
}

func (c *joinCommand) printBlock(out io.Writer, b api.Block) {
	if c.json {
		_ = json.NewEncoder(out).Encode(b)
	} else {
		fmt.Fprintln(out, console.DescribeBlock(b))
	}
}

func (c *joinCommand) printBanner(out io.Writer, banner Banner) {
	if c.json {
		_ = json.NewEncoder(out).Encode(banner)
		return
	}
	console.PrintIdentity(out, banner.Identity)
	if banner.API != "" {
		console.PrintField(out, "api", "http://"+banner.API)
	}
	if banner.PublicAPI != "" {
		console.PrintField(out, "public api", "http://"+banner.PublicAPI)
	}
	if banner.Token != "" {
		console.PrintField(out, "api token", banner.Token)
	}
}
