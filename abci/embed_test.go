package abci_test

import (
	"fmt"
	"testing"

	"github.com/cometbft/cometbft/abci/example/kvstore"
	"github.com/cometbft/cometbft/config"
	"github.com/cometbft/cometbft/libs/log"
	"github.com/cometbft/cometbft/proxy"
	"github.com/cometbft/cometbft/types"

	"github.com/ccpeer/ccpeer/abci"
)

func TestAnEmbeddedNodeClosesAndStartsAgain(t *testing.T) {
	c := newCluster(t, 1)
	m := c.members[0]
	must(t, c.genesis.SaveAs(m.config.GenesisFile()))
	for run := range 2 {
		node, err := abci.Start(abci.Options{
			Home:        m.config.RootDir,
			Application: proxy.NewLocalClientCreator(kvstore.NewInMemoryApplication()), // Each run needs a whole replay.
			Configure:   func(settings *config.Config) { *settings = *m.config },
			Logger:      log.NewNopLogger(),
		})
		must(t, err)
		c.await("a receipt", func() bool {
			_, err := m.rpc.BroadcastTxCommit(t.Context(), types.Tx(fmt.Sprint("run", run, "=yes")))
			return err == nil
		})
		if answer, err := m.rpc.ABCIQuery(t.Context(), "", []byte("run0")); err != nil || string(answer.Response.Value) != "yes" {
			t.Errorf("the query gave %v, %v", answer, err)
		}
		must(t, node.Close())
	}
}
