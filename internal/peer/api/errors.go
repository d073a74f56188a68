package api

import (
	"context"
	"errors"
	"net/http"

	"github.com/ccpeer/ccpeer"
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
	errNoChain  = errors.New("this peer follows no chain: only an observer does, once it has met a peer that has one")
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
