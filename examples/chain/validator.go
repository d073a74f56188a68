package main

import (
	"context"
	"encoding/json"
	"errors"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/host"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
)

const transactionTopic = "/chain/transactions"

// term is a committee, and the height at which it takes over.
type term struct {
	from    uint64
	network *config.Network
	share   *config.CoinShare // nil if we are not a member
}

// validator is the application. It owns the host and the PubSub, and lends
// both to ccpeer.
type validator struct {
	node         *ccpeer.Node
	ledger       *ledger
	terms        []term // the current one first
	transactions *pubsub.Topic
	incoming     *pubsub.Subscription
}

func newValidator(h host.Host, router *pubsub.PubSub, terms []term, options ...ccpeer.Option) (v *validator, err error) {
	v = &validator{ledger: newLedger(), terms: terms}
	if v.transactions, err = router.Join(transactionTopic); err != nil {
		return nil, err
	}
	if v.incoming, err = v.transactions.Subscribe(); err != nil {
		return nil, err
	}
	ours := []ccpeer.Option{ccpeer.WithCoinShare(terms[0].share), ccpeer.WithBlockValidator(v.checkBlock)}
	if v.node, err = ccpeer.New(h, router, terms[0].network, append(ours, options...)...); err != nil {
		v.incoming.Cancel()
		return nil, err
	}
	go v.collectTransactions()
	return v, nil
}

func (v *validator) close() error {
	v.incoming.Cancel()
	return errors.Join(v.transactions.Close(), v.node.Close())
}

func (v *validator) collectTransactions() {
	for {
		msg, err := v.incoming.Next(context.Background())
		if err != nil {
			return
		}
		v.ledger.submit(string(msg.GetData()))
	}
}

func (v *validator) checkBlock(_ context.Context, id ccpeer.ID, encoded []byte) error {
	_, err := v.ledger.check(id.Seq, encoded)
	return err
}

// extend agrees on the next block and adds it. The ledger lives in memory:
// after a restart, the same calls return the same blocks from ccpeer's store.
func (v *validator) extend(ctx context.Context, candidate block) (block, error) {
	if len(v.terms) > 1 && v.terms[1].from == candidate.Height {
		v.terms = v.terms[1:]
		if err := v.node.InstallEpoch(v.terms[0].network, v.terms[0].share); err != nil {
			return block{}, err
		}
	}
	id := ccpeer.ID{Epoch: v.terms[0].network.Epoch, Lane: "blocks", Seq: candidate.Height}
	encoded, err := json.Marshal(candidate)
	if err != nil {
		return block{}, err
	}
	chosen, err := v.node.NextBlock(ctx, id, encoded)
	if errors.Is(err, ccpeer.ErrObserver) {
		chosen, err = v.follow(ctx, id)
	}
	if err != nil {
		return block{}, err
	}
	return v.ledger.add(chosen)
}

// follow learns a block that a committee without us chooses.
func (v *validator) follow(ctx context.Context, id ccpeer.ID) ([]byte, error) {
	if _, err := v.node.Await(ctx, ccpeer.OpBlock, id); err != nil {
		return nil, err
	}
	return v.node.Block(ctx, id)
}
