package attack

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/lab/link"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/p2p"
	"github.com/ccpeer/ccpeer/protocol"
)

// Config describes one malicious validator. Only Behaviour and Home are required.
type Config struct {
	Behaviour string
	Params    map[string]float64
	// Home is the validator's. Its network must not use signed gossip.
	Home *config.Home
	// Seed fixes the attack. Adversaries with one seed tell the same lies.
	Seed uint64
	// Roster numbers the peers, so that adversaries split them the same way.
	// Others are numbered after these, as they appear.
	Roster []peer.ID
	// Instances is the length of the workload, if it is known.
	Instances uint64
	// Contenders returns two values that honest validators may hold in an
	// instance, which make better lies than invented ones.
	Contenders func(seq uint64) [2][]byte
	// Timeout is how long a chain's proposer has; 0 means one second.
	Timeout time.Duration
	// Latency is the one-way delay of the links between honest validators.
	Latency time.Duration
	// Twin marks the second process of a twinned behaviour.
	Twin bool
	// Exit ends the validator's process. Without it a crash only cuts its links.
	Exit func()
}

// Adversary controls what one validator says. It is safe for concurrent use.
type Adversary struct {
	config    Config
	behaviour Behaviour
	settings  map[string]float64
	topic     string
	current   atomic.Pointer[seat] // the latest in which its node has voted

	// Set by Wrap and Arm, before any traffic.
	link      *link.Host
	forgery   forgery
	onHear    func(sealed []byte)
	listeners []listener
	chores    []chore
	running   atomic.Pointer[context.Context] // Run's

	mu     sync.Mutex
	deeds  map[string]uint64
	roster []peer.ID
	seats  []*seat
}

// New prepares an attack. Give [Adversary.Wrap]'s host to the validator's
// pubsub, then call [Adversary.Run].
func New(c Config) (*Adversary, error) {
	behaviour, err := Find(c.Behaviour)
	if err != nil {
		return nil, err
	}
	settings, err := behaviour.Settings(c.Params)
	if err != nil {
		return nil, err
	}
	if c.Home == nil || c.Home.Key == nil || c.Home.Network == nil || c.Home.Network.SignedGossip {
		return nil, errors.New("an adversary needs a validator's home, on a network without signed gossip")
	}
	c.Timeout = cmp.Or(c.Timeout, time.Second)
	a := &Adversary{
		config: c, behaviour: behaviour, settings: settings,
		topic:   p2p.TopicName(c.Home.Network.ID()),
		deeds:   map[string]uint64{},
		roster:  slices.Clone(c.Roster),
		forgery: forgery{reached: map[int]bool{}},
	}
	if !a.Enter(c.Home.Network) {
		return nil, errors.New("the adversary's key is not in the committee")
	}
	a.current.Store(a.seats[0])
	return a, nil
}

// Wrap arms the behaviour and returns the host for pubsub to use. Call it once.
func (a *Adversary) Wrap(h host.Host) host.Host {
	a.link = link.Wrap(h, a.config.Seed)
	a.link.Rewrite(a.outgoing)
	a.link.Filter(a.incoming)
	a.rewrite(everyone, func(int, *wire.Envelope) bool { return true })
	a.behaviour.Arm(a)
	// On the topic honest peers pass each lie on at once, so that even a short run
	// ends with evidence. One that only holds its tongue has no lie to pass on.
	if !a.forgery.mute && !a.forgery.direct {
		a.link.KeepToTopic()
	}
	return a.link
}

// Behaviour returns what the adversary does.
func (a *Adversary) Behaviour() Behaviour { return a.behaviour }

// Param returns one of the behaviour's settings.
func (a *Adversary) Param(name string) float64 { return a.settings[name] }

// Count adds to the record of what the adversary did, such as "votes changed".
func (a *Adversary) Count(deed string, n int) {
	if n <= 0 {
		return
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.deeds[deed] += uint64(n)
}

// Deeds returns the record that Count keeps.
func (a *Adversary) Deeds() map[string]uint64 {
	a.mu.Lock()
	defer a.mu.Unlock()
	return maps.Clone(a.deeds)
}

// chore is something done over and over, whatever the node says.
type chore struct {
	perSecond float64
	act       func(*rand.Rand)
}

// Repeat has Run call act so many times a second, or as often as the links
// allow if that is less. Call it from Arm.
func (a *Adversary) Repeat(perSecond float64, act func(*rand.Rand)) {
	if perSecond > 0 {
		a.chores = append(a.chores, chore{perSecond, act})
	}
}

// Run does what Repeat asked for, until ctx ends.
func (a *Adversary) Run(ctx context.Context) {
	a.running.Store(&ctx)
	var running sync.WaitGroup
	for i, c := range a.chores {
		random := rand.New(rand.NewPCG(a.config.Seed, uint64(a.current.Load().self<<16+i)))
		running.Go(func() { c.run(ctx, random) })
	}
	running.Wait()
}

func (c chore) run(ctx context.Context, random *rand.Rand) {
	const longest = float64(24 * time.Hour)
	tick := time.NewTicker(max(time.Duration(min(float64(time.Second)/c.perSecond, longest)), time.Microsecond))
	defer tick.Stop()
	for ctx.Err() == nil {
		c.act(random)
		select {
		case <-tick.C:
		case <-ctx.Done():
		}
	}
}

// rank returns a peer's place in the roster.
func (a *Adversary) rank(p peer.ID) int {
	a.mu.Lock()
	defer a.mu.Unlock()
	if i := slices.Index(a.roster, p); i >= 0 {
		return i
	}
	const mostStrangers = 1024
	if len(a.roster) < len(a.config.Roster)+mostStrangers {
		a.roster = append(a.roster, p)
	}
	return len(a.roster) - 1
}

// peerAt returns the peer that has a rank.
func (a *Adversary) peerAt(rank int) peer.ID {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.roster[rank]
}

// invent returns a value that no honest validator holds.
func (a *Adversary) invent(seq uint64, variant int) protocol.Value {
	sum := sha256.Sum256(fmt.Appendf(nil, "lie %d %d %d", a.config.Seed, seq, variant))
	return protocol.Value(sum[:])
}

func randomBytes(random *rand.Rand, size int) []byte {
	data := make([]byte, size)
	for i := range data {
		data[i] = byte(random.Uint32())
	}
	return data
}
