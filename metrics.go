package ccpeer

import (
	"fmt"

	"github.com/prometheus/client_golang/prometheus"
)

// metric is one figure of a [Status]. Reading the status when scraped keeps
// Prometheus off the path of a vote.
type metric struct {
	name, help string
	kind       prometheus.ValueType
	value      uint64
}

const counter, gauge = prometheus.CounterValue, prometheus.GaugeValue

func oneIf(holds bool) uint64 {
	if holds {
		return 1
	}
	return 0
}

func metricsOf(s Status) []metric {
	var absent uint64
	for _, m := range s.Members {
		if !m.Present {
			absent++
		}
	}
	c := s.Counters
	return append([]metric{
		{"open_instances", "Instances in memory.", gauge, uint64(s.Open)},
		{"topic_peers", "Connected peers on the network's topic.", gauge, uint64(s.TopicPeers)},
		{"members_absent", "Members of the latest committee that have not been heard lately.", gauge, absent},
		{"warnings", "Mismatches with peers that the status names.", gauge, uint64(len(s.Warnings))},
		{"halted", "1 if the node has stopped voting to stay safe.", gauge, oneIf(s.Halted != "")},
		{"decided_total", "Outcomes reached.", counter, c.Decided},
		{"envelopes_sent_total", "Envelopes published.", counter, c.EnvelopesSent},
		{"envelopes_received_total", "Envelopes received from members.", counter, c.EnvelopesReceived},
		{"bytes_sent_total", "Bytes of envelopes published.", counter, c.BytesSent},
		{"bytes_received_total", "Bytes of envelopes received, without gossip's duplicates.", counter, c.BytesReceived},
		{"votes_sent_total", "Votes published.", counter, c.VotesSent},
		{"votes_received_total", "Votes received.", counter, c.VotesReceived},
		{"votes_resent_total", "Votes sent again on request.", counter, c.VotesResent},
		{"votes_dropped_total", "Votes dropped because their sender was over a limit.", counter, c.VotesDropped},
		{"repair_requests_total", "Requests sent for votes, outcomes, blocks or attestations.", counter, c.RepairRequests},
		{"rejected_total", "Messages that were garbage or not signed by a member.", counter, c.Rejected},
		{"stale_envelopes_total", "Envelopes replayed or far out of order.", counter, c.Stale},
		{"bad_shares_total", "Invalid coin shares found.", counter, c.BadShares},
		{"block_fetches_total", "Requests sent for a missing block.", counter, c.BlockFetches},
		{"equivocations_total", "Votes that contradicted their sender's earlier one.", counter, c.Equivocations},
		{"syncs_total", "Batches of votes synced to disk.", counter, c.Syncs},
	}, chainMetricsOf(s.Chain)...)
}

const metricPrefix = "ccpeer_"

func (n *Node) metricLabels() prometheus.Labels { return prometheus.Labels{"network": n.id.String()} }

type collector struct{ node *Node }

func (c collector) describe(m metric) *prometheus.Desc {
	return prometheus.NewDesc(metricPrefix+m.name, m.help, nil, c.node.metricLabels())
}

func (c collector) Describe(out chan<- *prometheus.Desc) {
	for _, m := range metricsOf(Status{}) {
		out <- c.describe(m)
	}
}

func (c collector) Collect(out chan<- prometheus.Metric) {
	for _, m := range metricsOf(c.node.Status()) {
		out <- prometheus.MustNewConstMetric(c.describe(m), m.kind, float64(m.value))
	}
}

func (n *Node) registerMetrics() error {
	registry := n.options.metrics
	if registry == nil {
		return nil
	}
	n.chainTimes = newChainTimes(n)
	for _, c := range append(n.chainTimes.collectors(), collector{n}) {
		if err := registry.Register(c); err != nil {
			return fmt.Errorf("registering metrics (a registry can serve one node for each network): %w", err)
		}
		n.cleanups = append(n.cleanups, func() error {
			registry.Unregister(c)
			return nil
		})
	}
	return nil
}
