// Package testnet runs a network of real peers on loopback, one OS process for
// each, attacks it, and checks every decision.
//
// Describe a run with a [Scenario], or read one with [LoadScenario], and pass it
// to [Run]. The peers are copies of the running program, so the program must
// call [Main] first. In a test:
//
//	func TestMain(m *testing.M) {
//		testnet.Main()
//		m.Run()
//	}
//
// Package attack holds the behaviours of malicious validators and takes new ones.
package testnet
