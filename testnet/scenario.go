package testnet

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/peer/localnet"
	"github.com/ccpeer/ccpeer/internal/peer/setup"
	"github.com/ccpeer/ccpeer/internal/tomlfile"
	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/testnet/attack"
)

// Scenario describes a run. Every field may be left zero.
type Scenario struct {
	Name, Description string
	// Seed fixes inputs, attacks and the draws of loss, but not the scheduling of processes.
	Seed uint64

	// Algorithm defaults to byz3-express.
	Algorithm protocol.Algorithm
	// Coin defaults to ThresholdCoin, unless a behaviour attacks the steward.
	Coin Coin
	// ChainVersion is 1 or 2, and LateWeights is as in a network file. The default
	// version is 1, unless the scenario asks for something that needs 2.
	ChainVersion int
	LateWeights  bool
	// Validators counts honest and malicious ones, numbered from 0. The default
	// is one for each weight, or else a small number that suits the algorithm.
	Validators int
	// Weights defaults to 1 for each validator. On a chain the last ones may
	// have 0, and follow it until a [Committee] step makes them members.
	Weights []uint64
	// Relays are peers without a key. They are numbered after the validators.
	// They follow a chain as observers, and are checked like validators.
	Relays int
	// RelaysOnly forbids validators to connect to each other.
	RelaysOnly bool
	Byzantine  []Attacker
	// AllowExcessFaults runs a scenario that the algorithm cannot bear, to show what breaks.
	AllowExcessFaults bool
	// RequireAttacks fails a run in which a malicious validator found nothing to do.
	// Without it, the summary only says so.
	RequireAttacks bool

	Workload Workload
	// Latency is the one-way delay of every link.
	Latency time.Duration
	// Loss is the chance, from 0 to 1, that a link drops a message.
	Loss     float64
	Timeline []Step
	// Timeout is how long the run may go without a decision before termination
	// counts as broken. The default is 30 seconds, and more beyond 27 peers.
	Timeout time.Duration
}

// Coin is where exact agreement gets its random bits.
type Coin = localnet.Coin

// The coins.
const (
	ThresholdCoin = localnet.ThresholdCoin // dealt to the validators for the run
	StewardCoin   = localnet.StewardCoin   // that of a network that has held no ceremony
)

// Attacker makes one validator malicious.
type Attacker struct {
	// Behaviour names one from package attack.
	Behaviour string `toml:"behaviour"`
	// Validator defaults to one of the last.
	Validator *int               `toml:"validator"`
	Params    map[string]float64 `toml:"params"`
}

// Workload is what every validator is asked to decide: test/1, test/2 and so on, or
// the blocks of a chain, which takes no notice of Inputs and Concurrency.
type Workload struct {
	// Op defaults to graded agreement, unless a behaviour needs another.
	Op ccpeer.Op
	// Inputs defaults to Mixed.
	Inputs Inputs
	// Instances defaults to 1,000, or 100 for elections, blocks and chains.
	Instances int
	// Concurrency is how many each validator keeps open: by default 256, or 16
	// for elections and blocks.
	Concurrency int
	// Rate is the most instances to begin each second, so that a workload
	// lasts through a timeline. Zero sets no limit.
	Rate float64
	// BlockSize defaults to 1,024 bytes.
	BlockSize int
	// BlockTimeout is how long validators wait for a first proposer: by default 500 ms.
	BlockTimeout time.Duration
	// Pipelined has a chain's proposers build on a parent that is not yet committed.
	Pipelined bool
	// MovingStake has a chain's application change one weight a little in every block.
	MovingStake bool
	// Slashing has a chain's application drop each member that a block carries
	// evidence against. Every malicious validator must be dropped by the last block.
	Slashing bool
}

// Inputs says how far the inputs of honest validators differ in an instance.
type Inputs string

// The patterns of inputs.
const (
	Same     Inputs = "same"     // one value
	Split    Inputs = "split"    // two values, in camps of any size
	Distinct Inputs = "distinct" // a value for each validator
	Mixed    Inputs = "mixed"    // six instances in ten same, three split, one distinct
)

// Step is something that happens to the network during a run.
type Step struct {
	// At counts from the start of the workload.
	At     time.Duration
	Action Action
	// Peers are the honest validators or relays to pause, resume, kill, restart or let join.
	Peers []int
	// Groups are the sides of a partition. Peers left out form one more.
	Groups [][]int
	// Weights are those of a new committee: one for each validator, and 0 for those outside it.
	Weights []uint64
	// Height is the last block before an upgrade.
	Height uint64
}

// Action is the kind of a [Step].
type Action string

// The actions.
const (
	Partition Action = "partition" // drop all messages between groups
	Heal      Action = "heal"      // end the partition
	Pause     Action = "pause"     // SIGSTOP
	Resume    Action = "resume"    // SIGCONT
	Kill      Action = "kill"      // SIGKILL
	Restart   Action = "restart"   // start again on the same disk, after a kill if need be
	Committee Action = "committee" // have a chain's application call for another committee
	Join      Action = "join"      // start a peer for the first time, from a snapshot
	Upgrade   Action = "upgrade"   // wait for the chain to halt, and restart each honest peer without the halt
)

// ParseAttackers reads a list such as "silent,garbage:rate=500", or "none".
func ParseAttackers(list string) ([]Attacker, error) {
	if tomlfile.Word(list) == "none" {
		return nil, nil
	}
	var attackers []Attacker
	for item := range strings.SplitSeq(list, ",") {
		fields := strings.Split(strings.TrimSpace(item), ":")
		attacker := Attacker{Behaviour: fields[0], Params: map[string]float64{}}
		for _, setting := range fields[1:] {
			name, text, _ := strings.Cut(setting, "=")
			value, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
			if err != nil {
				return nil, fmt.Errorf("%q does not set a number: write it like garbage:rate=500", item)
			}
			attacker.Params[name] = value
		}
		attackers = append(attackers, attacker.respelt())
	}
	return attackers, nil
}

func (a Attacker) respelt() Attacker {
	params := map[string]float64{}
	for name, value := range a.Params {
		params[tomlfile.Word(name)] = value
	}
	a.Behaviour, a.Params = tomlfile.Word(a.Behaviour), params
	return a
}

func (a Attacker) wantsSteward() bool {
	b, err := attack.Find(a.Behaviour)
	return err == nil && b.Steward
}

// UsualAttackers returns two attackers that suit the fault model of s, or as
// many as it bears with equal weights if that is fewer.
func UsualAttackers(s Scenario) []Attacker {
	s = s.withDefaults()
	attackers := []Attacker{{Behaviour: "equivocate"}, {Behaviour: "silent"}}
	if !s.Algorithm.Byzantine() {
		attackers[0].Behaviour = "crash"
	}
	return attackers[:min(s.faultBound(uint64(max(s.Validators, 0))), 2)]
}

// Validate reports why [Run] would refuse the scenario, or nil.
func (s Scenario) Validate() error {
	_, err := newPlan(s)
	return err
}

func (s Scenario) withDefaults() Scenario {
	s.Algorithm = cmp.Or(s.Algorithm, setup.UsualAlgorithm)
	if slices.ContainsFunc(s.Byzantine, Attacker.wantsSteward) {
		s.Coin = cmp.Or(s.Coin, StewardCoin)
	}
	s.Coin = cmp.Or(s.Coin, ThresholdCoin)
	// Enough to bear two faults, or one, with binding, where two would take 27.
	roomier := map[protocol.Algorithm]int{protocol.CrashOneRound: 9, protocol.Byz5: 11, protocol.ByzOneRound: 14}
	s.Validators = cmp.Or(s.Validators, len(s.Weights), roomier[s.Algorithm], 7)
	peers := min(max(s.Validators+s.Relays, 0), maxPeers) // gossip costs their square
	s.Timeout = cmp.Or(s.Timeout, time.Duration(max(30, peers*peers/25))*time.Second)

	w := &s.Workload
	if s.needsVersion2() {
		s.ChainVersion = cmp.Or(s.ChainVersion, 2)
	}
	s.ChainVersion = cmp.Or(s.ChainVersion, 1)
	if w.Pipelined || w.MovingStake || s.needsVersion2() {
		w.Op = cmp.Or(w.Op, ccpeer.OpChain)
	}
	w.Op = cmp.Or(w.Op, opUnderAttack(s.Byzantine), ccpeer.OpGraded)
	w.Inputs = cmp.Or(w.Inputs, Mixed)
	instances, concurrency := 1000, 256
	if w.Op == ccpeer.OpElect || w.Op == ccpeer.OpBlock || w.Op == ccpeer.OpChain {
		instances, concurrency = 100, 16
	}
	w.Instances = cmp.Or(w.Instances, instances)
	w.Concurrency = cmp.Or(w.Concurrency, concurrency)
	w.BlockSize = cmp.Or(w.BlockSize, 1024)
	w.BlockTimeout = cmp.Or(w.BlockTimeout, 500*time.Millisecond)
	return s
}

func (s Scenario) needsVersion2() bool {
	needs := func(step Step) bool { return step.Action == Join || step.Action == Upgrade }
	return s.LateWeights || s.Workload.Slashing || slices.ContainsFunc(s.Timeline, needs)
}

// opUnderAttack returns the operation that the choosiest attacker wants, or 0.
func opUnderAttack(attackers []Attacker) ccpeer.Op {
	var wanted []ccpeer.Op
	for _, attacker := range attackers {
		b, err := attack.Find(attacker.Behaviour)
		if err == nil && len(b.Ops) > 0 && (wanted == nil || len(b.Ops) < len(wanted)) {
			wanted = b.Ops
		}
	}
	if wanted == nil {
		return 0
	}
	return wanted[0]
}

// faultBound is the most faulty weight that the run bears. Exact operations
// need n > 3f whatever the algorithm.
func (s Scenario) faultBound(totalWeight uint64) uint64 {
	bound := s.Algorithm.MaxFaulty(totalWeight)
	if s.Workload.Op.Exact() {
		bound = min(bound, protocol.Byz3.MaxFaulty(totalWeight))
	}
	return bound
}
