package limits

// Counters are totals since the core started. All its parts add to the same ones.
type Counters struct {
	Decided, Syncs                           uint64
	EnvelopesReceived, BytesReceived, Stale  uint64
	VotesReceived, VotesResent, VotesDropped uint64
	RepairRequests, BlockFetches             uint64
	BadShares, Equivocations                 uint64
}
