// Package wire defines what validators say to each other and write to disk,
// and how it is encoded and signed. ccpeer.proto describes the encoding.
//
// Decoding enforces every size limit, so code that holds a [Verified] envelope
// knows both who wrote it and that it is small.
package wire

// Limits on one envelope. All peers of a network must agree on them.
const (
	// MaxEnvelopeSize keeps an envelope well under gossipsub's 1 MiB, and the
	// queues that hold envelopes small.
	MaxEnvelopeSize = 256 << 10
	MaxVotes        = 4096
	MaxValueSize    = 1024
	MaxShareSize    = 64 << 10
	MaxLaneName     = 32
	MaxMembers      = 1024

	MaxWanted       = 4096 // instances named by one request
	MaxWants        = 256
	MaxBlockWants   = 64
	MaxAttestations = 64
	MaxHoldings     = 64
	MaxHeldRanges   = 256 // for each holding
	MaxQuotes       = 1
	MaxWantedSpans  = 32 // for each want

	MaxBlockSize = 4 << 20
	PartSize     = 200 << 10
	MaxParts     = 256
	// MaxChainBlockSize leaves room for a header that names the largest committee, and for evidence.
	MaxChainBlockSize = maxUnstampedBlockSize + MaxEvidenceSize
)
