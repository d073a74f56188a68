// Package state certifies the application's state, on a chain of version 2.
//
// A block can become final on the word of f+1 validators, so a root in a block would
// prove little. Instead, members sign their root after Commit: at heights that all pick
// alike, and whenever the chain rests. The statement holds a running hash of the states
// before, so equal signatures of n−f weight certify every height up to theirs.
//
// The next block does not wait for a certificate, unless the block would hand over to
// another committee, or lie [MaxUncertified] blocks beyond the latest certificate.
//
// A [Certifier] signs, gathers and judges while the chain runs. Its [Ledger] makes the
// writes, and an [Archive] reads them back, for proofs and for peers.
//
//	'r' 'c' height  the certificate at that height, with the states since the one before
//	'r' 'p'         how far the certificates reach, and the application's states above them
package state

import "errors"

// MaxUncertified is how many blocks a chain may add beyond its latest state certificate.
const MaxUncertified = 128

var (
	// ErrDiverged says that this node's state is not the certified one.
	ErrDiverged = errors.New("this node's state has diverged")
	// ErrUncertified says that a state's certificate has yet to come.
	ErrUncertified = errors.New("the state has no certificate yet")
)
