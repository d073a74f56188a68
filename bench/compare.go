package main

import (
	"context"
	"fmt"
	"io"
	"text/tabwriter"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/lab/load"
)

var comparedSizes = []int{4, 16}

// The contenders of a comparison.
const (
	cometBlocks  = "cometbft"
	ccpeerBlocks = "ccpeer_block"
	plainGossip  = "gossipsub"
	ccpeerAgree  = "ccpeer_agree"
)

var contenders = []struct{ key, label string }{
	{cometBlocks, "CometBFT blocks, one at a time"},
	{ccpeerBlocks, "ccpeer block, one at a time"},
	{plainGossip, "gossipsub, one message a vote"},
	{ccpeerAgree, "ccpeer agree, concurrent"},
}

// comparison holds medians and their ratios, by number of validators.
type comparison struct {
	ConcurrentRatio map[int]float64            `json:"concurrent_ratio"` // ccpeer's agreements over CometBFT's blocks
	BlockRatio      map[int]float64            `json:"block_ratio"`      // ccpeer's blocks over CometBFT's
	GossipRatio     map[int]float64            `json:"gossip_ratio"`     // ccpeer's agreements over plain gossipsub's
	PerSecond       map[string]map[int]float64 `json:"per_second"`
	Machine         machine                    `json:"machine"`
	Raw             samples                    `json:"raw"`
}

func sized(name string, validators int) string { return fmt.Sprintf("%s/n=%d", name, validators) }

func compare(ctx context.Context, p plan) (*comparison, error) {
	var trials []trial
	for _, n := range comparedSizes {
		blocks := p.newTrial(sized(ccpeerBlocks, n), subjectCcpeer, n)
		blocks.Op, blocks.Inputs, blocks.Concurrency = ccpeer.OpBlock, load.Distinct, 1
		trials = append(trials,
			p.newTrial(sized(cometBlocks, n), subjectComet, n),
			p.newTrial(sized(ccpeerAgree, n), subjectCcpeer, n),
			blocks,
			p.newTrial(sized(plainGossip, n), subjectGossip, n),
		)
	}
	raw, err := p.interleave(ctx, trials)
	if err != nil {
		return nil, err
	}
	c := &comparison{PerSecond: make(map[string]map[int]float64), Machine: thisMachine(), Raw: raw}
	for _, contender := range contenders {
		c.PerSecond[contender.key] = bySize(func(n int) float64 { return raw.median(sized(contender.key, n), perSecond) })
	}
	c.ConcurrentRatio = c.ratio(ccpeerAgree, cometBlocks)
	c.BlockRatio = c.ratio(ccpeerBlocks, cometBlocks)
	c.GossipRatio = c.ratio(ccpeerAgree, plainGossip)
	return c, nil
}

func (c *comparison) ratio(of, over string) map[int]float64 {
	return bySize(func(n int) float64 { return c.PerSecond[of][n] / c.PerSecond[over][n] })
}

func bySize(figure func(validators int) float64) map[int]float64 {
	figures := make(map[int]float64)
	for _, n := range comparedSizes {
		figures[n] = figure(n)
	}
	return figures
}

func (c *comparison) writeText(out io.Writer) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	row := func(label, format string, figures map[int]float64) {
		fmt.Fprint(table, label)
		for _, n := range comparedSizes {
			fmt.Fprintf(table, "\t"+format, figures[n])
		}
		fmt.Fprintln(table)
	}
	row("decisions a second", "n=%.0f", bySize(func(n int) float64 { return float64(n) }))
	for _, contender := range contenders {
		row(contender.label, "%.1f", c.PerSecond[contender.key])
	}
	row("ccpeer agree over CometBFT", "%.0f×", c.ConcurrentRatio)
	row("ccpeer block over CometBFT", "%.2f×", c.BlockRatio)
	row("ccpeer agree over gossipsub", "%.0f×", c.GossipRatio)
	return table.Flush()
}
