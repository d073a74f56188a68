package testnet

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"
)

// Options say where a run's output goes. Every field may be left zero.
type Options struct {
	// Events receives one line of JSON for each start, input, decision and step.
	Events io.Writer
	// Dir keeps the peers' homes and logs. It must be empty or absent. The
	// default is a temporary directory, which is removed.
	Dir string
	// Progress is called several times a second, and for each notice.
	Progress func(Progress)
	// KeepRunning, if set, is called with the result and the command that joins
	// the network. The peers then decide one unchecked instance a second until
	// the context ends.
	KeepRunning func(result *Result, joinCommand string)
}

// Progress is how far a run has come.
type Progress struct {
	// Decided counts the instances that every honest validator has decided.
	Decided, Instances int
	// Notice says what has just happened, if anything.
	Notice string
}

// Run carries out a scenario and leaves no process behind. An error means that
// the run could not be made; for its verdict, see [Result.Err].
func Run(ctx context.Context, scenario Scenario, options Options) (*Result, error) {
	if !mainCalled.Load() {
		return nil, errors.New("call testnet.Main at the start of main or TestMain: the peers are copies of this program")
	}
	p, err := newPlan(scenario)
	if err != nil {
		return nil, err
	}
	s, err := newSupervisor(p, options)
	if err != nil {
		return nil, err
	}
	defer s.close()
	for _, phase := range []func(context.Context) error{s.formNetwork, s.runWorkload, s.letAttacksShow, s.gatherProofs} {
		if err := phase(ctx); err != nil {
			return nil, errors.Join(err, s.events.flush())
		}
	}
	result := s.result()
	s.events.verdict(result)
	if err := s.events.flush(); err != nil {
		return nil, err
	}
	if options.KeepRunning != nil {
		s.linger(ctx, result)
	}
	return result, nil
}

// Patience while the network forms. Neither limit bears on the verdict.
const (
	launchTimeout = 2 * time.Minute
	// meshGrace is how long discovery gets before the workload starts regardless.
	meshGrace = 10 * time.Second
)

// formNetwork gives each peer a single address and lets discovery do the rest.
func (s *supervisor) formNetwork(ctx context.Context) error {
	s.notify(s.headline())
	first := s.honest[0] // a member, as those of weight 0 come last
	if s.RelaysOnly {
		first = s.Validators
	}
	if err := s.launch(first, nil); err != nil {
		return err
	}
	if err := s.awaitLaunches(ctx); err != nil {
		return err
	}
	for i := range s.roles {
		if i != first && !s.joinsLate(s.roles[i].number) {
			if err := s.launch(i, s.peers[first].status.Addrs[:1]); err != nil {
				return err
			}
		}
	}
	if err := s.awaitLaunches(ctx); err != nil {
		return err
	}
	return s.waitAtMost(ctx, meshGrace, s.wellConnected)
}

func (s *supervisor) awaitLaunches(ctx context.Context) error {
	starting := func(p peerState) bool { return p.process != nil && len(p.status.Addrs) == 0 }
	err := s.waitAtMost(ctx, launchTimeout, func() bool { return s.broken() || !slices.ContainsFunc(s.peers, starting) })
	if err != nil {
		return err
	}
	if s.broken() {
		return fmt.Errorf("starting the peers: %s", s.violations[0].Detail)
	}
	if i := slices.IndexFunc(s.peers, starting); i >= 0 {
		return fmt.Errorf("%s has not started after %v; its log ends with %q", s.roles[i].name, launchTimeout, lastWords(s.logPath(i)))
	}
	return nil
}

func (s *supervisor) wellConnected() bool {
	const plenty, plentyToLieTo = 16, 6
	launched := 0
	for _, p := range s.peers {
		launched += min(p.launches, 1)
	}
	for i, p := range s.peers {
		if p.launches == 0 {
			continue
		}
		reachable := launched - 1
		if s.RelaysOnly && !s.roles[i].relay {
			reachable = s.Relays
		}
		if p.status.TopicPeers < min(reachable, plenty) || s.roles[i].malicious() && p.status.Reached < min(reachable, plentyToLieTo) {
			return false
		}
	}
	return true
}

// runWorkload ends when all is decided, a peer has failed, or the run has stalled.
func (s *supervisor) runWorkload(ctx context.Context) error {
	s.orders.Began = time.Now()
	s.sendOrders()
	s.notify("the peers have found each other")
	for _, step := range s.Timeline {
		if err := s.waitAtMost(ctx, step.At-time.Since(s.orders.Began), s.broken); err != nil || s.broken() {
			return err
		}
		if err := s.perform(ctx, step); err != nil {
			return err
		}
	}
	s.lastAdvance = time.Now()
	return s.wait(ctx, func() bool {
		return s.broken() || (s.ledger.finished == s.Workload.Instances && s.caughtUp()) || s.stalled()
	})
}

func (s *supervisor) stalled() bool {
	patience := s.Timeout
	if s.Workload.Rate > 0 {
		patience += time.Duration(float64(time.Second) / s.Workload.Rate)
	}
	return time.Since(s.lastAdvance) > patience
}

func (s *supervisor) perform(ctx context.Context, step Step) error {
	at := time.Since(s.orders.Began)
	s.marks = append(s.marks, mark{at, step})
	s.events.write(event{Event: string(step.Action), Peers: step.Peers, Groups: step.Groups, Weights: step.Weights, Height: step.Height, Milliseconds: milliseconds(at)})
	s.notify(fmt.Sprintf("%.1f s: %s", at.Seconds(), step.describe()))
	if step.Action == Partition || step.Action == Heal {
		s.orders.Partition = step.Groups
		s.sendOrders()
	}
	if step.Action == Committee {
		s.orders.Committee++
		s.sendOrders()
	}
	if step.Action == Upgrade {
		return s.upgrade(ctx, step.Height)
	}
	for _, number := range step.Peers {
		if err := s.act(ctx, step.Action, number); err != nil {
			return fmt.Errorf("%s %s: %w", step.Action, s.roles[number].name, err)
		}
	}
	return nil
}

func (s *supervisor) act(ctx context.Context, action Action, number int) error {
	p := &s.peers[number]
	p.paused = action == Pause
	if p.process != nil {
		switch action {
		case Pause:
			return p.process.signal(pauseSignal)
		case Resume:
			return p.process.signal(resumeSignal)
		default:
			p.process.dismiss()
		}
	}
	// Its store stays locked until it has really gone.
	if err := s.wait(ctx, func() bool { return p.process == nil }); err != nil || action == Kill {
		return err
	}
	if err := s.launch(number, s.bootstrapFor(number)); err != nil {
		return err
	}
	// Others that restart after it may need its address.
	return s.waitAtMost(ctx, launchTimeout, func() bool { return s.broken() || len(p.status.Addrs) > 0 })
}

// upgrade waits until every running honest peer has halted and proved the last block.
// It restarts them one by one, so the last is still on the old release when the chain goes on.
func (s *supervisor) upgrade(ctx context.Context, height uint64) error {
	var running []int
	for number := range s.deciders() {
		if s.checked(s.roles[number]) && s.peers[number].process != nil {
			running = append(running, number)
		}
	}
	unhalted := func(number int) bool { return !s.history.proved[number] }
	s.lastAdvance = time.Now()
	err := s.wait(ctx, func() bool { return s.broken() || s.stalled() || !slices.ContainsFunc(running, unhalted) })
	if err != nil || s.broken() {
		return err
	}
	if i := slices.IndexFunc(running, unhalted); i >= 0 {
		s.peers[running[i]].failed = true
		detail := fmt.Sprintf("%s never halted at height %d with its proofs", s.roles[running[i]].name, height)
		s.violations = append(s.violations, Violation{Property: Termination, Detail: detail})
		return nil
	}
	s.notify(fmt.Sprintf("all have halted after block %d, and proved its state", height))
	// A chain that ignored the halt would add a block in this time.
	if err := s.waitAtMost(ctx, 2*s.Workload.BlockTimeout, s.broken); err != nil {
		return err
	}
	s.upgrades++
	for _, number := range running {
		if err := s.act(ctx, Restart, number); err != nil {
			return fmt.Errorf("upgrading %s: %w", s.roles[number].name, err)
		}
	}
	return nil
}

// bootstrapFor returns the addresses of the honest peers that one may dial.
func (s *supervisor) bootstrapFor(number int) (addrs []string) {
	for i, p := range s.peers {
		other := s.roles[i]
		allowed := !s.RelaysOnly || other.relay || s.roles[number].relay
		if allowed && p.process != nil && !other.malicious() && len(p.status.Addrs) > 0 {
			addrs = append(addrs, p.status.Addrs[0])
		}
	}
	return addrs
}

// letAttacksShow waits a little for the record of each attack and its answer,
// since a short workload can be over before either is in.
func (s *supervisor) letAttacksShow(ctx context.Context) error {
	const forDeeds, forAnswers = 10 * time.Second, 1500 * time.Millisecond
	s.elapsed = time.Since(s.orders.Began)
	none := func(lacking func(Attack) bool) func() bool {
		return func() bool {
			return s.broken() || !slices.ContainsFunc(s.attacks(), func(a Attack) bool { return a.applies && lacking(a) })
		}
	}
	if err := s.waitAtMost(ctx, min(forDeeds, s.Timeout/10), none(func(a Attack) bool { return len(a.Deeds) == 0 })); err != nil {
		return err
	}
	return s.waitAtMost(ctx, forAnswers, none(func(a Attack) bool { return a.awaitsAnswer }))
}

// gatherProofs waits until each peer has proved a chain's last block.
func (s *supervisor) gatherProofs(ctx context.Context) error {
	return s.waitAtMost(ctx, s.Timeout, func() bool { return s.history == nil || s.broken() || len(s.history.unproved()) == 0 })
}

func (s *supervisor) linger(ctx context.Context, result *Result) {
	s.options.Progress, s.events, s.lingering = nil, nil, true
	s.orders.Lingering = time.Now()
	s.sendOrders()
	command := "ccpeer join"
	for _, number := range s.honest {
		if p := s.peers[number]; p.process != nil && !p.paused && len(p.status.Addrs) > 0 {
			command += " --bootstrap " + p.status.Addrs[0]
			break
		}
	}
	s.options.KeepRunning(result, command+" --network-id "+s.network.ID().String())
	_ = s.wait(ctx, func() bool { return false }) // interruption is how it is meant to end
}
