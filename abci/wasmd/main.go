// Command wasmd tries ccpeer-abci on an unchanged wasmd, with real processes on loopback.
// Run it in this directory, as it builds both programs from here:
//
//	go run . check     a chain's life, from CometBFT through the switch to slashing
//	go run . compare   blocks, transfers and receipts, beside a tuned CometBFT
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	sdk "github.com/cosmos/cosmos-sdk/types"
)

var (
	wasmdPath = flag.String("wasmd", "", "a wasmd that is built already")
	nodePath  = flag.String("ccpeer-abci", "", "a ccpeer-abci that is built already")
	window    = flag.Duration("window", 8*time.Second, "how long compare measures each figure")
	only      = flag.String("only", "", `"blocks" or "transfers", for half of compare`)
	patience  = flag.Duration("patience", 3*time.Minute, "how long any one step may take")
)

func main() {
	log.SetFlags(log.Ltime)
	flag.Parse()
	trial := map[string]func(*lab){"check": check, "compare": compare}[flag.Arg(0)]
	if trial == nil || flag.NArg() != 1 {
		log.Fatal("usage: go run . [flags] check|compare")
	}
	sdk.GetConfig().SetBech32PrefixForAccount("wasm", "wasmpub")
	dir, err := os.MkdirTemp("", "wasmd")
	if err != nil {
		log.Fatal(err)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err = (&lab{ctx: ctx, dir: dir}).run(trial)
	stop()
	if err != nil {
		log.Fatalf("FAILED: %v\nThe homes and logs are in %s", err, dir)
	}
	if err := os.RemoveAll(dir); err != nil {
		log.Fatal(err)
	}
}

// lab is one run of this program. Its steps fail by a panic with a failure, as a test's would with Fatal.
type lab struct {
	ctx    context.Context
	dir    string
	chains []*chain
}

type failure struct{ error }

func must(err error) {
	if err != nil {
		panic(failure{err})
	}
}

func get[T any](value T, err error) T {
	must(err)
	return value
}

func expect(holds bool, format string, args ...any) {
	if !holds {
		must(fmt.Errorf(format, args...))
	}
}

func (l *lab) run(trial func(*lab)) (err error) {
	defer func() {
		for _, c := range l.chains {
			c.close()
		}
		switch cause := recover().(type) {
		case nil:
		case failure:
			err = cause.error
		default:
			panic(cause)
		}
	}()
	l.build(wasmdPath, ".", "github.com/CosmWasm/wasmd/cmd/wasmd")
	l.build(nodePath, "..", "./cmd/ccpeer-abci")
	trial(l)
	return nil
}

func (l *lab) build(path *string, module, pkg string) {
	if *path == "" {
		log.Printf("building %s; from cold, wasmd takes ten minutes", pkg)
		*path = filepath.Join(l.dir, filepath.Base(pkg))
		l.command("go", "-C", module, "build", "-ldflags=-s -w", "-o", *path, pkg)
	}
}

// command runs a program to its end, and returns its standard output.
func (l *lab) command(program string, args ...string) string {
	output, err := exec.CommandContext(l.ctx, program, args...).Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		err = fmt.Errorf("%s %s: %w\n%s", program, strings.Join(args, " "), err, exit.Stderr[max(0, len(exit.Stderr)-1500):])
	}
	must(err)
	return strings.TrimSpace(string(output))
}

func (l *lab) sleep(d time.Duration) {
	select {
	case <-time.After(d):
	case <-l.ctx.Done():
		must(l.ctx.Err())
	}
}

func (l *lab) await(what string, holds func() bool) {
	for deadline := time.Now().Add(*patience); !holds(); l.sleep(100 * time.Millisecond) {
		expect(time.Now().Before(deadline), "waited in vain for %s", what)
	}
}
