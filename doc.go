// Package ccpeer lets the validators of a blockchain-style network agree on
// values and blocks over libp2p gossip, even if some of them lie.
//
// A validator hands [New] its own libp2p host and PubSub, the network file and
// its key, and then runs as many instances at once as it likes:
//
//	node, err := ccpeer.New(host, pubsub, network, ccpeer.WithSigner(key), ccpeer.WithDataDir(dir))
//	if err != nil {
//		return err
//	}
//	defer node.Close()
//	value, err := node.Agree(ctx, ccpeer.ID{Lane: "checkpoint", Seq: 42}, blockHash)
//
// [Node.Agree], [Node.ElectLeader] and [Node.NextBlock] give every correct
// validator the same answer. [Node.Crusader], [Node.Graded] and
// [Node.AdoptCommit] always end in a fixed number of message delays, and two
// correct validators' outcomes differ by one step at most. No timeout bears on
// the safety of any of them.
//
// Every correct validator should give an input to every instance: one that does
// not counts as faulty there. Only the first input to an instance counts, even
// across restarts, and a repeated call returns the first outcome. A cancelled
// context ends the wait, not the voting: see [Node.Withdraw].
package ccpeer
