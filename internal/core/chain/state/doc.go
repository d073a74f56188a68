// Package state certifies the application's state on a chain of version 2.
package state

import "errors"

// ErrDiverged says that this node's state is not the certified one.
var ErrDiverged = errors.New("this node's state has diverged")
