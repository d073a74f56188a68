// Package errs holds the errors that callers can tell apart with [errors.Is].
package errs

import "errors"

// Package ccpeer exports these, and says what each means.
var (
	ErrInvalidInput  = errors.New("invalid input")
	ErrUndecided     = errors.New("not decided yet")
	ErrPruned        = errors.New("pruned")
	ErrWithdrawn     = errors.New("withdrawn")
	ErrHalted        = errors.New("voting has stopped")
	ErrClosed        = errors.New("the node is closed")
	ErrObserver      = errors.New("not a validator")
	ErrUnknownEpoch  = errors.New("unknown epoch")
	ErrUnsupported   = errors.New("operation not available")
	ErrTooManyLanes  = errors.New("too many lanes")
	ErrNoCertificate = errors.New("no certificate")
)
