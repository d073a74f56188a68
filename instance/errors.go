package instance

import "github.com/ccpeer/ccpeer/internal/core/errs"

// The errors that callers can tell apart with [errors.Is]. Package ccpeer says what each means.
var (
	ErrInvalidInput  = errs.ErrInvalidInput
	ErrUndecided     = errs.ErrUndecided
	ErrPruned        = errs.ErrPruned
	ErrWithdrawn     = errs.ErrWithdrawn
	ErrHalted        = errs.ErrHalted
	ErrClosed        = errs.ErrClosed
	ErrObserver      = errs.ErrObserver
	ErrUnknownEpoch  = errs.ErrUnknownEpoch
	ErrUnsupported   = errs.ErrUnsupported
	ErrTooManyLanes  = errs.ErrTooManyLanes
	ErrNoCertificate = errs.ErrNoCertificate
)
