package daemon

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/ccpeer/ccpeer/mempool"
)

// poolCollector reads a pool's status when it is scraped.
type poolCollector struct {
	pool    *mempool.Pool
	network string
}

func (c poolCollector) Describe(out chan<- *prometheus.Desc) { prometheus.DescribeByCollect(c, out) }

func (c poolCollector) Collect(out chan<- prometheus.Metric) {
	const counter, gauge = prometheus.CounterValue, prometheus.GaugeValue
	s := c.pool.Status()
	for _, m := range []struct {
		name, help string
		kind       prometheus.ValueType
		value      uint64
	}{
		{"transactions", "Pending transactions that were submitted here.", gauge, uint64(s.Txs)},
		{"bytes", "Bytes of pending transactions that were submitted here.", gauge, uint64(s.Bytes)},
		{"held_transactions", "Pending transactions that are kept for peers.", gauge, uint64(s.Held)},
		{"reachable_validators", "Validators to which a transaction can be sent.", gauge, uint64(s.Reachable)},
		{"submitted_total", "Transactions accepted here.", counter, s.Counters.Submitted},
		{"committed_total", "Transactions accepted here that a block took.", counter, s.Counters.Committed},
		{"expired_total", "Transactions that no block took in time.", counter, s.Counters.Expired},
		{"invalidated_total", "Transactions that a later check refused.", counter, s.Counters.Invalidated},
		{"displaced_total", "Transactions that gave way in a full pool.", counter, s.Counters.Displaced},
		{"resent_total", "Times that a transaction was handed to another proposer.", counter, s.Counters.Resent},
		{"sent_bytes_total", "Bytes sent for transactions.", counter, s.Counters.BytesSent},
		{"received_bytes_total", "Bytes received for transactions.", counter, s.Counters.BytesReceived},
	} {
		description := prometheus.NewDesc("ccpeer_mempool_"+m.name, m.help, nil, prometheus.Labels{"network": c.network})
		out <- prometheus.MustNewConstMetric(description, m.kind, float64(m.value))
	}
}
