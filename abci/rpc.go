package abci

import (
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/pprof"
	"strings"
	"time"

	cmtp2p "github.com/cometbft/cometbft/p2p"
	"github.com/cometbft/cometbft/rpc/core"
	coretypes "github.com/cometbft/cometbft/rpc/core/types"
	rpcserver "github.com/cometbft/cometbft/rpc/jsonrpc/server"
	rpctypes "github.com/cometbft/cometbft/rpc/jsonrpc/types"
	sm "github.com/cometbft/cometbft/state"
	"github.com/cometbft/cometbft/types"
	"github.com/cometbft/cometbft/version"
	"github.com/libp2p/go-libp2p/core/network"
	manet "github.com/multiformats/go-multiaddr/net"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"github.com/rs/cors"

	"github.com/ccpeer/ccpeer/abci/internal/peers"
)

// reportedVersion makes clients such as CosmJS and Hermes use the encodings of ABCI 2.0.
const reportedVersion = "0.38.0+ccpeer"

func (n *Node) serveRPC() error {
	settings := n.home.RPC
	logger := n.log.With("module", "rpc-server")
	routes, err := n.routes()
	if err != nil {
		return err
	}
	sockets := rpcserver.NewWebsocketManager(routes,
		rpcserver.ReadLimit(settings.MaxBodyBytes), rpcserver.WriteChanCapacity(settings.WebSocketWriteBufferSize),
		rpcserver.OnDisconnect(func(client string) {
			_ = n.events.UnsubscribeAll(n.life, client) // It may have no subscription.
		}))
	sockets.SetLogger(logger)
	mux := http.NewServeMux()
	mux.HandleFunc("/websocket", sockets.WebsocketHandler)
	rpcserver.RegisterRPCFuncs(mux, routes, logger)
	var handler http.Handler = mux
	if settings.IsCorsEnabled() {
		handler = cors.New(cors.Options{
			AllowedOrigins: settings.CORSAllowedOrigins, AllowedMethods: settings.CORSAllowedMethods, AllowedHeaders: settings.CORSAllowedHeaders,
		}).Handler(mux)
	}
	limits := rpcserver.DefaultConfig()
	limits.MaxBodyBytes = settings.MaxBodyBytes
	limits.MaxRequestBatchSize = settings.MaxRequestBatchSize
	handler = rpcserver.PreChecksHandler(rpcserver.RecoverAndLogHandler(handler, logger), limits)
	for _, address := range strings.Fields(strings.ReplaceAll(settings.ListenAddress, ",", " ")) {
		listener, err := rpcserver.Listen(address, settings.MaxOpenConnections)
		if err != nil {
			return fmt.Errorf("rpc.laddr: %w", err)
		}
		server := &http.Server{
			Handler: handler, MaxHeaderBytes: settings.MaxHeaderBytes,
			ReadTimeout: limits.ReadTimeout, WriteTimeout: max(limits.WriteTimeout, settings.TimeoutBroadcastTxCommit+time.Second),
		}
		n.serve(server, listener, settings.IsTLSEnabled())
	}
	return nil
}

func (n *Node) serveMetrics() error {
	if !n.home.Instrumentation.IsPrometheusEnabled() {
		return nil
	}
	listener, err := net.Listen("tcp", n.home.Instrumentation.PrometheusListenAddr)
	if err != nil {
		return fmt.Errorf("prometheus_listen_addr: %w", err)
	}
	n.serve(&http.Server{Handler: promhttp.HandlerFor(n.metrics, promhttp.HandlerOpts{}), ReadTimeout: reminder}, listener, false)
	return nil
}

// serveProfiles goes on if the port is taken, as CometBFT does: every home of the Cosmos SDK names the same one.
func (n *Node) serveProfiles() error {
	if !n.home.RPC.IsPprofEnabled() {
		return nil
	}
	listener, err := net.Listen("tcp", n.home.RPC.PprofListenAddress)
	if err != nil {
		n.log.Error("Not serving profiles at pprof_laddr", "err", err)
		return nil
	}
	mux := http.NewServeMux()
	mux.HandleFunc("/debug/pprof/", pprof.Index)
	mux.HandleFunc("/debug/pprof/profile", pprof.Profile)
	n.serve(&http.Server{Handler: mux, ReadHeaderTimeout: reminder}, listener, false)
	return nil
}

func (n *Node) serve(server *http.Server, listener net.Listener, secure bool) {
	n.tasks.Go(func() {
		defer listener.Close()
		var err error
		if secure {
			err = server.ServeTLS(listener, n.home.RPC.CertFile(), n.home.RPC.KeyFile())
		} else {
			err = server.Serve(listener)
		}
		if !errors.Is(err, http.ErrServerClosed) {
			n.log.Error("No longer serving", "address", listener.Addr(), "err", err)
		}
	})
	n.tasks.Go(func() {
		<-n.life.Done()
		_ = server.Close() // The node is stopping anyway.
	})
}

func (n *Node) routes() (core.RoutesMap, error) {
	s := &n.stores
	queries := &queryConn{node: n, turns: newTurns(func() { n.conn.Load().GiveWay() })}
	env := &core.Environment{
		ProxyAppQuery: queries, ProxyAppMempool: queries, Mempool: n.mempool, EventBus: n.events,
		StateStore: s.states, BlockStore: s.blocks, EvidencePool: publishedEvidence{s.evidence, n},
		TxIndexer: s.txIndex, BlockIndexer: s.blockIndex,
		ConsensusReactor: waitSync(n.catchingUp), MempoolReactor: waitSync(func() bool { return n.driver.Load() == nil }),
		P2PTransport: transport{n}, PubKey: n.home.Validator.Key.PubKey, GenDoc: n.home.Genesis,
		Logger: n.log.With("module", "rpc"), Config: *n.home.RPC,
	}
	if n.home.TxIndex.Indexer == "kv" { // The RPC knows a disabled index by its type.
		searches := newTurns(nil)
		env.TxIndexer = pacedTxIndex{s.txIndex, searches}
		env.BlockIndexer = pacedBlockIndex{s.blockIndex, searches}
	}
	routes := env.GetRoutes()
	routes["net_info"] = rpcserver.NewRPCFunc(n.netInfo, "")
	const noRounds = "ccpeer has no rounds and steps to show; /ccpeer_status says where it stands"
	const noUnsafe = "ccpeer-abci has no unsafe routes; change config.toml and restart it"
	for name, why := range map[string]string{
		"consensus_state": noRounds, "dump_consensus_state": noRounds,
		"dial_seeds": noUnsafe, "dial_peers": noUnsafe, "unsafe_flush_mempool": noUnsafe,
	} {
		routes[name] = rpcserver.NewRPCFunc(func(*rpctypes.Context) (*struct{}, error) {
			return nil, fmt.Errorf("%s is not supported: %s", name, why)
		}, "")
	}
	routes["ccpeer_status"] = rpcserver.NewRPCFunc(n.engineStatus, "")
	return routes, env.InitGenesisChunks()
}

type waitSync func() bool

func (w waitSync) WaitSync() bool { return w() }

func (n *Node) catchingUp() bool {
	if n.driver.Load() == nil {
		return true
	}
	chain := n.engine.Load().Status().Chain
	return chain == nil || !chain.CaughtUp
}

// engineStatus is the part of ccpeer's status that says why a chain is slow.
type engineStatus struct {
	Height   uint64   `json:"height"`
	Applied  uint64   `json:"applied"`
	Proposer string   `json:"proposer"`
	Benched  []string `json:"benched"`
	Silent   []string `json:"silent"`
	Stuck    string   `json:"stuck"`
	Warnings []string `json:"warnings"`
}

func (n *Node) engineStatus(*rpctypes.Context) (*engineStatus, error) {
	if n.driver.Load() == nil {
		return nil, errNoApplication
	}
	status := n.engine.Load().Status()
	c := status.Chain
	if c == nil {
		return nil, errNoApplication
	}
	warnings := append(status.Warnings, n.mempool.pool.Load().Status().Warnings...) //nolint:gocritic // The status is our own copy.
	return &engineStatus{c.Height, c.Applied, c.Proposer, c.Benched, c.Silent, c.Stuck, warnings}, nil
}

type publishedEvidence struct {
	sm.EvidencePool
	node *Node
}

func (p publishedEvidence) AddEvidence(evidence types.Evidence) error {
	return p.node.publishEvidence(evidence)
}

// transport describes the node as CometBFT's transport would.
type transport struct{ node *Node }

func (t transport) IsListening() bool { return true }

func (t transport) Listeners() []string { return []string{t.node.home.P2P.ListenAddress} }

func (t transport) NodeInfo() cmtp2p.NodeInfo {
	h := t.node.home
	address := h.P2P.ExternalAddress
	if address == "" {
		address = h.P2P.ListenAddress
	}
	info := t.node.nodeInfo(h.NodeKey.ID(), h.Moniker, address)
	info.Other = cmtp2p.DefaultNodeInfoOther{TxIndex: "on", RPCAddress: h.RPC.ListenAddress}
	if h.TxIndex.Indexer == "null" {
		info.Other.TxIndex = "off"
	}
	return info
}

func (n *Node) nodeInfo(id cmtp2p.ID, moniker, address string) cmtp2p.DefaultNodeInfo {
	var appVersion uint64
	if meta := n.stores.blocks.LoadBlockMeta(n.stores.blocks.Height()); meta != nil {
		appVersion = meta.Header.Version.App
	}
	return cmtp2p.DefaultNodeInfo{
		ProtocolVersion: cmtp2p.NewProtocolVersion(version.P2PProtocol, version.BlockProtocol, appVersion),
		DefaultNodeID:   id, ListenAddr: address, Network: n.home.Genesis.ChainID, Version: reportedVersion, Moniker: moniker,
		Channels: []byte{0x40, 0x20, 0x21, 0x22, 0x23, 0x30, 0x38, 0x60, 0x61}, // Clients refuse an empty list.
		Other:    cmtp2p.DefaultNodeInfoOther{TxIndex: "off"},
	}
}

func (n *Node) netInfo(*rpctypes.Context) (*coretypes.ResultNetInfo, error) {
	info := &coretypes.ResultNetInfo{Listening: true, Listeners: transport{n}.Listeners(), Peers: []coretypes.Peer{}}
	swarm := n.links.host.Network()
	for _, id := range swarm.Peers() {
		conns := swarm.ConnsToPeer(id)
		if len(conns) == 0 {
			continue
		}
		address, err := manet.ToNetAddr(conns[0].RemoteMultiaddr())
		if err != nil {
			continue
		}
		ip, _, _ := net.SplitHostPort(address.String())
		info.Peers = append(info.Peers, coretypes.Peer{
			NodeInfo:   n.nodeInfo(peers.NodeID(id), id.String(), address.String()),
			IsOutbound: conns[0].Stat().Direction == network.DirOutbound, RemoteIP: ip,
		})
	}
	info.NPeers = len(info.Peers)
	return info, nil
}
