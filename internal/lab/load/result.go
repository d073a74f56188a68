package load

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"text/tabwriter"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/peer/localnet"
	"github.com/ccpeer/ccpeer/protocol"
)

// Result is one measurement. An instance counts once, when every correct
// validator has decided it. Costs are totals over the correct validators; CPU
// and heap are those of the whole process.
type Result struct {
	DecisionsPerSecond float64 `json:"decisions_per_second"`
	P50Millis          float64 `json:"p50_ms"`
	P99Millis          float64 `json:"p99_ms"`
	Decisions          int     `json:"decisions"`
	Seconds            float64 `json:"seconds"`

	Algorithm     protocol.Algorithm `json:"algorithm"`
	Coin          localnet.Coin      `json:"coin"`
	Validators    int                `json:"validators"`
	Concurrency   int                `json:"concurrency"`
	Op            ccpeer.Op          `json:"op"`
	Inputs        Inputs             `json:"inputs"`
	Byzantine     []string           `json:"byzantine,omitempty"`
	LatencyMillis float64            `json:"latency_ms,omitempty"`

	EnvelopesPerDecision     float64 `json:"envelopes_per_decision"`
	SyncsPerDecision         float64 `json:"syncs_per_decision"`
	VotesPerDecision         float64 `json:"votes_per_decision"` // cast, not received
	EnvelopeBytesPerDecision float64 `json:"envelope_bytes_per_decision"`
	GossipBytesPerDecision   float64 `json:"gossip_bytes_per_decision"` // every copy, and control traffic
	CPUMicrosPerDecision     float64 `json:"cpu_us_per_decision,omitempty"`

	BytesPerVote             float64 `json:"bytes_per_vote"`
	CPUMicrosPerVoteReceived float64 `json:"cpu_us_per_vote_received,omitempty"`
	DuplicatesPerDelivery    float64 `json:"duplicates_per_delivery"`
	GossipDrops              uint64  `json:"gossip_drops"`
	VotesResent              uint64  `json:"votes_resent"`
	CoresBusy                float64 `json:"cores_busy,omitempty"`
	HeapMB                   float64 `json:"heap_mb"`

	Attacks map[string]uint64 `json:"attacks,omitempty"` // what the malicious did, warm-up included
}

func summarize(cfg Config, latencies []time.Duration, spent usage) *Result {
	slices.Sort(latencies)
	decisions := uint64(len(latencies))
	cpuMicros := uint64(spent.cpu.Microseconds())
	return &Result{
		DecisionsPerSecond: float64(decisions) / spent.clock.Seconds(),
		P50Millis:          millis(percentile(latencies, 50)),
		P99Millis:          millis(percentile(latencies, 99)),
		Decisions:          len(latencies),
		Seconds:            spent.clock.Seconds(),

		Algorithm:     cfg.algorithm(),
		Coin:          cmp.Or(cfg.Coin, localnet.ThresholdCoin),
		Validators:    cfg.Validators,
		Concurrency:   cfg.Concurrency,
		Op:            cfg.Op,
		Inputs:        cfg.Inputs,
		Byzantine:     cfg.Byzantine,
		LatencyMillis: millis(cfg.Latency),

		EnvelopesPerDecision:     per(spent.envelopes, decisions),
		SyncsPerDecision:         per(spent.syncs, decisions),
		VotesPerDecision:         per(spent.votesSent, decisions),
		EnvelopeBytesPerDecision: per(spent.envelopeBytes, decisions),
		GossipBytesPerDecision:   per(spent.bytesSent, decisions),
		CPUMicrosPerDecision:     per(cpuMicros, decisions),

		BytesPerVote:             per(spent.envelopeBytes, spent.votesSent),
		CPUMicrosPerVoteReceived: per(cpuMicros, spent.votesReceived),
		DuplicatesPerDelivery:    per(spent.duplicates, spent.deliveries),
		GossipDrops:              spent.drops,
		VotesResent:              spent.votesResent,
		CoresBusy:                spent.cpu.Seconds() / spent.clock.Seconds(),
	}
}

// percentile returns the smallest sample that p percent of them do not exceed.
func percentile(sorted []time.Duration, p float64) time.Duration {
	return sorted[int(math.Ceil(float64(len(sorted))*p/100))-1]
}

func millis(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

func per(total, count uint64) float64 {
	if count == 0 {
		return 0
	}
	return float64(total) / float64(count)
}

// WriteText prints the result for a person.
func (r *Result) WriteText(out io.Writer) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "load\t%v with %s inputs, %d in flight, %d validators (%d malicious)\n", r.Op, r.Inputs, r.Concurrency, r.Validators, len(r.Byzantine))
	fmt.Fprintf(table, "rules\t%s, with the %s coin\n", r.Algorithm, r.Coin)
	fmt.Fprintf(table, "throughput\t%.1f decisions a second (%d in %.2f s)\n", r.DecisionsPerSecond, r.Decisions, r.Seconds)
	fmt.Fprintf(table, "latency\tp50 %.2f ms, p99 %.2f ms\n", r.P50Millis, r.P99Millis)
	fmt.Fprintf(table, "each decision\t%.1f votes, %.3g envelopes, %.3g syncs, %.0f bytes signed, %.0f bytes gossiped, %.0f µs of CPU\n",
		r.VotesPerDecision, r.EnvelopesPerDecision, r.SyncsPerDecision, r.EnvelopeBytesPerDecision, r.GossipBytesPerDecision, r.CPUMicrosPerDecision)
	fmt.Fprintf(table, "each vote\t%.1f bytes, %.2f µs of CPU for each receiver\n", r.BytesPerVote, r.CPUMicrosPerVoteReceived)
	fmt.Fprintf(table, "gossip\t%.1f duplicates for each delivery, %d messages dropped, %d votes sent again\n", r.DuplicatesPerDelivery, r.GossipDrops, r.VotesResent)
	fmt.Fprintf(table, "process\t%.2f cores busy, %.0f MB of live heap\n", r.CoresBusy, r.HeapMB)
	for _, deed := range slices.Sorted(maps.Keys(r.Attacks)) {
		fmt.Fprintf(table, "attack\t%d %s\n", r.Attacks[deed], deed)
	}
	return table.Flush()
}
