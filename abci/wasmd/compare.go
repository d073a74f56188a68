package main

import (
	"fmt"
	"log"
	"slices"
	"time"
)

const (
	linkDelay = 50 * time.Millisecond
	// neverJail keeps a stopped validator in the set throughout a measurement.
	neverJail = 1_000_000
)

type row struct {
	what    string
	figures map[engine]float64
}

type table []*row

func (t *table) add(what string, e engine, figure float64) {
	log.Printf("%s, %s: %.1f", e, what, figure)
	i := slices.IndexFunc(*t, func(r *row) bool { return r.what == what })
	if i < 0 {
		i = len(*t)
		*t = append(*t, &row{what, map[engine]float64{}})
	}
	(*t)[i].figures[e] = figure
}

// compare measures the same wasmd, in the same homes, on each engine.
func compare(l *lab) {
	var results table
	defer results.print() // What was measured counts even if a later step fails.
	engines := []engine{cometBFT, ccpeer}
	homes := map[int]string{4: l.makeHomes(4, 0, neverJail)}
	if *only != "transfers" {
		for _, e := range engines {
			c := l.startSteady(e, homes[4], 4, 0)
			results.add("Blocks a second, all 4 up", e, c.nodes[0].blockRate())
			c.nodes[3].kill()
			l.awaitMore(8, c.nodes[:3]...)
			results.add("Blocks a second, 1 of 4 down", e, c.nodes[0].blockRate())
			c.close()
		}
	}
	if *only != "blocks" {
		homes[7] = l.makeHomes(7, 0, neverJail)
		for _, size := range []int{4, 7} {
			for _, e := range engines {
				c := l.startSteady(e, homes[size], size, linkDelay)
				load := c.newLoad()
				_, receipt := load.run(size, true)
				results.add(fmt.Sprintf("Median ms to a receipt, %d validators, 50 ms links", size), e, float64(receipt.Milliseconds()))
				rate, _ := load.run(accounts, false)
				results.add(fmt.Sprintf("Transfers a second, %d validators, 50 ms links", size), e, rate)
				load.close()
				c.close()
			}
		}
	}
}

func (t *table) print() {
	fmt.Printf("| wasmd v0.70.4 | %s | %s | Ratio |\n|---|---|---|---|\n", ccpeer, cometBFT)
	for _, r := range *t {
		fmt.Printf("| %s | %.1f | %.1f | %.2f |\n", r.what, r.figures[ccpeer], r.figures[cometBFT], r.figures[ccpeer]/r.figures[cometBFT])
	}
}

// startSteady returns once all nodes are connected, and each has had a turn.
func (l *lab) startSteady(e engine, homes string, size int, delay time.Duration) *chain {
	c := l.newChain(homes, slices.Repeat([]time.Duration{delay}, size)...)
	for _, n := range c.nodes {
		n.start(e)
	}
	for _, n := range c.nodes {
		l.await(n.home+" to connect", func() bool {
			info, err := n.rpc.NetInfo(l.ctx)
			return err == nil && info.NPeers == size-1
		})
	}
	l.awaitMore(2*int64(size), c.nodes...)
	return c
}

// blockRate measures whole rotations of four proposers, from one block to another.
func (n *node) blockRate() float64 {
	reach := func(height int64) time.Time {
		for deadline := time.Now().Add(*patience); n.height() < height; n.sleep(10 * time.Millisecond) {
			expect(time.Now().Before(deadline), "%s has stopped below height %d", n.home, height)
		}
		return time.Now()
	}
	first := n.height() + 1
	began := reach(first)
	n.sleep(*window)
	blocks := (n.height()-first)/4*4 + 4
	return float64(blocks) / reach(first+blocks).Sub(began).Seconds()
}
