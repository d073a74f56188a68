package main

import (
	"context"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ccpeer/ccpeer/internal/homefile"
)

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
			_ = flag.Value.Set(userPath(flag.Value.String()))
		}
	})
	if err := cmd.ValidateRequiredFlags(); err != nil {
		return err
	}
	return cmd.ValidateFlagGroups()
}

func userPath(path string) string { return homefile.Resolve("", path) }

// markPaths says which flags name a file or a directory.
func markPaths(cmd *cobra.Command, names ...string) {
	for _, name := range names {
		mark := cmd.MarkFlagDirname
		if !strings.HasSuffix(name, "dir") && name != "home" {
			mark = func(name string) error { return cmd.MarkFlagFilename(name) }
		}
		cobra.CheckErr(mark(name))
	}
}
