package main

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/cometbft/cometbft/p2p"
	rpchttp "github.com/cometbft/cometbft/rpc/client/http"
	"github.com/cosmos/gogoproto/proto"
)

type engine string

const (
	cometBFT engine = "CometBFT"
	ccpeer   engine = "ccpeer"
)

// chain is a copy of some homes, and the processes that run in them.
type chain struct {
	*lab
	nodes []*node
	links []net.Listener
}

type node struct {
	*lab
	home, rpcAddress, p2pAddress string
	rpc                          *rpchttp.HTTP
	processes                    []*exec.Cmd
}

// newChain takes a delay for each node, and gives each link the longer of its two, each way.
func (l *lab) newChain(homes string, delays ...time.Duration) *chain {
	dir := get(os.MkdirTemp(l.dir, "chain"))
	must(os.CopyFS(dir, os.DirFS(homes)))
	c := &chain{lab: l}
	l.chains = append(l.chains, c)
	poll := "1ms"
	if len(delays) > 4 { // CometBFT polls for each peer, and in a larger network that costs more than it saves.
		poll = "10ms"
	}
	for i, delay := range delays {
		n := &node{lab: l, home: homeOf(dir, i), rpcAddress: freeAddress(), p2pAddress: freeAddress()}
		n.rpc = get(rpchttp.New("tcp://"+n.rpcAddress, "/websocket"))
		var peers []string
		for j, other := range c.nodes {
			key := get(p2p.LoadNodeKey(filepath.Join(other.home, "config", "node_key.json")))
			peers = append(peers, p2p.IDAddressString(key.ID(), c.delayed(other.p2pAddress, max(delay, delays[j]))))
		}
		n.configure("config.toml", object{
			"proxy_app": "unix://" + filepath.Join(n.home, "app.sock"), "log_level": "error",
			"rpc.laddr": "tcp://" + n.rpcAddress, "rpc.pprof_laddr": freeAddress(),
			"p2p.laddr": "tcp://" + n.p2pAddress, "p2p.persistent_peers": strings.Join(peers, ","),
			"p2p.pex": false, "p2p.allow_duplicate_ip": true, "p2p.addr_book_strict": false,
			// These tune CometBFT for speed. Both engines get the same file.
			"consensus.timeout_propose": "1s", "consensus.timeout_commit": "0s", "consensus.skip_timeout_commit": true,
			"consensus.peer_gossip_sleep_duration": poll, "p2p.flush_throttle_timeout": poll,
			"p2p.send_rate": 1 << 30, "p2p.recv_rate": 1 << 30, "p2p.max_packet_msg_payload_size": 1 << 16,
		})
		n.configure("app.toml", object{"minimum-gas-prices": "0" + denom, "grpc.address": freeAddress(), "api.enable": false})
		c.nodes = append(c.nodes, n)
	}
	return c
}

var lastPort = 10000 + os.Getpid()%200*100

// freeAddress keeps below the ports that the system hands out, so that a stopped node's stays free.
func freeAddress() string {
	for {
		lastPort++
		if listener, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", lastPort)); err == nil {
			must(listener.Close())
			return listener.Addr().String()
		}
	}
}

func (c *chain) close() {
	for _, n := range c.nodes {
		n.kill()
	}
	for _, link := range c.links {
		_ = link.Close() // It may be closed already.
	}
}

// start runs CometBFT inside wasmd, as usual, or ccpeer-abci beside it.
func (n *node) start(e engine, flags ...string) {
	flags = append([]string{"start", "--home", n.home}, flags...)
	if e == ccpeer {
		socket := filepath.Join(n.home, "app.sock")
		must(os.RemoveAll(socket)) // A killed wasmd leaves it behind.
		flags = append(flags, "--with-comet=false", "--address", "unix://"+socket)
		n.spawn(*nodePath, "start", "--home", n.home)
	}
	n.spawn(*wasmdPath, flags...)
}

func (n *node) spawn(program string, args ...string) {
	output := get(os.OpenFile(filepath.Join(n.home, filepath.Base(program)+".log"), os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600))
	defer output.Close()
	cmd := exec.Command(program, args...)
	cmd.Stdout = output
	cmd.Stderr = output
	must(cmd.Start())
	n.processes = append(n.processes, cmd)
}

// kill is kill -9.
func (n *node) kill() {
	for _, cmd := range n.processes {
		_ = cmd.Process.Kill() // It may have ended by itself.
	}
	for _, cmd := range n.processes {
		_ = cmd.Wait() // It was killed.
	}
	n.processes = nil
}

// height is the application's, or 0 if the node does not answer.
func (n *node) height() int64 {
	info, err := n.rpc.ABCIInfo(n.ctx)
	if err != nil {
		return 0
	}
	return info.Response.LastBlockHeight
}

// awaitMore waits until each node is so many blocks beyond the highest of them.
func (l *lab) awaitMore(blocks int64, nodes ...*node) {
	var top int64
	for _, n := range nodes {
		l.await(n.home+" to answer", func() bool { return n.height() > 0 })
		top = max(top, n.height())
	}
	for _, n := range nodes {
		l.await(fmt.Sprintf("%s to reach height %d", n.home, top+blocks), func() bool { return n.height() >= top+blocks })
	}
}

// query calls one of the SDK's query services through the RPC.
func (n *node) query(path string, request, response proto.Message) {
	answer := get(n.rpc.ABCIQuery(n.ctx, path, get(proto.Marshal(request)))).Response
	expect(answer.IsOK(), "%s: %s", path, answer.Log)
	must(proto.Unmarshal(answer.Value, response))
}
