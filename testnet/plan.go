package testnet

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/testnet/attack"
)

// Limits that keep a mistyped number from exhausting the machine.
const (
	maxPeers       = 256
	maxDecisions   = 20_000_000
	maxConcurrency = 50_000
	minBlockSize   = 32
)

// plan is a scenario that has been completed and checked. The supervisor and
// every peer derive the same one.
type plan struct {
	Scenario
	// roles has one entry for each process: validators, relays, then second twins.
	roles []role
	// honest lists the validators that no attacker controls.
	honest []int
	// committees holds the first, and those that the timeline calls for.
	committees []committee
	// lost holds the peers that the timeline leaves paused or killed, with the epoch from which they are.
	lost map[int]int

	totalWeight, maxFaulty uint64
}

// role is the part that one process plays.
type role struct {
	name      string
	number    int // the validator's or relay's; twins share one
	relay     bool
	twin      bool
	behaviour attack.Behaviour // zero if honest
	params    map[string]float64
}

func (r role) malicious() bool       { return r.behaviour.Name != "" }
func (r role) honestValidator() bool { return !r.malicious() && !r.relay }

func (r role) conduct() string {
	if r.relay {
		return "relay"
	}
	return cmp.Or(r.behaviour.Name, "honest")
}

func validatorName(number int) string { return "node" + strconv.Itoa(number) }

func newPlan(s Scenario) (*plan, error) {
	p := &plan{Scenario: s.withDefaults()}
	for _, step := range []func() error{p.checkRanges, p.checkChain, p.weigh, p.castRoles, p.rehearseTimeline, p.checkFaults} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	return p, nil
}

func inRange[N int | float64 | time.Duration](what string, value, least, most N) error {
	if value >= least && value <= most {
		return nil
	}
	return fmt.Errorf("%s is %v: use %v to %v", what, value, least, most)
}

func (p *plan) checkRanges() error {
	w := p.Workload
	if _, err := ccpeer.ParseOp(w.Op.String()); err != nil {
		return err
	}
	if patterns := []Inputs{Same, Split, Distinct, Mixed}; !slices.Contains(patterns, w.Inputs) {
		return fmt.Errorf("unknown inputs %q: use one of %v", w.Inputs, patterns)
	}
	if p.RelaysOnly && p.Relays == 0 {
		return errors.New("relays_only leaves the validators no one to talk to: set relays to 1 or more")
	}
	if w.Rate != 0 {
		if err := inRange("rate", w.Rate, 0.01, 1e7); err != nil {
			return err
		}
	}
	return cmp.Or(
		p.Coin.Validate(),
		inRange("validators", p.Validators, 1, maxPeers),
		inRange("relays", p.Relays, 0, maxPeers-p.Validators),
		inRange("instances", w.Instances, 1, maxDecisions/max(p.deciders(), 1)),
		inRange("concurrency", w.Concurrency, 1, maxConcurrency),
		inRange("block_size", w.BlockSize, minBlockSize, ccpeer.MaxBlockSize),
		inRange("block_timeout", w.BlockTimeout, time.Millisecond, time.Hour),
		inRange("latency", p.Latency, 0, time.Minute),
		inRange("loss", p.Loss, 0, 1),
		inRange("timeout", p.Timeout, time.Millisecond, 24*time.Hour),
	)
}

func (p *plan) checkChain() error {
	switch w := p.Workload; {
	case w.Pipelined && !p.isChain():
		return fmt.Errorf("only a chain can be pipelined, and the operation is %s: use --op chain", w.Op)
	case (w.MovingStake || p.needsVersion2()) && !p.isChain():
		return fmt.Errorf("only a chain has stake, snapshots and upgrades, and the operation is %s: use --op chain", w.Op)
	case p.needsVersion2() && p.ChainVersion == 1:
		return errors.New("late weights, slashing, joining and upgrades need chain_version = 2")
	}
	return inRange("chain_version", p.ChainVersion, 1, 2)
}

func (p *plan) weigh() error {
	if len(p.Weights) == 0 {
		p.Weights = slices.Repeat([]uint64{1}, p.Validators)
	}
	if err := p.addCommittee(p.Weights); err != nil {
		return err
	}
	p.totalWeight = p.committees[0].total()
	p.maxFaulty = p.faultBound(p.totalWeight)
	return nil
}

func (p *plan) castRoles() error {
	if members := len(p.committees[0].seated()); len(p.Byzantine) >= members {
		return fmt.Errorf("%d malicious validators among %d leave no honest one to check: raise --validators", len(p.Byzantine), members)
	}
	for number := range p.Validators {
		p.roles = append(p.roles, role{name: validatorName(number), number: number})
	}
	if err := p.castAttackers(); err != nil {
		return err
	}
	for i := range p.Relays {
		p.roles = append(p.roles, role{name: "relay" + strconv.Itoa(i), number: p.Validators + i, relay: true})
	}
	for _, r := range p.roles[:p.Validators] {
		if !r.malicious() {
			p.honest = append(p.honest, r.number)
		}
		if r.behaviour.Twinned {
			r.name, r.twin = r.name+"-twin", true
			p.roles = append(p.roles, r)
		}
	}
	return nil
}

// castAttackers seats those that name a validator, then the rest in the last free seats.
func (p *plan) castAttackers() error {
	for _, attacker := range p.Byzantine {
		if attacker.Validator != nil {
			if err := p.corrupt(*attacker.Validator, attacker); err != nil {
				return err
			}
		}
	}
	seat := len(p.committees[0].seated()) - 1
	for _, attacker := range slices.Backward(p.Byzantine) {
		if attacker.Validator != nil {
			continue
		}
		for p.roles[seat].malicious() {
			seat--
		}
		if err := p.corrupt(seat, attacker); err != nil {
			return err
		}
	}
	return nil
}

func (p *plan) corrupt(number int, attacker Attacker) (err error) {
	if err := inRange("a malicious validator's number", number, 0, len(p.committees[0].seated())-1); err != nil {
		return err
	}
	r := &p.roles[number]
	if r.malicious() {
		return fmt.Errorf("validator %d is given two behaviours: keep one", number)
	}
	if r.behaviour, err = attack.Find(attacker.Behaviour); err != nil {
		return err
	}
	r.params, err = r.behaviour.Settings(attacker.Params)
	return err
}

const insist = "or pass --allow-excess-faults to see what breaks"

func (p *plan) checkFaults() error {
	if p.AllowExcessFaults {
		return nil
	}
	for _, r := range p.roles {
		if r.malicious() && !r.behaviour.Benign && !p.Algorithm.Byzantine() {
			return fmt.Errorf("%s bears only validators that stop, and %s lies: choose another algorithm, %s",
				p.Algorithm, r.behaviour.Name, insist)
		}
	}
	for epoch, c := range p.committees {
		if faulty, bound := p.faultyWeight(epoch), p.faultBound(c.total()); faulty > bound {
			return fmt.Errorf("too many faults: the faulty weight is %d, but with n = %d, %s over %s bears at most f = %d: add validators, remove faults, %s",
				faulty, c.total(), p.Workload.Op, p.Algorithm, bound, insist)
		}
	}
	return nil
}

func (p *plan) faultyWeight(epoch int) (faulty uint64) {
	for number, weight := range p.committees[epoch] {
		if since, lost := p.lost[number]; p.roles[number].malicious() || lost && since <= epoch {
			faulty += weight
		}
	}
	return faulty
}

func (p *plan) isChain() bool { return p.Workload.Op == ccpeer.OpChain }

func (p *plan) certifiesState() bool { return p.isChain() && p.ChainVersion == 2 }

// deciders counts the peers that reach decisions. Relays follow a chain, and only pass other votes on.
func (p *plan) deciders() int {
	if p.isChain() {
		return p.Validators + p.Relays
	}
	return p.Validators
}

// checked reports whether the decisions of r are checked.
func (p *plan) checked(r role) bool { return !r.malicious() && r.number < p.deciders() }

// mustDecide reports whether termination is owed by the peer.
func (p *plan) mustDecide(number int) bool {
	_, lost := p.lost[number]
	return p.checked(p.roles[number]) && !lost
}

// inputCounts reports whether validity treats r's input as correct. In the
// crash model that includes validators that crash.
func (p *plan) inputCounts(r role) bool {
	crashModel := !p.Algorithm.Byzantine() && !p.Workload.Op.Exact()
	return r.honestValidator() || crashModel && r.behaviour.Benign
}
