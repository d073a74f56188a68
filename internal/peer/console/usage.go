// Package console holds what the commands share: signals, flags, the log, and
// text for a terminal.
package console

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// Main runs a program's command line. It exits with status 1 after an error.
func Main(root *cobra.Command) {
	root.SilenceUsage = true
	root.SilenceErrors = true
	if err := executeUntilSignal(root); err != nil {
		InBackground(func() { fmt.Fprintf(os.Stderr, "%s: %v\n", root.Name(), err) })()
		os.Exit(1)
	}
}

func executeUntilSignal(root *cobra.Command) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	// The first signal asks for a clean end; a second one gets its usual effect.
	context.AfterFunc(ctx, stop)
	return execute(ctx, root)
}

// execute runs the command line. If that cannot be understood, the error shows
// the right form.
func execute(ctx context.Context, root *cobra.Command) error {
	understood := false
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		err := completeFlags(cmd)
		understood = err == nil
		return err
	}
	cmd, err := root.ExecuteContextC(ctx)
	if err != nil && !understood {
		return withUsage(cmd, err)
	}
	return err
}

func withUsage(cmd *cobra.Command, err error) error {
	usage := cmd.UseLine()
	if !cmd.Runnable() {
		usage = cmd.CommandPath() + " COMMAND [flags]"
	}
	if cmd.Example != "" {
		usage += "\n" + cmd.Example
	}
	return fmt.Errorf("%s\nusage: %s\nSee '%s --help'", strings.TrimSpace(err.Error()), usage, cmd.CommandPath())
}

// completeFlags takes --home from the environment, resolves ~ in each flag that
// is marked as a file or a directory, and checks that none is missing.
func completeFlags(cmd *cobra.Command) error {
	flags := cmd.Flags()
	if home, fallback := flags.Lookup("home"), os.Getenv("CCPEER_HOME"); home != nil && home.Value.String() == "" && fallback != "" {
		_ = flags.Set("home", fallback) // any text will do
	}
	flags.Visit(func(flag *pflag.Flag) {
		_, file := flag.Annotations[cobra.BashCompFilenameExt]
		if _, dir := flag.Annotations[cobra.BashCompSubdirsInDir]; file || dir {
			_ = flag.Value.Set(UserPath(flag.Value.String()))
		}
	})
	if err := cmd.ValidateRequiredFlags(); err != nil {
		return err
	}
	return cmd.ValidateFlagGroups()
}
