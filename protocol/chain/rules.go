package chain

// Version2 adds block time, presence, evidence and certified state.
const Version2 = 2

// Rules are what a network fixes for all epochs of its chain. The zero Rules are
// those of version 1.
type Rules struct {
	Version int // 0 or Version2
	// Base is the height before the first block. It is 0 unless the chain is a relaunch.
	Base uint64
	// LateWeights lets small changes of weight take effect late.
	LateWeights bool
}

// V2 reports whether the chain is of version 2.
func (r Rules) V2() bool { return r.Version >= Version2 }

// FirstHeight is the height of the chain's first block.
func (r Rules) FirstHeight() uint64 { return r.Base + 1 }

// appendPurpose begins a committee's hash. Version 1 hashes no rules.
func (r Rules) appendPurpose(b []byte) []byte {
	if !r.V2() {
		return appendSized(b, "ccpeer/committee/1")
	}
	var late uint64
	if r.LateWeights {
		late = 1
	}
	return appendNumbers(appendSized(b, "ccpeer/committee/2"), uint64(r.Version), r.Base, late)
}
