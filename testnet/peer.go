package testnet

import (
	"context"
	"encoding/gob"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/net/conngater"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/daemon"
	"github.com/ccpeer/ccpeer/internal/lab/link"
	"github.com/ccpeer/ccpeer/internal/net/loopback"
	"github.com/ccpeer/ccpeer/testnet/attack"
)

// A peer's command line, which is there for people who read ps.
const (
	peerCommand = "testnet"
	peerFlag    = "--peer="
)

// bulletinInterval grows with the network, to leave the processors to the voting.
func (p *plan) bulletinInterval() time.Duration {
	return time.Duration(max(50, 4*len(p.roles))) * time.Millisecond
}

// mainCalled guards against a program whose copies would each start a testnet.
var mainCalled atomic.Bool

// Main must be called before [Run], early in main or TestMain and after any
// attack.Register. It returns at once, unless this process is one of a
// testnet's peers: then it runs the peer and exits.
func Main() {
	mainCalled.Store(true)
	if len(os.Args) != 3 || os.Args[1] != peerCommand || !strings.HasPrefix(os.Args[2], peerFlag) {
		return
	}
	signal.Reset(os.Interrupt, syscall.SIGTERM)
	ignoreOrphanSignals()
	toSupervisor := os.Stdout
	os.Stdout = os.Stderr // whatever a behaviour prints goes to the log
	if err := runPeer(os.Stdin, toSupervisor); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	os.Exit(0)
}

// peerProcess is the life of one peer: the daemon that `ccpeer join` runs, on
// links that the supervisor controls, with a workload.
type peerProcess struct {
	*plan
	briefing  briefing
	role      role
	daemon    *daemon.Daemon
	links     *link.Host
	adversary *attack.Adversary // nil if honest

	began, lingering milestone
	refusedBlocks    atomic.Uint64
	committeeOrdered atomic.Uint32

	mu      sync.Mutex
	pending bulletin
	// waitingOn holds the open instances, with when each was proposed.
	waitingOn map[uint64]time.Time
	accused   map[string]bool
}

// milestone is a time that the supervisor announces once.
type milestone struct {
	at      time.Time
	reached chan struct{}
}

func (m *milestone) reach(at time.Time) {
	if m.at.IsZero() && !at.IsZero() {
		m.at = at
		close(m.reached)
	}
}

// runPeer returns when the supervisor is gone, whatever the peer is doing.
func runPeer(in io.Reader, out io.Writer) error {
	p := &peerProcess{
		began: milestone{reached: make(chan struct{})}, lingering: milestone{reached: make(chan struct{})},
		waitingOn: map[uint64]time.Time{}, accused: map[string]bool{},
	}
	decoder := gob.NewDecoder(in)
	err := decoder.Decode(&p.briefing)
	if err != nil {
		return fmt.Errorf("only a testnet can start a peer this way: %w", err)
	}
	var scenario Scenario
	if err := json.Unmarshal(p.briefing.Scenario, &scenario); err != nil {
		return err
	}
	if p.plan, err = newPlan(scenario); err != nil {
		return err
	}
	p.role = p.roles[p.briefing.Role]

	latest, ended := newOrderBox(), make(chan error, 2)
	latest.put(p.briefing.Orders)
	go func() { ended <- p.serve(latest, gob.NewEncoder(out)) }()
	go func() {
		for o := (orders{}); decoder.Decode(&o) == nil; o = (orders{}) {
			latest.put(o)
		}
		ended <- errOrphaned
	}()
	if err = <-ended; errors.Is(err, errOrphaned) && p.briefing.Scratch != "" {
		removeWhileInUse(p.briefing.Scratch)
	}
	return err
}

var errOrphaned = errors.New("the testnet that started this peer has gone")

// removeWhileInUse tries again if a store, ours or another peer's, adds a file meanwhile.
func removeWhileInUse(dir string) {
	for range 5 {
		if os.RemoveAll(dir) == nil {
			return
		}
	}
}

// serve returns nil when the peer's behaviour wants it to crash.
func (p *peerProcess) serve(latest orderBox, out *gob.Encoder) error {
	ctx := context.Background() // the peer ends with its process
	if err := p.start(ctx); err != nil {
		return err
	}
	go p.work(ctx)
	for tick := time.Tick(p.bulletinInterval()); ; {
		select {
		case o := <-latest:
			p.setLinks(o.Partition)
			p.committeeOrdered.Store(o.Committee)
			p.began.reach(o.Began)
			p.lingering.reach(o.Lingering)
		case <-tick:
		}
		b := p.takeBulletin()
		if out.Encode(b) != nil {
			return errOrphaned
		}
		if b.Crashing {
			return nil
		}
	}
}

func (p *peerProcess) start(ctx context.Context) error {
	home, err := config.ReadHome(p.briefing.Home) // its key may join the committee only later
	if err != nil {
		return err
	}
	if p.role.malicious() {
		if p.adversary, err = p.newAdversary(home); err != nil {
			return err
		}
	}
	options := daemon.Options{
		Home: home,
		Settings: config.Settings{
			Listen: []string{loopback.Listen}, Bootstrap: p.briefing.Bootstrap,
			// A restarted validator goes through the whole workload again.
			Retention:    2 * uint64(p.Workload.Instances+1000),
			BlockTimeout: p.Workload.BlockTimeout,
		},
		WrapHost: p.wrap,
		Node:     []ccpeer.Option{ccpeer.WithBlockValidator(p.checkBlock)},
	}
	if p.RelaysOnly && !p.role.relay {
		gater, err := p.shunValidators()
		if err != nil {
			return err
		}
		options.Libp2p = append(options.Libp2p, libp2p.ConnectionGater(gater))
	}
	p.daemon, err = daemon.Start(ctx, options)
	return err
}

func (p *peerProcess) newAdversary(home *config.Home) (*attack.Adversary, error) {
	return attack.New(attack.Config{
		Behaviour: p.role.behaviour.Name, Params: p.role.params, Home: home, Seed: p.Seed,
		Roster: p.briefing.Roster, Instances: uint64(p.Workload.Instances), Contenders: p.contenders,
		Twin: p.role.twin, Timeout: p.Workload.BlockTimeout, Latency: p.Latency,
		Exit: func() { p.note(func(b *bulletin) { b.Crashing = true }) },
	})
}

// wrap puts the scenario's network under the adversary, whose forgeries must cross it too.
func (p *peerProcess) wrap(h host.Host) host.Host {
	p.links = link.Wrap(h, p.Seed+uint64(p.briefing.Role))
	p.setLinks(p.briefing.Orders.Partition)
	if p.adversary == nil {
		return p.links
	}
	return p.adversary.Wrap(p.links)
}

func (p *peerProcess) setLinks(partition [][]int) {
	special := map[peer.ID]link.Conditions{}
	for i, other := range p.roles {
		conditions := link.Conditions{Latency: p.Latency, Loss: p.Loss, Cut: sideOf(partition, other.number) != sideOf(partition, p.role.number)}
		if p.role.behaviour.Rushing || other.behaviour.Rushing {
			conditions.Latency = 0
		}
		special[p.briefing.Roster[i]] = conditions
	}
	p.links.SetEach(link.Conditions{Latency: p.Latency, Loss: p.Loss}, special)
}

func (p *peerProcess) shunValidators() (*conngater.BasicConnectionGater, error) {
	gater, err := conngater.NewBasicConnectionGater(nil)
	for i := 0; i < len(p.roles) && err == nil; i++ {
		if !p.roles[i].relay {
			err = gater.BlockPeer(p.briefing.Roster[i])
		}
	}
	return gater, err
}
