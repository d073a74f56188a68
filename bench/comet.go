package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	cometconfig "github.com/cometbft/cometbft/config"
	"github.com/cometbft/cometbft/libs/log"
	"github.com/cometbft/cometbft/mempool"
	"github.com/cometbft/cometbft/node"
	cometp2p "github.com/cometbft/cometbft/p2p"
	"github.com/cometbft/cometbft/privval"
	"github.com/cometbft/cometbft/proxy"
	"github.com/cometbft/cometbft/types"

	"github.com/ccpeer/ccpeer/internal/lab/load"
)

// kvstoreOnComet runs the load on CometBFT, whose nodes run until the process
// ends. Without gossip, transactions reach a proposer just as they do in abciApp.
func kvstoreOnComet(ctx context.Context, cfg load.Config, gossip bool) (sample, error) {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	kv := newKVLoad(cfg, fail)
	configs, err := writeCometHomes(cfg.Dir, cfg.Validators)
	if err != nil {
		return sample{}, err
	}
	nodes := make([]*node.Node, len(configs))
	for i, config := range configs {
		config.Mempool.Broadcast, config.Mempool.Size = gossip, 2*cfg.Validators*cfg.Concurrency+config.Mempool.Size
		if gossip { // the cache keeps a late copy from being committed again
			config.Mempool.CacheSize = 4 * config.Mempool.Size
		}
		if nodes[i], err = newCometNode(config, kv.clients[i]); err != nil {
			return sample{}, err
		}
	}
	if err := startComet(ctx, nodes); err != nil {
		return sample{}, err
	}
	return kv.measure(ctx, func(validator int, tx []byte) error {
		return nodes[validator].Mempool().CheckTx(tx, nil, mempool.TxInfo{})
	})
}

func newCometNode(config *cometconfig.Config, app abci.Application) (*node.Node, error) {
	nodeKey, err := cometp2p.LoadNodeKey(config.NodeKeyFile())
	if err != nil {
		return nil, err
	}
	signer := privval.LoadFilePV(config.PrivValidatorKeyFile(), config.PrivValidatorStateFile())
	return node.NewNode(config, signer, nodeKey, proxy.NewLocalClientCreator(app), node.DefaultGenesisDocProviderFunc(config),
		cometconfig.DefaultDBProvider, node.DefaultMetricsProvider(config.Instrumentation), log.NewNopLogger())
}

// startComet returns once the chain is at its steady pace.
func startComet(ctx context.Context, nodes []*node.Node) error {
	for _, n := range nodes {
		if err := n.Start(); err != nil {
			return err
		}
	}
	// Dials are spread over seconds, and a partial mesh would slow the first blocks.
	for _, n := range nodes {
		if err := await(ctx, "CometBFT to connect", func() bool { return n.Switch().Peers().Size() == len(nodes)-1 }); err != nil {
			return err
		}
	}
	// A validator that joins late costs a timeout, so let each one propose first.
	for _, n := range nodes {
		if err := await(ctx, "CometBFT's first blocks", func() bool { return n.BlockStore().Height() > int64(len(nodes)) }); err != nil {
			return err
		}
	}
	return nil
}

// writeCometHomes writes the keys and genesis of a chain. Each node dials those before it.
func writeCometHomes(dir string, validators int) ([]*cometconfig.Config, error) {
	addrs, err := freeLoopbackAddrs(validators)
	if err != nil {
		return nil, err
	}
	genesis := types.GenesisDoc{ChainID: "bench", GenesisTime: time.Now(), ConsensusParams: types.DefaultConsensusParams()}
	var configs []*cometconfig.Config
	var peers []string
	for i, addr := range addrs {
		config := tunedCometConfig(validators).SetRoot(filepath.Join(dir, fmt.Sprint("node", i)))
		config.P2P.ListenAddress = "tcp://" + addr
		config.P2P.PersistentPeers = strings.Join(peers, ",")
		if err := errors.Join(os.MkdirAll(filepath.Dir(config.GenesisFile()), 0o700), os.MkdirAll(config.DBDir(), 0o700)); err != nil {
			return nil, err
		}
		nodeKey, err := cometp2p.LoadOrGenNodeKey(config.NodeKeyFile())
		if err != nil {
			return nil, err
		}
		key := privval.LoadOrGenFilePV(config.PrivValidatorKeyFile(), config.PrivValidatorStateFile()).Key
		genesis.Validators = append(genesis.Validators, types.GenesisValidator{Address: key.Address, PubKey: key.PubKey, Power: 1})
		peers = append(peers, cometp2p.IDAddressString(nodeKey.ID(), addr))
		configs = append(configs, config)
	}
	for _, config := range configs {
		if err := genesis.SaveAs(config.GenesisFile()); err != nil {
			return nil, err
		}
	}
	return configs, nil
}

// tunedCometConfig turns off all that waits or is not needed to commit a block.
// Signatures, the write-ahead log and the databases stay as they are.
func tunedCometConfig(validators int) *cometconfig.Config {
	// Each peer has loops that poll at this interval: in a larger network, a short
	// one costs more CPU than it saves in waiting.
	poll := time.Millisecond
	if validators > 4 {
		poll = 10 * time.Millisecond
	}
	config := cometconfig.DefaultConfig()
	config.RPC.ListenAddress = ""
	config.TxIndex.Indexer = "null"
	config.Storage.DiscardABCIResponses = true
	config.Mempool.Recheck, config.Mempool.CacheSize = false, 0
	config.Consensus.TimeoutCommit = 0
	config.Consensus.SkipTimeoutCommit = true
	config.Consensus.PeerGossipSleepDuration = poll
	config.P2P.FlushThrottleTimeout = poll
	config.P2P.SendRate, config.P2P.RecvRate = 1<<30, 1<<30
	config.P2P.PexReactor = false
	config.P2P.AddrBookStrict = false
	config.P2P.AllowDuplicateIP = true
	return config
}

// freeLoopbackAddrs finds unused ports, as CometBFT cannot report one that it chose.
func freeLoopbackAddrs(count int) ([]string, error) {
	addrs := make([]string, count)
	for i := range addrs {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return nil, err
		}
		defer listener.Close() // not before the last is found, or one could come twice
		addrs[i] = listener.Addr().String()
	}
	return addrs, nil
}
