package testnet

import (
	"context"
	"crypto/ed25519"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/protocol"
)

// supervisor owns the peers' processes and all that is known about them. One
// goroutine runs it.
type supervisor struct {
	*plan
	options Options
	dir     string
	network *config.Network     // the first
	keys    []ed25519.PublicKey // by validator
	roster  []peer.ID

	peers  []peerState // by role
	inbox  chan news
	tick   *time.Ticker
	orders orders
	events *eventLog

	ledger      *ledger
	history     *history // nil unless it runs a chain
	lastAdvance time.Time
	elapsed     time.Duration
	marks       []mark
	proofs      []proof
	violations  []Violation // other than those that the ledger's instances show
	lingering   bool
	upgrades    int // that have been carried out
}

type peerState struct {
	process  *process // nil while it is not running
	launches int
	paused   bool
	failed   bool
	status   peerStatus
	// earlier is the last status of each earlier process.
	earlier []peerStatus
	// evidence waits for the hand-over to its epoch to be reported.
	evidence [][]byte
	// decisions counts those of the current process, repeats included.
	decisions int
}

// mark is a step as it really happened.
type mark struct {
	at time.Duration
	Step
}

// proof is verified evidence, with the validators that hold some against the accused.
type proof struct {
	evidence ccpeer.Evidence
	kinds    string // of the votes that conflict
	holders  []string
}

func newSupervisor(p *plan, options Options) (*supervisor, error) {
	dir, err := workDir(options.Dir)
	if err != nil {
		return nil, err
	}
	s := &supervisor{
		plan: p, options: options, dir: dir,
		peers: make([]peerState, len(p.roles)), inbox: make(chan news, len(p.roles)), tick: time.NewTicker(100 * time.Millisecond),
		events: newEventLog(options.Events), ledger: newLedger(p),
	}
	if err := s.prepare(); err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

func (s *supervisor) prepare() error {
	validators, err := s.dealKeys()
	if err != nil {
		return err
	}
	for _, home := range validators {
		s.keys = append(s.keys, home.Key.PublicKey())
	}
	s.network = validators[0].Network
	if s.isChain() {
		s.history = newHistory(s.plan, s.network, s.keys)
	}
	s.roster, err = s.writeHomes(s.dir, validators)
	return err
}

// close returns when every process has been reaped.
func (s *supervisor) close() {
	s.tick.Stop()
	alive := 0
	for _, p := range s.peers {
		if p.process != nil {
			p.process.dismiss()
			alive++
		}
	}
	for alive > 0 {
		if n := <-s.inbox; n.bulletin == nil {
			alive--
		}
	}
	if s.options.Dir == "" {
		os.RemoveAll(s.dir)
	}
}

func (s *supervisor) logPath(role int) string {
	return filepath.Join(s.dir, s.roles[role].name+".log")
}

func (s *supervisor) launch(index int, bootstrap []string) error {
	r, p := s.roles[index], &s.peers[index]
	scenario, err := json.Marshal(s.Scenario)
	if err != nil {
		return err
	}
	b := briefing{
		Scenario: scenario, Role: index, Home: filepath.Join(s.dir, r.name),
		Bootstrap: bootstrap, Roster: s.roster, Keys: s.keys, Orders: s.orders,
	}
	if s.history != nil {
		b.State = s.history.tips[index]
		b.HaltAfter = s.haltAfter(s.upgrades)
		s.history.halts[index] = b.HaltAfter
		delete(s.history.proved, index)
	}
	if s.options.Dir == "" {
		b.Scratch = s.dir
	}
	if p.process, err = launch(r.name, b, s.logPath(index), s.inbox); err != nil {
		return fmt.Errorf("starting %s: %w", r.name, err)
	}
	p.earlier, p.status, p.decisions = append(p.earlier, p.status), peerStatus{}, 0
	p.launches++
	s.events.launched(s.plan, r, p.process.command.Process.Pid, p.launches > 1)
	return s.events.flush()
}

func (s *supervisor) sendOrders() {
	for _, p := range s.peers {
		if p.process != nil {
			p.process.orders.put(s.orders)
		}
	}
}

func (s *supervisor) notify(notice string) {
	if s.options.Progress != nil {
		s.options.Progress(Progress{s.ledger.finished, s.Workload.Instances, notice})
	}
}

// wait takes in news until done says so.
func (s *supervisor) wait(ctx context.Context, done func() bool) error {
	for !done() {
		select {
		case n := <-s.inbox:
			s.hear(n)
		case <-s.tick.C:
			s.notify("")
			if err := s.events.flush(); err != nil {
				return err
			}
		case <-ctx.Done():
			return fmt.Errorf("interrupted with %d of %d instances decided: %w", s.ledger.finished, s.Workload.Instances, ctx.Err())
		}
	}
	return nil
}

func (s *supervisor) waitAtMost(ctx context.Context, limit time.Duration, done func() bool) error {
	deadline := time.Now().Add(limit)
	return s.wait(ctx, func() bool { return time.Now().After(deadline) || done() })
}

// broken reports whether a peer has failed, which ends the run at once.
func (s *supervisor) broken() bool {
	return slices.ContainsFunc(s.peers, func(p peerState) bool { return p.failed })
}

// caughtUp reports whether each restarted validator has repeated its decisions, which on a chain it must not.
func (s *supervisor) caughtUp() bool {
	return s.isChain() || !slices.ContainsFunc(s.honest, func(number int) bool {
		return s.mustDecide(number) && s.peers[number].decisions < s.Workload.Instances
	})
}

func (s *supervisor) hear(n news) {
	index := n.from.role
	r, p := s.roles[index], &s.peers[index]
	if n.bulletin == nil {
		p.process = nil
		if !n.from.dismissed {
			s.fail(index, fmt.Sprintf("%s ended by itself (%v); its log ends with %q", r.name, n.from.command.ProcessState, lastWords(s.logPath(index))))
		}
		return
	}
	b := n.bulletin
	if b.Crashing {
		n.from.dismissed = true
	}
	if s.lingering {
		return
	}
	p.status = b.Status
	if b.Crashing {
		at := time.Since(s.orders.Began)
		s.marks = append(s.marks, mark{at, Step{Action: crashed, Peers: []int{r.number}}})
		s.events.write(event{Event: string(crashed), Validator: &r.number, Milliseconds: milliseconds(at)})
	}
	if b.Failure != "" && !r.malicious() {
		s.fail(index, fmt.Sprintf("%s stopped working: %s", r.name, b.Failure))
	}
	s.recordInputs(r, b.Inputs)
	if s.checked(r) {
		s.recordChain(r, b)
		s.recordDecisions(r, b.Decisions)
		p.evidence = slices.DeleteFunc(append(p.evidence, b.Evidence...), func(encoded []byte) bool { return s.recordEvidence(r, encoded) })
	}
}

// crashed marks the end that a behaviour has brought on itself.
const crashed Action = "crash"

func (s *supervisor) fail(index int, detail string) {
	if p := &s.peers[index]; !p.failed {
		p.failed = true
		s.violations = append(s.violations, Violation{Property: Integrity, Detail: detail})
	}
}

// recordInputs keeps those that a decision may follow from. Any proposer's block may win.
func (s *supervisor) recordInputs(r role, inputs []inputNote) {
	if !s.inputCounts(r) && s.Workload.Op != ccpeer.OpBlock {
		return
	}
	for _, in := range inputs {
		if r.twin || s.ledger.propose(r.number, in.Seq) {
			s.events.input(r.number, in)
		}
	}
}

func (s *supervisor) recordDecisions(r role, decisions []decisionNote) {
	for _, d := range decisions {
		s.lastAdvance = time.Now()
		s.peers[r.number].decisions++
		fresh, changed := s.ledger.decide(r.number, d)
		if changed != nil {
			s.violations = append(s.violations, *changed)
		}
		if fresh || changed != nil {
			s.events.decision(s.Workload.Op, r.number, d)
		}
	}
}

func (s *supervisor) recordChain(r role, b *bulletin) {
	if b.Restored != nil {
		s.history.restore(r.number, *b.Restored)
		s.ledger.excuse(r.number, b.Restored.Height)
		s.events.write(event{Event: "restored", Validator: &r.number, Height: b.Restored.Height})
	}
	for _, block := range b.Blocks {
		known := len(s.history.blocks)
		counts, found := s.history.commit(r.number, block)
		if s.violations = append(s.violations, found...); len(s.history.blocks) > known {
			s.events.block(block)
		}
		if counts {
			hash := protocol.Decision{Value: protocol.Value(block.Hash[:])}
			s.recordDecisions(r, []decisionNote{{Seq: block.Height, Decision: hash, At: block.At, Took: block.At - block.Payload.BuiltAt}})
		}
	}
	for _, slot := range b.Slots {
		s.violations = append(s.violations, s.history.endSlot(r.number, slot)...)
	}
	if b.Proof != nil {
		s.violations = append(s.violations, s.history.prove(r.number, b.Proof, b.StateProof)...)
	}
}

// networks returns the file of each epoch so far.
func (s *supervisor) networks() []*config.Network {
	if s.history == nil {
		return []*config.Network{s.network}
	}
	return s.history.networks
}

// recordEvidence returns false if it is too early to judge the evidence.
func (s *supervisor) recordEvidence(holder role, encoded []byte) (judged bool) {
	evidence, err := s.checkEvidence(s.networks(), encoded)
	if errors.Is(err, errUnreportedEpoch) && s.isChain() {
		return false
	}
	if err != nil {
		s.violations = append(s.violations, Violation{Property: Integrity, Detail: fmt.Sprintf("%s holds evidence that %v", holder.name, err)})
		return true
	}
	i := slices.IndexFunc(s.proofs, func(p proof) bool { return p.evidence.Member == evidence.Member })
	if i < 0 {
		i, s.proofs = len(s.proofs), append(s.proofs, proof{evidence: evidence, kinds: conflictingKinds(s.networks()[evidence.ID.Epoch], evidence)})
		s.events.write(event{Event: "evidence", Validator: &holder.number, Name: evidence.Member, Evidence: encoded})
	}
	if p := &s.proofs[i]; !slices.Contains(p.holders, holder.name) {
		p.holders = append(p.holders, holder.name)
	}
	return true
}
