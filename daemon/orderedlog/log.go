// Package orderedlog is the application that "ccpeer join" runs on a network made
// by "ccpeer init --chain": a replicated log that accepts any entry and gives all
// of them one order. It is also a small model of an application with certified
// state and snapshots.
//
// The entries are the transactions in the chain's blocks, and stay for as long as
// those are retained. The state only counts them and hashes them: see [State].
package orderedlog

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"path/filepath"
	"sync"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/daemon"
	"github.com/ccpeer/ccpeer/mempool"
)

// Name is the application's name in a network file.
const Name = "log"

// Application returns the log, for a peer to run where the network file names it.
func Application() daemon.Application {
	return daemon.Application{Name: Name, Open: open, Optional: true}
}

// app takes Build and Verify from its pool.
type app struct {
	*mempool.Pool

	mu      sync.Mutex
	state   State
	history *history
}

var (
	_ ccpeer.Stateful    = (*app)(nil)
	_ ccpeer.Snapshotter = (*app)(nil)
)

func open(env daemon.Environment) (*daemon.Service, error) {
	history, state, err := openHistory(filepath.Join(env.Dir, "states"))
	if err != nil {
		return nil, err
	}
	state.Height = max(state.Height, env.Network.ChainRules().Base)
	a := &app{state: state, history: history}
	if a.Pool, err = mempool.New(env.Node, acceptAny, mempool.Config{}); err != nil {
		return nil, errors.Join(err, history.close())
	}
	queries := http.NewServeMux()
	queries.HandleFunc("GET /state", a.serveState)
	return &daemon.Service{
		App: a, Config: ccpeer.ChainConfig{Applied: state.Height, Pipelined: true},
		Pool: a.Pool, Queries: queries, Close: history.close,
	}, nil
}

func acceptAny(context.Context, []byte, bool) error { return nil }

func (a *app) Commit(ctx context.Context, b ccpeer.Block) error {
	entries, _ := mempool.Transactions(b.Payload) // a block of junk adds nothing, at every node alike
	next := a.current()
	next.Height = b.Height
	for _, entry := range entries {
		next.Append(entry)
	}
	if err := a.advance(next); err != nil {
		return err
	}
	return a.Committed(ctx, b)
}

func (a *app) StateRoot(context.Context) ([]byte, error) { return a.current().Root(), nil }

func (a *app) current() State {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.state
}

func (a *app) advance(next State) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.state = next
	return a.history.put(next)
}

func (a *app) serveState(w http.ResponseWriter, _ *http.Request) {
	state := a.current()
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(struct { // the client may be gone
		Height  uint64     `json:"height"`
		Entries uint64     `json:"entries"`
		Digest  ccpeer.Hex `json:"digest"`
		Root    ccpeer.Hex `json:"root"`
	}{state.Height, state.Entries, state.Digest[:], state.Root()})
}
