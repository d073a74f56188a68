package ccpeer_test

import (
	"context"
	"errors"
	"fmt"
	"strconv"

	"github.com/ccpeer/ccpeer"
)

// counting is an application whose every block holds the next number.
type counting struct{ committed chan<- ccpeer.Block }

func (counting) Build(_ context.Context, parent ccpeer.Block) ([]byte, error) {
	return strconv.AppendUint(nil, parent.Height+1, 10), nil
}

func (counting) Verify(_ context.Context, b ccpeer.Block) error {
	if string(b.Payload) != strconv.FormatUint(b.Height, 10) {
		return errors.New("not the next number")
	}
	return nil
}

func (c counting) Commit(ctx context.Context, b ccpeer.Block) error {
	if c.committed != nil {
		select {
		case c.committed <- b:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

// othersCount stands for the other validators' applications.
func othersCount(nodes []*ccpeer.Node) {
	for _, node := range nodes[1:] {
		check(node.StartChain(counting{}, ccpeer.ChainConfig{}))
	}
}

func ExampleNode_StartChain() {
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	_, nodes := startCommittee(ctx)
	othersCount(nodes)

	committed := make(chan ccpeer.Block)
	chain := check(nodes[0].StartChain(counting{committed}, ccpeer.ChainConfig{}))
	defer chain.Close()
	for range 3 {
		b := <-committed
		fmt.Printf("block %d holds %q\n", b.Height, b.Payload)
	}
	// Output:
	// block 1 holds "1"
	// block 2 holds "2"
	// block 3 holds "3"
}

func ExampleChain_Proof() {
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	network, nodes := startCommittee(ctx)
	othersCount(nodes)
	committed := make(chan ccpeer.Block)
	chain := check(nodes[0].StartChain(counting{committed}, ccpeer.ChainConfig{}))
	block := <-committed

	proof := check(chain.Proof(ctx, block.Height, network.Epoch))

	// Someone who has only the network file, the block and the proof:
	height, hash, err := proof.Verify(network)
	fmt.Println(height, hash == block.Hash(), err)
	// Output: 1 true <nil>
}
