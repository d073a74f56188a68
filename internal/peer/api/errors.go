package api

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/mempool"
)

// An Error is the answer to a request that failed.
type Error struct {
	Status  int    `json:"-"`
	Code    string `json:"code"` // for programs
	Message string `json:"error"`
}

func (e *Error) Error() string { return e.Message }

// ErrNotReady is what [Backend.Ready] wraps while the peer cannot decide.
var ErrNotReady = errors.New("not ready")

var (
	errBadToken = errors.New(`missing or wrong token: send "Authorization: Bearer " and the contents of this peer's api.token`)
	errTooLarge = errors.New("input too large")
	errTooSlow  = errors.New("the request's body did not arrive in time")
	errNoChain  = errors.New("this peer has no chain: it runs no application, and is not an observer that has met a peer with one")

	errReadOnly  = errors.New("this token can only read: use the one in api.token")
	errNoPool    = errors.New("this peer takes no transactions: send it to one that runs the chain's application")
	errNoQueries = errors.New("this peer runs no application that answers queries")
	errUnknownTx = errors.New("this peer has no such transaction, either pending or lately committed")
	errTooMany   = errors.New("too many requests")

	errBusy         = fmt.Errorf("%w: the peer is busy with other clients", errTooMany)
	errChainStopped = fmt.Errorf("%w: the chain has stopped", ErrNotReady)
)

var errorCodes = []struct {
	cause  error
	status int
	code   string
}{
	{errBadToken, http.StatusUnauthorized, "unauthorized"},
	{errTooLarge, http.StatusRequestEntityTooLarge, "too_large"},
	{errTooSlow, http.StatusRequestTimeout, "too_slow"},
	{errNoChain, http.StatusNotFound, "no_chain"},
	{errReadOnly, http.StatusForbidden, "read_only"},
	{errNoPool, http.StatusNotFound, "no_application"},
	{errNoQueries, http.StatusNotFound, "no_application"},
	{errUnknownTx, http.StatusNotFound, "unknown_tx"},
	{errTooMany, http.StatusTooManyRequests, "too_many_requests"},
	{mempool.ErrRefused, http.StatusUnprocessableEntity, "refused"},
	{mempool.ErrTooLarge, http.StatusRequestEntityTooLarge, "too_large"},
	{mempool.ErrFull, http.StatusTooManyRequests, "full"},
	{mempool.ErrExpired, http.StatusGone, "expired"},
	{ErrNotReady, http.StatusServiceUnavailable, "not_ready"},
	{ccpeer.ErrInvalidInput, http.StatusBadRequest, "invalid_input"},
	{ccpeer.ErrObserver, http.StatusForbidden, "observer"},
	{ccpeer.ErrUndecided, http.StatusNotFound, "undecided"},
	{ccpeer.ErrUnknownEpoch, http.StatusNotFound, "unknown_epoch"},
	{ccpeer.ErrNoCertificate, http.StatusConflict, "no_certificate"},
	{ccpeer.ErrPruned, http.StatusGone, "pruned"},
	{ccpeer.ErrUnsupported, http.StatusUnprocessableEntity, "unsupported"},
	{ccpeer.ErrTooManyLanes, http.StatusUnprocessableEntity, "too_many_lanes"},
	{ccpeer.ErrHalted, http.StatusServiceUnavailable, "halted"},
}

func classify(err error) *Error {
	for _, known := range errorCodes {
		if errors.Is(err, known.cause) {
			return &Error{known.status, known.code, err.Error()}
		}
	}
	// A client that cancelled is gone, so whoever reads this was cut off by us.
	if errors.Is(err, context.Canceled) || errors.Is(err, ccpeer.ErrClosed) {
		return &Error{http.StatusServiceUnavailable, "stopping", "the peer is stopping; repeat the request when it is back"}
	}
	return &Error{http.StatusInternalServerError, "internal", err.Error()}
}
