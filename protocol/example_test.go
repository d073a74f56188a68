package protocol_test

import (
	"fmt"
	"log"

	"github.com/ccpeer/ccpeer/protocol"
)

// Four validators, one of which disagrees, on a network that is a slice.
func Example() {
	params := protocol.Params{Algorithm: protocol.Byz3, Refinement: 2, Weights: []uint64{1, 1, 1, 1}, MaxFaulty: 1}
	type message struct {
		from int
		vote protocol.Vote
	}
	var network []message
	broadcast := func(from int, votes []protocol.Vote) {
		for _, v := range votes {
			network = append(network, message{from, v})
		}
	}

	var machines []*protocol.Machine
	for i, input := range []protocol.Value{"red", "red", "red", "blue"} {
		m, err := protocol.New(params)
		if err != nil {
			log.Fatal(err)
		}
		machines = append(machines, m)
		broadcast(i, m.Start(input))
	}
	for ; len(network) > 0; network = network[1:] {
		for i, m := range machines {
			broadcast(i, m.Receive(network[0].from, network[0].vote))
		}
	}
	fmt.Println(machines[3].Decision())
	// Output: ("red",2) true
}
