package console

import (
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/homefile"
	"github.com/ccpeer/ccpeer/internal/tomlfile"
)

// AddHomeFlag declares --home, for which CCPEER_HOME stands in.
func AddHomeFlag(cmd *cobra.Command, dir *string) {
	cmd.Flags().StringVar(dir, "home", "", "`DIR` with the peer's network file, settings and keys (or CCPEER_HOME)")
	MarkPaths(cmd, "home")
}

// AddSignerFlag declares --signer.
func AddSignerFlag(cmd *cobra.Command, kind *config.SignerKind) {
	cmd.Flags().Func("signer", "`WHERE` the validator's key is: file or ssh-agent (default: file)", func(text string) (err error) {
		*kind, err = config.ParseSignerKind(text)
		return err
	})
	kinds := []string{string(config.SignerFile), string(config.SignerSSHAgent)}
	_ = cmd.RegisterFlagCompletionFunc("signer", cobra.FixedCompletions(kinds, cobra.ShellCompDirectiveNoFileComp))
}

// DurationVar declares a flag that reads a length of time as the files do.
func DurationVar(flags *pflag.FlagSet, into *time.Duration, name string, fallback time.Duration, usage string) {
	*into = fallback
	flags.Var((*durationValue)(into), name, usage)
}

type durationValue time.Duration

func (d *durationValue) Set(text string) error {
	return (*tomlfile.Duration)(d).UnmarshalText([]byte(text))
}

func (*durationValue) Type() string { return "duration" }

func (d *durationValue) String() string {
	if *d == 0 {
		return "0" // which the help leaves out
	}
	return time.Duration(*d).String()
}

// UserPath resolves a leading ~, which a shell leaves alone in --flag=~/x.
func UserPath(path string) string { return homefile.Resolve("", path) }

// MarkPaths says which flags name a file or a directory.
func MarkPaths(cmd *cobra.Command, names ...string) {
	for _, name := range names {
		mark := cmd.MarkFlagDirname
		if !strings.HasSuffix(name, "dir") && name != "home" {
			mark = func(name string) error { return cmd.MarkFlagFilename(name) }
		}
		cobra.CheckErr(mark(name))
	}
}
