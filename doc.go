// Package ccpeer lets a group of validators agree on a chain of blocks over
// libp2p, even if some of them crash or lie.
//
// # A chain
//
// An application is an [App]: it builds, verifies and commits blocks. A validator
// hands [New] its own libp2p host and PubSub, the network file and its key, and
// then starts the chain:
//
//	node, err := ccpeer.New(host, pubsub, network, ccpeer.WithSigner(key), ccpeer.WithDataDir(dir))
//	if err != nil {
//		return err
//	}
//	defer node.Close()
//	chain, err := node.StartChain(app, ccpeer.ChainConfig{Applied: app.Height()})
//
// A committed block is final while less than a third of the committee's weight is
// faulty. No timeout bears on that, and no vote leaves before it is on disk.
//
// An application that is also a [Governor] chooses its own committee. On a chain of
// version 2, the validators certify the state of one that is [Stateful], and new nodes
// can start from the snapshots of a [Snapshotter]. Each [Block] then also carries its
// time, who took part, and evidence of double votes.
//
// Other packages do the rest:
//
//   - [github.com/ccpeer/ccpeer/daemon] runs a whole peer around an application, in one call.
//   - [github.com/ccpeer/ccpeer/mempool] carries transactions from any node into blocks.
//   - [github.com/ccpeer/ccpeer/light] checks a [Chain.StateProof] without a node.
//   - [github.com/ccpeer/ccpeer/chaintest] tests an application on real nodes.
//
// # Single agreements
//
// Beside a chain, or without one, a node runs as many single agreements at once
// as its caller likes. Each is called an instance:
//
//	value, err := node.Agree(ctx, ccpeer.ID{Lane: "checkpoint", Seq: 42}, blockHash)
//
// [Node.Agree], [Node.ElectLeader] and [Node.NextBlock] give every correct
// validator the same answer. [Node.Crusader], [Node.Graded] and
// [Node.AdoptCommit] are connected consensus: they always end in a fixed number
// of message delays, and two correct validators' outcomes differ by one step at
// most. No timeout bears on the safety of any of them.
//
// Every correct validator should give an input to every instance: one that does
// not counts as faulty there. Only the first input to an instance counts, even
// across restarts, and a repeated call returns the first outcome. A cancelled
// context ends the wait, not the voting: see [Node.Withdraw].
package ccpeer
