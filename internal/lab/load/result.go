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
	"github.com/ccpeer/ccpeer/internal/net/netem"
	"github.com/ccpeer/ccpeer/internal/peer/localnet"
	"github.com/ccpeer/ccpeer/protocol"
)

// Result is one measurement. An instance, or a chain's block, counts once, when
// every correct validator has decided it. Costs are totals over the correct
// validators; CPU and heap are those of the whole process.
type Result struct {
	DecisionsPerSecond float64 `json:"decisions_per_second"`
	P50Millis          float64 `json:"p50_ms"`
	P99Millis          float64 `json:"p99_ms"`
	Decisions          int     `json:"decisions"`
	Seconds            float64 `json:"seconds"`

	Algorithm     protocol.Algorithm `json:"algorithm"`
	Coin          localnet.Coin      `json:"coin"`
	Validators    int                `json:"validators"`
	Concurrency   int                `json:"concurrency,omitempty"`
	Op            ccpeer.Op          `json:"op"`
	Inputs        Inputs             `json:"inputs,omitempty"`
	Byzantine     []string           `json:"byzantine,omitempty"`
	LatencyMillis float64            `json:"latency_ms,omitempty"`
	Uplink        netem.Rate         `json:"uplink_bits_per_second,omitempty"`
	Followers     int                `json:"followers,omitempty"`

	EnvelopesPerDecision     float64 `json:"envelopes_per_decision"`
	SyncsPerDecision         float64 `json:"syncs_per_decision"`
	VotesPerDecision         float64 `json:"votes_per_decision"` // cast, not received
	EnvelopeBytesPerDecision float64 `json:"envelope_bytes_per_decision"`
	GossipBytesPerDecision   float64 `json:"gossip_bytes_per_decision"` // all that is sent, counted below libp2p
	CPUMicrosPerDecision     float64 `json:"cpu_us_per_decision,omitempty"`

	BytesPerVote             float64 `json:"bytes_per_vote"`
	CPUMicrosPerVoteReceived float64 `json:"cpu_us_per_vote_received,omitempty"`
	DuplicatesPerDelivery    float64 `json:"duplicates_per_delivery"`
	GossipDrops              uint64  `json:"gossip_drops"`
	VotesResent              uint64  `json:"votes_resent"`
	CoresBusy                float64 `json:"cores_busy,omitempty"`
	HeapMB                   float64 `json:"heap_mb"`

	Chain   *Pace             `json:"chain,omitempty"`
	Attacks map[string]uint64 `json:"attacks,omitempty"` // what the malicious did, warm-up included
}

// window is what happened in the measured time.
type window struct {
	count     uint64 // of instances or blocks
	latencies []time.Duration
	spent     usage
	alone     *window // the same chain once its followers have left, if it had any
}

func summarize(cfg Config, w window) *Result {
	decisions, latencies, spent := w.count, w.latencies, w.spent
	slices.Sort(latencies)
	cpuMicros := uint64(spent.cpu.Microseconds())
	r := &Result{
		DecisionsPerSecond: float64(decisions) / spent.clock.Seconds(),
		P50Millis:          millis(percentile(latencies, 50)),
		P99Millis:          millis(percentile(latencies, 99)),
		Decisions:          int(decisions),
		Seconds:            spent.clock.Seconds(),

		Algorithm:     cfg.algorithm(),
		Coin:          cmp.Or(cfg.network().Coin, localnet.ThresholdCoin),
		Validators:    cfg.Validators,
		Concurrency:   cfg.Concurrency,
		Op:            cfg.Op,
		Inputs:        cfg.Inputs,
		Byzantine:     cfg.Byzantine,
		LatencyMillis: millis(cfg.Latency),
		Uplink:        cfg.Uplink,
		Followers:     cfg.Followers,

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
	if cfg.Op == ccpeer.OpChain {
		r.Chain, r.Concurrency, r.Inputs = paceOf(cfg, w), 0, ""
		r.Chain.Version = cfg.chainVersion()
	}
	return r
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
	load, unit := fmt.Sprintf("%v with %s inputs, %d in flight", r.Op, r.Inputs, r.Concurrency), "decision"
	if r.Chain != nil {
		load, unit = fmt.Sprintf("chain of version %d with blocks of %d bytes", r.Chain.Version, r.Chain.BlockBytes), "block"
		if r.Chain.Pipelined {
			load = "pipelined " + load
		}
	}
	fmt.Fprintf(table, "load\t%s, %d validators (%d malicious)\n", load, r.Validators, len(r.Byzantine))
	fmt.Fprintf(table, "rules\t%s, with the %s coin\n", r.Algorithm, r.Coin)
	if r.Uplink > 0 {
		fmt.Fprintf(table, "uplink\t%v for each node\n", r.Uplink)
	}
	fmt.Fprintf(table, "throughput\t%.1f %ss a second (%d in %.2f s)\n", r.DecisionsPerSecond, unit, r.Decisions, r.Seconds)
	fmt.Fprintf(table, "latency\tp50 %.2f ms, p99 %.2f ms\n", r.P50Millis, r.P99Millis)
	if r.Chain != nil {
		r.Chain.writeRows(table)
	}
	fmt.Fprintf(table, "each %s\t%.1f votes, %.3g envelopes, %.3g syncs, %.0f bytes signed, %.0f bytes sent, %.0f µs of CPU\n",
		unit, r.VotesPerDecision, r.EnvelopesPerDecision, r.SyncsPerDecision, r.EnvelopeBytesPerDecision, r.GossipBytesPerDecision, r.CPUMicrosPerDecision)
	fmt.Fprintf(table, "each vote\t%.1f bytes, %.2f µs of CPU for each receiver\n", r.BytesPerVote, r.CPUMicrosPerVoteReceived)
	fmt.Fprintf(table, "gossip\t%.1f duplicates for each delivery, %d messages dropped, %d votes sent again\n", r.DuplicatesPerDelivery, r.GossipDrops, r.VotesResent)
	fmt.Fprintf(table, "process\t%.2f cores busy, %.0f MB of live heap\n", r.CoresBusy, r.HeapMB)
	for _, deed := range slices.Sorted(maps.Keys(r.Attacks)) {
		fmt.Fprintf(table, "attack\t%d %s\n", r.Attacks[deed], deed)
	}
	return table.Flush()
}
