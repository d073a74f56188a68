package main

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ccpeer/ccpeer/daemon"
	"github.com/ccpeer/ccpeer/internal/peer/api"
	"github.com/ccpeer/ccpeer/internal/peer/console"
)

// peerFlags are those of the commands that talk to a running peer.
type peerFlags struct {
	flags daemon.Flags
	json  bool
}

func (p *peerFlags) addTo(cmd *cobra.Command) {
	console.AddHomeFlag(cmd, &p.flags.Home)
	cmd.Flags().StringVar(&p.flags.Settings.API, "api", "", "`HOST:PORT` or URL of the peer's API (default: where the home's peer listens)")
	cmd.Flags().StringVar(&p.flags.Settings.DataDir, "data-dir", "", "the peer's data `DIR`, which has the API's address if its home is read-only")
	console.MarkPaths(cmd, "data-dir")
	cmd.ValidArgsFunction = cobra.NoFileCompletions
}

func (p *peerFlags) addWithJSONTo(cmd *cobra.Command) {
	p.addTo(cmd)
	cmd.Flags().BoolVar(&p.json, "json", false, "print JSON")
}

func (p *peerFlags) connect(cmd *cobra.Command) (api.Client, error) {
	return p.flags.Connect(cmd.Context(), os.Getenv)
}

func addOpFlag(cmd *cobra.Command, op *string) {
	cmd.Flags().StringVar(op, "op", "graded", "`OPERATION`: crusader, graded, adopt-commit, agree, elect or block")
	_ = cmd.RegisterFlagCompletionFunc("op", cobra.FixedCompletions(api.Operations, cobra.ShellCompDirectiveNoFileComp))
}

// inputFlags are those of the commands that send a peer a value and wait.
type inputFlags struct {
	hex     bool
	file    string
	timeout time.Duration
}

func (f *inputFlags) addTo(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&f.hex, "hex", false, "the value is written in hex")
	cmd.Flags().StringVar(&f.file, "file", "", "take the value from `FILE`, or - for standard input")
	console.DurationVar(cmd.Flags(), &f.timeout, "timeout", 0, "stop waiting after this long; the peer goes on (default: never)")
	console.MarkPaths(cmd, "file")
	cmd.MarkFlagsMutuallyExclusive("hex", "file")
}

func (f *inputFlags) context(cmd *cobra.Command) (context.Context, context.CancelFunc) {
	if f.timeout == 0 {
		return context.WithCancel(cmd.Context())
	}
	return context.WithTimeout(cmd.Context(), f.timeout)
}

func (f *inputFlags) read(stdin io.Reader, value []string, limit int64) ([]byte, error) {
	switch {
	case f.file != "" && len(value) > 0:
		return nil, errors.New("give a value or --file, not both")
	case f.file != "":
		return readInputFile(f.file, stdin, limit)
	case len(value) == 0:
		return nil, errors.New("the value is missing: give it as the last argument, or use --file")
	case !f.hex:
		return []byte(value[0]), nil
	}
	input, err := hex.DecodeString(strings.TrimPrefix(strings.ToLower(strings.TrimSpace(value[0])), "0x"))
	if err != nil {
		return nil, fmt.Errorf("the value %.64q is not an even number of hex digits", value[0])
	}
	return input, nil
}

func readInputFile(path string, stdin io.Reader, limit int64) ([]byte, error) {
	source := stdin
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		defer file.Close()
		source = file
	}
	// One byte too many is enough for the peer to refuse it.
	return io.ReadAll(io.LimitReader(source, limit+1))
}
