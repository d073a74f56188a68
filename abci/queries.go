package abci

import (
	"context"
	"errors"
	"time"

	abcitypes "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/libs/pubsub/query"
	"github.com/cometbft/cometbft/proxy"
	"github.com/cometbft/cometbft/state/indexer"
	"github.com/cometbft/cometbft/state/txindex"
)

const (
	// A query that takes longer than heavyQuery is followed by a rest of restFactor times as long.
	heavyQuery = 20 * time.Millisecond
	restFactor = 3
	// queryPatience is how long a query waits for its turn, and maxQueries how many may wait.
	queryPatience = 8 * time.Second
	maxQueries    = 512
)

var errBusy = errors.New("this node has too many queries to answer; try again later")

// turns lets queries run one at a time. An ABCI server has one lock for all its
// connections, so consensus gets the application only while no query does.
type turns struct {
	waiting, running chan struct{}
	// giveWay, unless it is nil, comes before each query and does not count as its time.
	giveWay func()
}

func newTurns(giveWay func()) turns {
	return turns{make(chan struct{}, maxQueries), make(chan struct{}, 1), giveWay}
}

func inTurn[Answer any](t turns, ask func() (Answer, error)) (none Answer, err error) {
	select {
	case t.waiting <- struct{}{}:
		defer func() { <-t.waiting }()
	default:
		return none, errBusy
	}
	select {
	case t.running <- struct{}{}:
	case <-time.After(queryPatience):
		return none, errBusy
	}
	if t.giveWay != nil {
		t.giveWay()
	}
	defer t.rest(time.Now())
	return ask()
}

func (t turns) rest(began time.Time) {
	if took := time.Since(began); took > heavyQuery {
		time.AfterFunc(restFactor*took, func() { <-t.running })
		return
	}
	<-t.running
}

// queryConn passes the RPC's questions to whichever run of the application is connected.
type queryConn struct {
	proxy.AppConnMempool // The RPC calls only its CheckTx.
	node                 *Node
	turns                turns
}

func (q *queryConn) Error() error {
	if conn := q.node.conn.Load(); conn == nil || conn.Error() != nil {
		return errNoApplication
	}
	return nil
}

func askApplication[Answer any](q *queryConn, ask func() (*Answer, error)) (*Answer, error) {
	if err := q.Error(); err != nil {
		return nil, err
	}
	return inTurn(q.turns, ask)
}

func (q *queryConn) Echo(ctx context.Context, message string) (*abcitypes.ResponseEcho, error) {
	return askApplication(q, func() (*abcitypes.ResponseEcho, error) { return q.node.conn.Load().Echo(ctx, message) })
}

func (q *queryConn) Info(ctx context.Context, r *abcitypes.RequestInfo) (*abcitypes.ResponseInfo, error) {
	return askApplication(q, func() (*abcitypes.ResponseInfo, error) { return q.node.conn.Load().Info(ctx, r) })
}

func (q *queryConn) Query(ctx context.Context, r *abcitypes.RequestQuery) (*abcitypes.ResponseQuery, error) {
	return askApplication(q, func() (*abcitypes.ResponseQuery, error) { return q.node.conn.Load().Query(ctx, r) })
}

func (q *queryConn) CheckTx(ctx context.Context, r *abcitypes.RequestCheckTx) (*abcitypes.ResponseCheckTx, error) {
	return askApplication(q, func() (*abcitypes.ResponseCheckTx, error) {
		defer q.node.mempool.hold(q.node.life)()
		return q.node.conn.Load().CheckTx(ctx, r)
	})
}

type pacedTxIndex struct {
	txindex.TxIndexer
	turns turns
}

func (p pacedTxIndex) Search(ctx context.Context, q *query.Query) ([]*abcitypes.TxResult, error) {
	return inTurn(p.turns, func() ([]*abcitypes.TxResult, error) { return p.TxIndexer.Search(ctx, q) })
}

type pacedBlockIndex struct {
	indexer.BlockIndexer
	turns turns
}

func (p pacedBlockIndex) Search(ctx context.Context, q *query.Query) ([]int64, error) {
	return inTurn(p.turns, func() ([]int64, error) { return p.BlockIndexer.Search(ctx, q) })
}
