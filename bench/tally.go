package main

import (
	"fmt"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/ccpeer/ccpeer/protocol"
)

// tallyCost is the cost of a vote that changes only a tally.
type tallyCost struct {
	Nanoseconds float64 `json:"ns_per_vote"`
	Allocations float64 `json:"allocations_per_vote"`
}

// measureTally gives many byz3 machines one vote short of a quorum of each
// kind, as a node with that many instances in flight would.
func measureTally(validators int) (*tallyCost, error) {
	const votesWanted, machinesAtOnce = 4_000_000, 500
	faulty := (validators - 1) / 3
	params := protocol.Params{Algorithm: protocol.Byz3, Refinement: 2, Weights: slices.Repeat([]uint64{1}, validators), MaxFaulty: uint64(faulty)}
	value := protocol.Value(strings.Repeat("v", 32))
	var votes, allocations uint64
	var elapsed time.Duration
	machines := make([]*protocol.Machine, machinesAtOnce)
	for votes < votesWanted {
		for i := range machines {
			var err error
			if machines[i], err = protocol.New(params); err != nil {
				return nil, err
			}
			machines[i].Start(value)
		}
		allocated, began := mallocs(), time.Now()
		for from := range validators - faulty - 1 {
			for _, machine := range machines {
				for _, kind := range []protocol.Kind{protocol.Input, protocol.Echo2, protocol.Echo3, protocol.Echo4, protocol.Echo5} {
					if sent := machine.Receive(from, protocol.Vote{Kind: kind, Value: value}); len(sent) > 0 {
						return nil, fmt.Errorf("%v from %d did more than change a tally", kind, from)
					}
					votes++
				}
			}
		}
		elapsed += time.Since(began)
		allocations += mallocs() - allocated
	}
	return &tallyCost{float64(elapsed.Nanoseconds()) / float64(votes), float64(allocations) / float64(votes)}, nil
}

func mallocs() uint64 {
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return stats.Mallocs
}
