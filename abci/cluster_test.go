package abci_test

import (
	"context"
	"encoding/base64"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	dbm "github.com/cometbft/cometbft-db"
	abciserver "github.com/cometbft/cometbft/abci/server"
	abcitypes "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/config"
	"github.com/cometbft/cometbft/libs/log"
	"github.com/cometbft/cometbft/libs/service"
	"github.com/cometbft/cometbft/light"
	"github.com/cometbft/cometbft/light/provider"
	lighthttp "github.com/cometbft/cometbft/light/provider/http"
	lightdb "github.com/cometbft/cometbft/light/store/db"
	cometnode "github.com/cometbft/cometbft/node"
	"github.com/cometbft/cometbft/p2p"
	"github.com/cometbft/cometbft/privval"
	rpchttp "github.com/cometbft/cometbft/rpc/client/http"
	e2e "github.com/cometbft/cometbft/test/e2e/app"
	"github.com/cometbft/cometbft/types"

	"github.com/ccpeer/ccpeer/abci"
	"github.com/ccpeer/ccpeer/abci/internal/home"
)

const (
	chainID  = "test-chain"
	patience = 2 * time.Minute

	ccpeerEngine = "ccpeer"
	cometEngine  = "cometbft"
)

// TestMain makes this program a node when it is run again, so that a test can kill one.
func TestMain(m *testing.M) {
	engine, dir, isNode := strings.Cut(os.Getenv("TEST_NODE"), ":")
	if !isNode {
		os.Exit(m.Run())
	}
	go func() {
		_, _ = os.Stdin.Read(make([]byte, 1)) // It returns when the test is gone.
		os.Exit(1)
	}()
	fmt.Println("stopped:", runNode(engine, dir))
	os.Exit(1)
}

func runNode(engine, dir string) error {
	if engine == ccpeerEngine {
		node, err := abci.Start(abci.Options{Home: dir})
		if err != nil {
			return err
		}
		<-node.Done()
		return node.Close()
	}
	h, err := home.Load(dir, nil)
	if err != nil {
		return err
	}
	node, err := cometnode.DefaultNewNode(h.Config, log.NewFilter(log.NewTMLogger(os.Stdout), log.AllowError()))
	if err != nil {
		return err
	}
	err = node.Start()
	if err == nil {
		node.Wait()
	}
	return err
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func skipIfShort(t *testing.T) {
	if testing.Short() {
		t.Skip("it is slow, and the other tests run the same goroutines")
	}
}

// cluster is nodes in processes of their own, whose applications run in the test.
type cluster struct {
	t       *testing.T
	members []*member
	genesis *types.GenesisDoc

	mu     sync.Mutex
	blocks map[int64]*abcitypes.RequestFinalizeBlock
}

type member struct {
	t         *testing.T
	cluster   *cluster
	name      string
	config    *config.Config
	key       *privval.FilePV
	rpc       *rpchttp.HTTP
	appConfig e2e.Config
	appLog    *os.File

	process *os.Process
	exited  chan struct{}
	app     *watched
	server  service.Service

	height, wrongAt atomic.Int64
	hook            atomic.Pointer[func(call string, height int64) error]
}

// newCluster makes the homes of some nodes, the first four of which are validators.
func newCluster(t *testing.T, nodes int) *cluster {
	c := &cluster{t: t, blocks: map[int64]*abcitypes.RequestFinalizeBlock{}}
	c.genesis = &types.GenesisDoc{ChainID: chainID, GenesisTime: time.Now(), InitialHeight: 1, ConsensusParams: types.DefaultConsensusParams()}
	var peers []string
	for i := range nodes {
		m := c.newMember(fmt.Sprint("node", i))
		nodeKey, err := p2p.LoadOrGenNodeKey(m.config.NodeKeyFile())
		must(t, err)
		if i < 4 {
			peers = append(peers, p2p.IDAddressString(nodeKey.ID(), m.config.P2P.ListenAddress))
			c.genesis.Validators = append(c.genesis.Validators, types.GenesisValidator{PubKey: m.key.Key.PubKey, Power: 10})
		}
		c.members = append(c.members, m)
	}
	for _, m := range c.members {
		m.config.P2P.PersistentPeers = strings.Join(peers, ",")
	}
	return c
}

func (c *cluster) newMember(name string) *member {
	dir := c.t.TempDir()
	config.EnsureRoot(dir)
	m := &member{t: c.t, cluster: c, name: name, config: config.DefaultConfig().SetRoot(dir)}
	m.config.ProxyApp = freeAddress(c.t)
	m.config.RPC.ListenAddress = freeAddress(c.t)
	m.config.RPC.TimeoutBroadcastTxCommit = patience
	m.config.P2P.ListenAddress = freeAddress(c.t)
	m.config.P2P.AllowDuplicateIP = true
	m.config.P2P.AddrBookStrict = false
	m.config.Consensus.TimeoutCommit = 50 * time.Millisecond
	m.config.Consensus.TimeoutPropose = time.Second
	m.key = privval.LoadOrGenFilePV(m.config.PrivValidatorKeyFile(), m.config.PrivValidatorStateFile())
	m.appConfig = e2e.Config{Dir: filepath.Join(dir, "app"), PersistInterval: 1, KeyType: "ed25519", VoteExtensionsUpdateHeight: -1}
	must(c.t, os.MkdirAll(m.appConfig.Dir, 0o700))
	var err error
	m.rpc, err = rpchttp.New(m.config.RPC.ListenAddress, "/websocket")
	must(c.t, err)
	m.appLog, err = os.Create(filepath.Join(dir, "app.log"))
	must(c.t, err)
	c.t.Cleanup(func() {
		m.kill()
		m.crashApp()
		_ = m.appLog.Close()
		log := m.log()
		if _, race, found := strings.Cut(log, "DATA RACE"); found {
			c.t.Errorf("%s has a data race: %.6000s", name, race)
		} else if c.t.Failed() {
			log = routine.ReplaceAllString(log, "")
			c.t.Logf("%s is at height %d, and its log ends:\n%s", name, m.height.Load(), log[max(0, len(log)-1200):])
		}
	})
	return m
}

var routine = regexp.MustCompile(`(?m)^I\[.*\n`)

var lastPort atomic.Int32

// freeAddress keeps below the ports that the system hands out, so that a stopped node's stays free.
func freeAddress(t *testing.T) string {
	for range 1000 {
		address := fmt.Sprint("127.0.0.1:", 10000+(os.Getpid()*200+int(lastPort.Add(1)))%20000)
		if listener, err := net.Listen("tcp", address); err == nil {
			must(t, listener.Close())
			return "tcp://" + address
		}
	}
	t.Fatal("no port is free")
	return ""
}

func (m *member) updateKey() string {
	return base64.StdEncoding.EncodeToString(m.key.Key.PubKey.Bytes())
}

func (m *member) called(call string, height int64) error {
	if hook := m.hook.Load(); hook != nil {
		return (*hook)(call, height)
	}
	return nil
}

func (m *member) setHook(hook func(call string, height int64) error) { m.hook.Store(&hook) }

func (m *member) startApp() {
	m.app = newWatched(m)
	var err error
	m.server, err = abciserver.NewServer(m.config.ProxyApp, m.config.ABCI, m.app)
	must(m.t, err)
	must(m.t, m.server.Start())
}

// crashApp loses all that the application has not committed.
func (m *member) crashApp() {
	if m.server == nil {
		return
	}
	m.app.mu.Lock()
	m.app.over = true
	m.app.mu.Unlock()
	must(m.t, m.server.Stop())
	m.server = nil
}

func (m *member) logFile() string { return filepath.Join(m.config.RootDir, "node.log") }

func (m *member) log() string {
	text, _ := os.ReadFile(m.logFile()) // A node that never ran has no log.
	return string(text)
}

func (m *member) startNode(engine string) {
	config.WriteConfigFile(filepath.Join(m.config.RootDir, "config", "config.toml"), m.config)
	must(m.t, m.cluster.genesis.SaveAs(m.config.GenesisFile()))
	output, err := os.OpenFile(m.logFile(), os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)
	must(m.t, err)
	defer output.Close()
	cmd := exec.Command(os.Args[0])
	cmd.Env = append(os.Environ(), "TEST_NODE="+engine+":"+m.config.RootDir, "GOLOG_LOG_LEVEL=error,ccpeer=warn")
	cmd.Stdout = output
	cmd.Stderr = output
	_, err = cmd.StdinPipe()
	must(m.t, err)
	must(m.t, cmd.Start())
	exited := make(chan struct{})
	go func() {
		_ = cmd.Wait() // The log says why it ended.
		close(exited)
	}()
	m.process = cmd.Process
	m.exited = exited
}

func (m *member) kill() {
	if m.process != nil {
		_ = m.process.Kill() // It may have stopped by itself.
		<-m.exited
	}
}

func (c *cluster) start(engine string, members ...*member) {
	for _, m := range members {
		m.startApp()
		m.startNode(engine)
	}
}

func (c *cluster) await(what string, holds func() bool) {
	c.t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) || c.t.Failed() {
			c.t.Fatalf("waited in vain for %s", what)
		}
	}
}

func (c *cluster) awaitHeight(height int64, members ...*member) {
	c.t.Helper()
	for _, m := range members {
		c.await(fmt.Sprintf("%s to commit block %d", m.name, height), func() bool {
			if m.hasExited() {
				c.t.Errorf("%s has stopped", m.name)
			}
			return m.height.Load() >= height
		})
	}
}

// awaitMore waits until some members are so many blocks beyond the highest of all.
func (c *cluster) awaitMore(blocks int64, members ...*member) {
	c.t.Helper()
	var top int64
	for _, m := range c.members {
		top = max(top, m.height.Load())
	}
	c.awaitHeight(top+blocks, members...)
}

func (m *member) hasExited() bool {
	select {
	case <-m.exited:
		return true
	default:
		return false
	}
}

func (m *member) awaitExit(saying string) {
	m.t.Helper()
	m.cluster.await(m.name+" to stop", m.hasExited)
	if _, last, _ := strings.Cut(m.log(), "stopped:"); !strings.Contains(last, saying) {
		m.t.Fatalf("%s stopped without saying %q", m.name, saying)
	}
}

// decided checks that every application gets the same request for a height, in a replay too.
func (c *cluster) decided(m *member, r *abcitypes.RequestFinalizeBlock) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if first := c.blocks[r.Height]; first == nil {
		c.blocks[r.Height] = r
	} else if !reflect.DeepEqual(first, r) {
		c.t.Errorf("%s was given\n%v\nand another node\n%v", m.name, r, first)
	}
}

// awaitBlock waits for a block above a height of which something holds.
func (c *cluster) awaitBlock(what string, above int64, holds func(*abcitypes.RequestFinalizeBlock) bool) {
	c.t.Helper()
	c.await(what, func() bool {
		c.mu.Lock()
		defer c.mu.Unlock()
		for height, block := range c.blocks {
			if height > above && holds(block) {
				return true
			}
		}
		return false
	})
}

// verifyHeaders has CometBFT's light client check every header between two heights, and then skip from one to the other.
func (c *cluster) verifyHeaders(from, to int64, primary, witness *member) {
	c.t.Helper()
	ctx := context.Background()
	first, err := primary.rpc.Header(ctx, &from)
	must(c.t, err)
	trust := light.TrustOptions{Period: time.Hour, Height: from, Hash: first.Header.Hash()}
	for _, mode := range []light.Option{light.SequentialVerification(), light.SkippingVerification(light.DefaultTrustLevel)} {
		client, err := light.NewClient(ctx, chainID, trust, lighthttp.NewWithClient(chainID, primary.rpc),
			[]provider.Provider{lighthttp.NewWithClient(chainID, witness.rpc)}, lightdb.New(dbm.NewMemDB(), ""), mode)
		must(c.t, err)
		_, err = client.VerifyLightBlockAtHeight(ctx, to, time.Now())
		must(c.t, err)
	}
}
