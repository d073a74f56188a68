package ccpeer

import (
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ccpeer/ccpeer/instance"
)

func chainMetricsOf(s *ChainStatus) []metric {
	if s == nil {
		s = &ChainStatus{}
	}
	return []metric{
		{"chain_height", "The latest final block.", gauge, s.Height},
		{"chain_applied_height", "The latest block that the application has committed.", gauge, s.Applied},
		{"chain_certified_height", "The latest block that can be proved.", gauge, s.Certified},
		{"chain_state_certified_height", "The latest height whose state can be proved.", gauge, s.StateCertified},
		{"chain_target_height", "The highest block that is proved to exist.", gauge, s.Target},
		{"chain_earliest_height", "The lowest block that is kept.", gauge, s.Floor},
		{"chain_caught_up", "1 if the node moves with the network.", gauge, oneIf(s.CaughtUp)},
		{"chain_epoch", "The chain's epoch.", gauge, s.Epoch},
		{"chain_slot", "The slot that is being decided.", gauge, s.Slot},
		{"chain_members_benched", "Members that sit out their turns.", gauge, uint64(len(s.Benched))},
		{"chain_members_silent", "Members that are not waited for.", gauge, uint64(len(s.Silent))},
		{"chain_timer_milliseconds", "The older name of chain_timer_seconds.", gauge, uint64(s.Timer.Milliseconds())},
		{"chain_pending_offences", "Double votes that wait for a block to carry them.", gauge, uint64(s.Offences)},
		{"chain_stuck", "1 if the status says why the chain is stuck.", gauge, oneIf(s.Stuck != "")},
		{"chain_slots_passed_total", "Slots whose proposer had nothing to propose.", counter, s.Passed},
		{"chain_slots_missed_total", "Slots whose proposer failed.", counter, s.Missed},
	}
}

// chainTimes are the metrics in seconds. The histograms leave out the blocks that
// a node fetches to catch up.
type chainTimes struct {
	timer, clockOffset prometheus.GaugeFunc
	interval, finality prometheus.Histogram

	mu        sync.Mutex
	lastFinal time.Time
}

func newChainTimes(n *Node) *chainTimes {
	histogram := func(name, help string) prometheus.Histogram {
		return prometheus.NewHistogram(prometheus.HistogramOpts{
			Name: metricPrefix + name, Help: help, ConstLabels: n.metricLabels(),
			Buckets: []float64{.005, .01, .025, .05, .075, .1, .15, .2, .3, .4, .6, .8, 1.2, 2, 3, 5, 10, 30, 60},
		})
	}
	seconds := func(name, help string, read func(instance.ChainStatus) time.Duration) prometheus.GaugeFunc {
		return prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: metricPrefix + name, Help: help, ConstLabels: n.metricLabels()}, func() float64 {
			status, _ := n.manager.Chain()
			return read(status).Seconds()
		})
	}
	return &chainTimes{
		interval: histogram("chain_block_interval_seconds", "The time from one final block to the next."),
		finality: histogram("chain_finality_seconds", "The time from the start of a proposer's turn until its block is final here."),
		timer: seconds("chain_timer_seconds", "How long a proposer has.",
			func(s instance.ChainStatus) time.Duration { return s.Timer }),
		clockOffset: seconds("chain_clock_offset_seconds", "How far this validator's clock is ahead of the other members'.",
			func(s instance.ChainStatus) time.Duration { return s.ClockOffset }),
	}
}

// decided notes a final block. A node without metrics calls it on nil.
func (t *chainTimes) decided(took time.Duration) {
	if t == nil {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.finality.Observe(took.Seconds())
	now := time.Now()
	if !t.lastFinal.IsZero() {
		t.interval.Observe(now.Sub(t.lastFinal).Seconds())
	}
	t.lastFinal = now
}

func (t *chainTimes) collectors() []prometheus.Collector {
	return []prometheus.Collector{t.timer, t.clockOffset, t.interval, t.finality}
}
