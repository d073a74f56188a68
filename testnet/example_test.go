package testnet_test

import (
	"context"
	"fmt"
	"log"

	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/testnet"
	"github.com/ccpeer/ccpeer/testnet/attack"
)

// This program attacks a network with a behaviour of its own. A behaviour must
// Count what it does, or the run fails. It can also Cast new votes, Publish raw
// bytes, and Repeat either at a rate.
func Example() {
	err := attack.Register(attack.Behaviour{
		Name: "tailor",
		Arm: func(a *attack.Adversary) {
			a.Tamper(func(to int, votes []attack.Vote) []attack.Vote {
				for i := range votes {
					votes[i].Value = protocol.Value(fmt.Sprint("just for ", to))
				}
				a.Count("votes tailored", len(votes))
				return votes
			})
		},
	})
	if err != nil {
		log.Fatal(err)
	}
	testnet.Main() // the peers are copies of this program, and get no further

	scenario := testnet.Scenario{Validators: 4, Byzantine: []testnet.Attacker{{Behaviour: "tailor"}}}
	result, err := testnet.Run(context.Background(), scenario, testnet.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(result.Decided, result.Err())
}
