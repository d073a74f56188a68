package load

import (
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/dustin/go-humanize"
)

// largeBlock is the size from which votes are a small part of a chain's traffic.
const largeBlock = 64 << 10

// Pace is a measurement of a chain. A block counts once, when every correct
// validator has committed it. Bytes are totals over the correct validators,
// counted on their sockets. CPU is that of the whole process.
type Pace struct {
	BlockBytes      int     `json:"block_bytes"`
	Pipelined       bool    `json:"pipelined"`
	Version         int     `json:"version,omitempty"` // of our chain
	HandOvers       uint64  `json:"hand_overs,omitempty"`
	BlocksPerSecond float64 `json:"blocks_per_second"`
	// FinalMillis is the median time from a block's building to its commit, over
	// all blocks and correct validators.
	FinalMillis float64 `json:"final_ms"`

	BlockEveryDelays float64 `json:"block_every_delays,omitempty"`
	FinalAfterDelays float64 `json:"final_after_delays,omitempty"`

	CPUMillisPerBlock float64 `json:"cpu_ms_per_block,omitempty"`
	BytesSentPerBlock float64 `json:"bytes_sent_per_block"`
	// CopiesReceived is all that a validator receives, votes included, over the
	// size of the blocks that others proposed. It is given for large blocks only.
	CopiesReceived float64 `json:"copies_received,omitempty"`

	Follower *FollowerCost `json:"follower,omitempty"`
}

func paceOf(cfg Config, w window) *Pace {
	slices.Sort(w.latencies)
	p := &Pace{
		BlockBytes:        cfg.BlockBytes,
		Pipelined:         cfg.Pipelined,
		HandOvers:         w.spent.epochs,
		BlocksPerSecond:   float64(w.count) / w.spent.clock.Seconds(),
		FinalMillis:       millis(percentile(w.latencies, 50)),
		CPUMillisPerBlock: millis(w.spent.cpu) / float64(w.count),
		BytesSentPerBlock: per(w.spent.bytesSent, w.count),
	}
	if cfg.Latency > 0 {
		p.BlockEveryDelays = float64(w.spent.clock/time.Duration(w.count)) / float64(cfg.Latency)
		p.FinalAfterDelays = p.FinalMillis / millis(cfg.Latency)
	}
	if cfg.BlockBytes >= largeBlock {
		p.CopiesReceived = per(w.spent.bytesReceived, w.count*uint64(cfg.BlockBytes*(cfg.Correct()-1)))
	}
	if w.alone != nil {
		p.Follower = followerCostOf(cfg, w)
	}
	return p
}

func (p *Pace) writeRows(table io.Writer) {
	if p.HandOvers > 0 {
		fmt.Fprintf(table, "hand-overs\t%d\n", p.HandOvers)
	}
	if p.BlockEveryDelays > 0 {
		fmt.Fprintf(table, "delays\ta block every %.2f, final after %.2f\n", p.BlockEveryDelays, p.FinalAfterDelays)
	}
	fmt.Fprintf(table, "wire\t%s for each block, from all correct validators\n", humanize.Bytes(uint64(p.BytesSentPerBlock)))
	if p.CopiesReceived > 0 {
		fmt.Fprintf(table, "copies\t%.2f of each block received by each validator\n", p.CopiesReceived)
	}
	if p.Follower != nil {
		fmt.Fprintf(table, "a follower\t%v\n", p.Follower)
	}
}
