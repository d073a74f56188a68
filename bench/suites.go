package main

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/lab/load"
	"github.com/ccpeer/ccpeer/internal/net/netem"
)

const linkDelay = 50 * time.Millisecond

var usualSizes = []int{4, 16}

// chainCase is a load under which both engines make a chain.
type chainCase struct {
	name, label        string
	validators, silent int
	latency            time.Duration
	timeout            time.Duration // of ccpeer's proposers; 0: the default
	uplink             netem.Rate
	blockBytes         int // 0: small
}

var chainCases = []chainCase{
	{name: "n=4", label: "4 validators", validators: 4},
	{name: "n=16", label: "16 validators", validators: 16},
	{name: "n=32", label: "32 validators", validators: 32},
	{name: "50ms/n=4", label: "4, links of 50 ms", validators: 4, latency: linkDelay},
	{name: "50ms/n=16", label: "16, links of 50 ms", validators: 16, latency: linkDelay},
	{name: "50ms-silent/n=16", label: "16, 50 ms, 5 silent", validators: 16, silent: 5, latency: linkDelay},
	{name: "1MiB/n=16", label: "16, blocks of 1 MiB", validators: 16, blockBytes: 1 << 20},
}

func (c chainCase) on(engine subject) string { return "chain/" + string(engine) + "/" + c.name }

// suite is a list of trials in the making.
type suite struct {
	plan
	trials []trial
}

// comparisons are the chain beside other engines, and what must hold with it.
func (p plan) comparisons() []trial {
	s := suite{plan: p}
	for _, c := range chainCases {
		s.addChains(c)
	}
	s.add("chain/ccpeer", subjectCcpeer, 64)
	s.add("sync", subjectSync, 4).Instances = cmp.Or(p.blocks, 10_000)
	s.addAgree("same", 4)
	s.addAgree("silent", 4).Byzantine = silent(1)
	s.addCrowds(16)
	return s.trials
}

// extras take too long to run every time.
func (p plan) extras() []trial {
	s := suite{plan: p}
	s.addChains(chainCase{name: "n=64", validators: 64})
	s.addChains(chainCase{name: "n=100", validators: 100})
	s.addChains(chainCase{name: "4MiB-100Mbit/n=16", validators: 16, latency: linkDelay, uplink: 100 * netem.Mbit, blockBytes: 4 << 20, timeout: 10 * time.Second})
	long := s.add("long-run", subjectLongRun, 4)
	long.Instances = cmp.Or(p.blocks, 1_000_000)
	long.Retention = max(long.Instances/readings, 1)
	return s.trials
}

// operations are agreements under faults, load and latency, and the chain under hardship.
func (p plan) operations() []trial {
	s := suite{plan: p}
	for _, behaviour := range []string{"silent", "instance-flood", "value-flood"} {
		s.addAgree(behaviour, 4).Byzantine = []string{behaviour}
	}
	for _, n := range usualSizes {
		s.addAgree("same", n)
		for _, inputs := range []load.Inputs{load.Split, load.Distinct} {
			t := s.addAgree(string(inputs), n)
			t.Inputs, t.Concurrency = inputs, min(t.Concurrency, 500) // these may need coins, which cost milliseconds each
		}
		s.addCrowds(n)
		t := s.addAgree("50ms", n)
		t.Concurrency, t.Latency = 1, linkDelay
		t = s.addAgree("50ms-silent", n)
		t.Concurrency, t.Latency, t.Byzantine = 1, linkDelay, silent((n-1)/3)
	}
	s.addAgree("same", 64)
	s.addHardships()
	t := s.addAgree("memory", 16)
	t.Subject, t.Concurrency = subjectMemory, 5000
	for _, n := range []int{4, 16, 64, 1024} {
		s.add("tally", subjectTally, n)
	}
	return s.trials
}

// addHardships are a chain's attackers, followers, narrow links and moving stake.
func (s *suite) addHardships() {
	for _, behaviour := range []string{"none", "false-floor", "trickle", "hijack", "leech"} {
		t := s.add("attack/"+behaviour, subjectCcpeer, 4)
		t.Latency = linkDelay
		t.Duration *= 5 // so that one missed slot does not decide the figure
		if behaviour != "none" {
			t.Byzantine = []string{behaviour}
		}
	}
	followed := s.add("follower", subjectCcpeer, 16)
	followed.BlockBytes = 256 << 10
	followed.Followers = 1
	narrow := s.add("sync-6Mbit", subjectSync, 4)
	narrow.BlockBytes = 1 << 20
	narrow.Downlink = 6 * netem.Mbit
	s.add("version-1", subjectCcpeer, 4).ChainVersion = 1
	s.add("version-2", subjectCcpeer, 4).ChainVersion = 2
	moving := s.add("moving-stake", subjectCcpeer, 4)
	moving.MovingStake = true
	moving.LateWeights = true
}

// add returns a trial of a pipelined chain of small blocks, to be changed before the next is added.
func (s *suite) add(name string, of subject, validators int) *trial {
	s.trials = append(s.trials, trial{Name: fmt.Sprintf("%s/n=%d", name, validators), Subject: of, Config: load.Config{
		Validators: validators, Concurrency: s.concurrency, Duration: s.duration, Dir: s.dir,
		Op: ccpeer.OpChain, Inputs: load.Same, BlockBytes: 32, Pipelined: true,
	}})
	return &s.trials[len(s.trials)-1]
}

func (s *suite) addChains(c chainCase) {
	for _, engine := range []subject{subjectCcpeer, subjectSimplex} {
		t := s.add("", engine, c.validators)
		t.Name = c.on(engine)
		t.Latency = c.latency
		t.Uplink = c.uplink
		t.Timeout = c.timeout
		t.Byzantine = silent(c.silent)
		t.BlockBytes = cmp.Or(c.blockBytes, t.BlockBytes)
	}
}

func (s *suite) addAgree(name string, validators int) *trial {
	t := s.add(name, subjectCcpeer, validators)
	t.Op = ccpeer.OpAgree
	return t
}

func (s *suite) addCrowds(validators int) {
	for _, inFlight := range []int{2000, 20_000} {
		s.addAgree(fmt.Sprint(inFlight, "-in-flight"), validators).Concurrency = inFlight
	}
}

func silent(count int) []string { return slices.Repeat([]string{"silent"}, count) }
