package main

import "fmt"

// target bounds the median of a figure in one trial, or its ratio to that in another.
type target struct {
	measure  string
	figure   func(sample) float64
	of, over string
	limit    limit
}

type limit struct {
	text string
	met  func(float64) bool
}

func atLeast(bound float64) limit {
	return limit{fmt.Sprint("≥ ", bound), func(value float64) bool { return value >= bound }}
}

func atMost(bound float64) limit {
	return limit{fmt.Sprint("≤ ", bound), func(value float64) bool { return value <= bound }}
}

func perSecond(s sample) float64        { return s.PerSecond }
func latency(s sample) float64          { return s.LatencyMillis }
func copies(s sample) float64           { return s.Chain.CopiesReceived }
func cpuPerPair(s sample) float64       { return s.CPUMicrosPerPair }
func delays(s sample) float64           { return s.Ccpeer.P50Millis / s.Ccpeer.LatencyMillis }
func tallyTime(s sample) float64        { return s.Tally.Nanoseconds }
func tallyAllocations(s sample) float64 { return s.Tally.Allocations }
func instanceBytes(s sample) float64    { return s.BytesPerInstance }

func followerCopies(s sample) float64 { return s.Chain.Follower.Copies }
func linkShare(s sample) float64      { return s.CatchUp.LinkShare }

func rateUnderAttack(behaviour string, bound float64) target {
	return target{"blocks a second, one of four as " + behaviour + ", over clean", perSecond, "attack/" + behaviour + "/n=4", "attack/none/n=4", atLeast(bound)}
}

func rateOverSimplex(name string, bound float64) target {
	return target{"blocks a second over Simplex's, " + name, perSecond, "chain/ccpeer/" + name, "chain/simplex/" + name, atLeast(bound)}
}

func finalityOverSimplex(name string, bound float64) target {
	return target{"time to finality over Simplex's, " + name, latency, "chain/ccpeer/" + name, "chain/simplex/" + name, atMost(bound)}
}

var targets = []target{
	rateOverSimplex("n=4", 1.5),
	rateOverSimplex("n=16", 1.5),
	rateOverSimplex("n=32", 1.5),
	rateOverSimplex("50ms/n=4", 1.7),
	finalityOverSimplex("50ms/n=4", 0.75),
	rateOverSimplex("50ms/n=16", 1.7),
	finalityOverSimplex("50ms/n=16", 0.8),
	rateOverSimplex("50ms-silent/n=16", 4),
	finalityOverSimplex("50ms-silent/n=16", 1.1),
	rateOverSimplex("1MiB/n=16", 0.8),
	{"copies received of each block, 1MiB/n=16", copies, "chain/ccpeer/1MiB/n=16", "", atMost(1.3)},
	{"copies received of each block, 4MiB-100Mbit/n=16", copies, "chain/ccpeer/4MiB-100Mbit/n=16", "", atMost(1.3)},
	{"CPU for each block and pair, n=32 over n=16", cpuPerPair, "chain/ccpeer/n=32", "chain/ccpeer/n=16", atMost(1.5)},
	{"CPU for each block and pair, n=64 over n=16", cpuPerPair, "chain/ccpeer/n=64", "chain/ccpeer/n=16", atMost(1.5)},
	{"blocks a second that a new follower syncs", perSecond, "sync/n=4", "", atLeast(5000)},
	// Level, but for the noise of collections and compactions.
	{"heap late in a long run over early", growth(func(r reading) float64 { return r.HeapMB }), "long-run/n=4", "", atMost(1.25)},
	{"disk late in a long run over early", growth(func(r reading) float64 { return r.DiskMB }), "long-run/n=4", "", atMost(1.25)},

	rateUnderAttack("false-floor", 0.45),
	rateUnderAttack("trickle", 0.18),
	rateUnderAttack("hijack", 0.45),
	rateUnderAttack("leech", 0.45),
	{"copies of a block that a follower costs, n=16", followerCopies, "follower/n=16", "", atMost(2)},
	{"share of a 6 Mbit/s link that catching up uses", linkShare, "sync-6Mbit/n=4", "", atLeast(0.7)},
	{"blocks a second with certified state, over without", perSecond, "version-2/n=4", "version-1/n=4", atLeast(0.9)},
	{"blocks a second with moving stake, over fixed", perSecond, "moving-stake/n=4", "version-2/n=4", atLeast(0.7)},

	{"agreements, one of four silent, over clean", perSecond, "silent/n=4", "same/n=4", atLeast(0.8)},
	{"agreements, one of four flooding instances, over clean", perSecond, "instance-flood/n=4", "same/n=4", atLeast(0.5)},
	{"agreements, one of four flooding values, over clean", perSecond, "value-flood/n=4", "same/n=4", atLeast(0.5)},
	{"agreements, 20,000 in flight over 2,000, n=4", perSecond, "20000-in-flight/n=4", "2000-in-flight/n=4", atLeast(0.8)},
	{"agreements, 20,000 in flight over 2,000, n=16", perSecond, "20000-in-flight/n=16", "2000-in-flight/n=16", atLeast(0.9)},
	{"delays for one decision, all present, n=4", delays, "50ms/n=4", "", atMost(1.3)},
	{"delays for one decision, all present, n=16", delays, "50ms/n=16", "", atMost(1.3)},
	{"delays for one decision, f silent, n=4", delays, "50ms-silent/n=4", "", atMost(5.5)},
	{"delays for one decision, f silent, n=16", delays, "50ms-silent/n=16", "", atMost(5.5)},
	// The runtime's own allocations are counted too, and timings are noisy.
	{"allocations for a tally-only vote, n=1024", tallyAllocations, "tally/n=1024", "", atMost(0.001)},
	{"time for a tally-only vote, n=1024 over n=16", tallyTime, "tally/n=1024", "tally/n=16", atMost(1.5)},
	{"bytes for an open instance, n=16", instanceBytes, "memory/n=16", "", atMost(4000)},
}

type verdict struct {
	Measure string  `json:"measure"`
	Value   float64 `json:"value"`
	Target  string  `json:"target"`
	Met     bool    `json:"met"`
}

// judge passes over the targets whose trials were not taken.
func judge(raw samples) (verdicts []verdict) {
	for _, t := range targets {
		if raw[t.of] == nil || t.over != "" && raw[t.over] == nil {
			continue
		}
		value := t.figure(raw.median(t.of, t.figure))
		if t.over != "" {
			value /= t.figure(raw.median(t.over, t.figure))
		}
		verdicts = append(verdicts, verdict{t.measure, value, t.limit.text, t.limit.met(value)})
	}
	return verdicts
}
