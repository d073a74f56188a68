package main

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"net/http"
	"path/filepath"
	"sync"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/daemon"
	"github.com/ccpeer/ccpeer/mempool"
)

const (
	blockInterval = 500 * time.Millisecond
	// buildPatience is how long a proposer waits for a transaction before it proposes an empty block.
	buildPatience = 20 * time.Millisecond
)

// ledger is the application: it joins the rules in ledger_state.go to the chain.
// Its Verify is the pool's.
type ledger struct {
	*mempool.Pool
	network config.NetworkID
	file    string

	// The pool's checks, queries and peers that fetch snapshots all read beside Commit.
	mu        sync.Mutex
	state     *state
	encoded   []byte     // the state, as it is saved and hashed
	snapshots []snapshot // oldest first
}

var (
	_ ccpeer.Governor    = (*ledger)(nil)
	_ ccpeer.Stateful    = (*ledger)(nil)
	_ ccpeer.Snapshotter = (*ledger)(nil)
)

// open resumes the ledger from its folder, or begins it from the network file.
func open(env daemon.Environment) (*daemon.Service, error) {
	if env.Network.ChainVersion < 2 {
		return nil, errors.New(`the ledger needs block time and evidence: make a network with "ccpeer init", whose file says chain_version = 2`)
	}
	l := &ledger{network: env.Network.ID(), file: filepath.Join(env.Dir, "ledger.json")}
	err := l.load(env.Network)
	if err != nil {
		return nil, err
	}
	if l.Pool, err = mempool.New(env.Node, l.check, mempool.Config{MaxTxSize: maxTransactionSize, Rank: bySender}); err != nil {
		return nil, err
	}
	queries := http.NewServeMux()
	queries.HandleFunc("GET /accounts", l.serveAccounts)
	return &daemon.Service{
		App: l, Pool: l.Pool, Queries: queries,
		Config: ccpeer.ChainConfig{Applied: l.state.Height, Interval: blockInterval},
	}, nil
}

// check admits a transaction to the pool.
func (l *ledger) check(_ context.Context, tx []byte, _ bool) error {
	from, t, err := verifyTransaction(l.network, tx)
	if err != nil {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.state.admit(from, t)
}

// Build never passes its turn. Presence is the proposer's word, so if correct
// proposers stayed quiet, faulty ones could jail anyone with blocks of their own.
func (l *ledger) Build(ctx context.Context, parent ccpeer.Block) ([]byte, error) {
	brief, cancel := context.WithTimeout(ctx, buildPatience)
	defer cancel()
	payload, err := l.Pool.Build(brief, parent)
	if errors.Is(err, context.DeadlineExceeded) {
		return nil, nil
	}
	return payload, err
}

// Commit applies a final block, and saves the state.
func (l *ledger) Commit(ctx context.Context, b ccpeer.Block) error {
	if err := l.apply(b); err != nil {
		return err
	}
	return l.Committed(ctx, b)
}

// apply passes over whatever is not a valid transaction, which a faulty proposer may include.
func (l *ledger) apply(b ccpeer.Block) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.state.begin(b)
	txs, _ := mempool.Transactions(b.Payload)
	for _, tx := range txs {
		if from, t, err := verifyTransaction(l.network, tx); err == nil {
			l.state.execute(from, t)
		}
	}
	return l.save()
}

// Committee makes this proof of stake: whoever has bonded stake votes, with that weight.
func (l *ledger) Committee(context.Context) ([]config.Member, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.state.committee(), nil
}

// StateRoot is the SHA-256 of what GET /accounts returns, so a state proof vouches for that answer.
func (l *ledger) StateRoot(context.Context) ([]byte, error) {
	root := sha256.Sum256(l.current())
	return root[:], nil
}

func (l *ledger) current() json.RawMessage {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.encoded
}

func (l *ledger) serveAccounts(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "application/json")
	_, _ = w.Write(l.current()) // the client may be gone
}
