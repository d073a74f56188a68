package ccpeer_test

import (
	"fmt"
	"math"
	"runtime"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer/chaintest"
	"github.com/ccpeer/ccpeer/config"
)

// BenchmarkHandOvers ends an epoch in every block, at four validators and a follower. It reports
// the live heap of all five in each fifth of the run. Run it with -benchtime 10000x.
func BenchmarkHandOvers(b *testing.B) {
	c := newStateChain(b, chaintest.Config{Weight: 1000, Followers: 1})
	c.committee = func(_ int, height uint64) []config.Member {
		members := c.members(0, 1, 2, 3)
		members[0].Weight += 1 + height%2
		return members
	}
	c.start()
	const fifths = 5
	for fifth := range fifths {
		// The stores' tables fill and empty, so the least of several readings is the one that shows a leak.
		least := math.Inf(1)
		for reading := range 20 {
			c.grow(uint64(1 + b.N*(20*fifth+reading+1)/(20*fifths)))
			_, live := heap()
			least = min(least, live)
		}
		b.ReportMetric(least/1e6, fmt.Sprint("MB-in-fifth-", fifth+1))
	}
	b.ReportMetric(float64(runtime.NumGoroutine()), "goroutines")
	b.ReportMetric(float64(c.prove(4, uint64(b.N), c.Network)), "proof-bytes")
}

// BenchmarkIdleStateProof adds three blocks on links of 50 ms, and times the proof of the last from its Commit.
func BenchmarkIdleStateProof(b *testing.B) {
	c := newStateChain(b, chaintest.Config{Latency: 50 * time.Millisecond, Timeout: time.Second})
	c.start()
	var height uint64
	var longest time.Duration
	for b.Loop() {
		height += 3
		c.grow(height, 0)
		committedAt := time.Now()
		c.prove(0, height, c.Network)
		longest = max(longest, time.Since(committedAt))
	}
	b.ReportMetric(float64(longest.Milliseconds()), "ms-at-most")
}
