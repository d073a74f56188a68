package chain

import "crypto/sha256"

// MaxRootSize is the most bytes that an application's root may have.
const MaxRootSize = 64

// State is what an application holds once it has committed a block.
type State struct {
	Height uint64
	Block  Hash   // the network's ID before the first block
	Time   int64  // the block's
	Root   string // any bytes
}

// Extend returns the running hash after the state, given the one before it.
func (s State) Extend(trail Hash) Hash {
	b := append(appendSized(make([]byte, 0, 192), "ccpeer/state/1"), trail[:]...)
	b = append(appendNumbers(b, s.Height, uint64(s.Time)), s.Block[:]...)
	return sha256.Sum256(appendSized(b, s.Root))
}

// Statement is what a member signs about its application. The committee that rules
// after the block signs it, so an epoch's last block is signed by the next epoch.
type Statement struct {
	State
	// Trail is the running hash of the states before, which the signature thus covers.
	// It is zero where the running hash starts anew, and then covers none.
	Trail Hash
	// Next is the hash of the committee that the next block must hand over to, or zero.
	Next Hash
}
