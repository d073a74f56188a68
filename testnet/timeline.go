package testnet

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// condition is the state that the timeline has put a peer in.
type condition string

const (
	running condition = "running"
	paused  condition = "paused"
	killed  condition = "killed"
	unborn  condition = "yet to join"
)

// transitions says what each action on a process needs, and what it leaves.
var transitions = map[Action]struct {
	from []condition
	to   condition
}{
	Pause:   {[]condition{running}, paused},
	Resume:  {[]condition{paused}, running},
	Kill:    {[]condition{running, paused}, killed},
	Restart: {[]condition{running, paused, killed}, running},
	Join:    {[]condition{unborn}, running},
}

// rehearsal is the network's state as the timeline is walked through on paper.
type rehearsal struct {
	*plan
	conditions  []condition
	partitioned bool
	upgrades    int
	upgradedAt  uint64 // the height of the latest
}

// rehearseTimeline sorts the timeline, checks that each step is possible, and
// notes who is left out at the end.
func (p *plan) rehearseTimeline() error {
	p.Timeline = slices.SortedStableFunc(slices.Values(p.Timeline), func(a, b Step) int { return cmp.Compare(a.At, b.At) })
	p.lost = map[int]int{}
	r := rehearsal{plan: p, conditions: slices.Repeat([]condition{running}, p.Validators+p.Relays)}
	for number := range r.conditions {
		if p.joinsLate(number) {
			r.conditions[number] = unborn
		}
	}
	for _, step := range p.Timeline {
		if err := cmp.Or(inRange("the time", step.At, 0, 24*time.Hour), r.take(step)); err != nil {
			return fmt.Errorf("timeline, %q at %v: %w", step.Action, step.At, err)
		}
	}
	if r.partitioned && !p.AllowExcessFaults {
		return errors.New("the timeline ends in a partition: add a heal, " + insist)
	}
	if changes := len(p.committees) - 1; changes > 0 && p.Workload.Instances < changes+blocksAfterChange {
		return fmt.Errorf("the timeline's committees take %d blocks: raise instances", changes+blocksAfterChange)
	}
	if changes := len(p.committees) - 1; r.upgradedAt > 0 && r.upgradedAt >= uint64(max(0, p.Workload.Instances-changes-blocksAfterChange)) {
		return fmt.Errorf("an upgrade after height %d leaves too few blocks: raise instances", r.upgradedAt)
	}
	if !slices.ContainsFunc(p.honest, p.mustDecide) {
		return errors.New("the timeline leaves no honest validator running: add a resume or a restart")
	}
	return nil
}

func (r *rehearsal) take(step Step) error {
	if step.Action != Committee && len(step.Weights) > 0 {
		return fmt.Errorf("it takes no weights: only %q does", Committee)
	}
	if step.Action != Upgrade && step.Height > 0 {
		return fmt.Errorf("it takes no height: only %q does", Upgrade)
	}
	switch step.Action {
	case Upgrade:
		return r.upgrade(step)
	case Committee:
		if !r.isChain() || len(step.Groups)+len(step.Peers) > 0 {
			return errors.New(`it needs op = "chain", and takes weights, such as [0, 1, 1, 2], and neither groups nor peers`)
		}
		return r.addCommittee(step.Weights)
	case Partition:
		r.partitioned = true
		if len(step.Groups) == 0 || len(step.Peers) > 0 {
			return errors.New("it takes groups, such as [[0, 1], [2, 3]], and no peers")
		}
		return r.checkNumbers(slices.Concat(step.Groups...))
	case Heal:
		if !r.partitioned || len(step.Groups)+len(step.Peers) > 0 {
			return errors.New("it must follow a partition, and takes neither groups nor peers")
		}
		r.partitioned = false
		return nil
	case Pause, Resume, Kill, Restart, Join:
		if len(step.Peers) == 0 || len(step.Groups) > 0 {
			return errors.New("it takes peers, such as [0], and no groups")
		}
		return r.change(step)
	default:
		return fmt.Errorf("unknown action: use one of %v", []Action{Partition, Heal, Pause, Resume, Kill, Restart, Committee, Join, Upgrade})
	}
}

func (r *rehearsal) change(step Step) error {
	if err := r.checkNumbers(step.Peers); err != nil {
		return err
	}
	transition := transitions[step.Action]
	for _, number := range step.Peers {
		if r.roles[number].malicious() {
			return fmt.Errorf("validator %d is malicious and obeys only its behaviour: name an honest one", number)
		}
		if !slices.Contains(transition.from, r.conditions[number]) {
			return fmt.Errorf("peer %d is %s by then, and would have to be %s", number, r.conditions[number], transition.from[0])
		}
		if step.Action == Join {
			if err := r.checkJoiner(number); err != nil {
				return err
			}
		}
		if transition.to == running {
			delete(r.lost, number)
		} else if r.conditions[number] == running {
			r.lost[number] = len(r.committees) - 1
		}
		r.conditions[number] = transition.to
	}
	return nil
}

func (r *rehearsal) checkJoiner(number int) error {
	isMember := func(c committee) bool { return number < r.Validators && c[number] > 0 }
	switch {
	case slices.ContainsFunc(r.committees, isMember):
		return fmt.Errorf("validator %d has been a member: give it weight 0 until it has joined", number)
	case r.RelaysOnly && number == r.Validators:
		return errors.New("with relays_only, the first relay must run from the start")
	case cmp.Or(r.haltAfter(r.upgrades), uint64(r.Workload.Instances)) <= snapshotInterval:
		return fmt.Errorf("the first snapshot is of height %d, and the chain must go beyond it", snapshotInterval)
	}
	return nil
}

func (r *rehearsal) upgrade(step Step) error {
	switch {
	case step.Height <= r.upgradedAt || len(step.Groups)+len(step.Peers) > 0:
		return fmt.Errorf("it takes a height above %d, and neither groups nor peers", r.upgradedAt)
	case r.partitioned || slices.Contains(r.conditions, paused):
		return errors.New("it waits for every peer that has a process: heal and resume first")
	}
	r.upgradedAt = step.Height
	r.upgrades++
	return nil
}

// joinsLate reports whether a peer has no process until the timeline lets it join.
func (p *plan) joinsLate(number int) bool {
	return slices.ContainsFunc(p.Timeline, func(s Step) bool { return s.Action == Join && slices.Contains(s.Peers, number) })
}

// haltAfter returns the last block of the release that runs after some upgrades, or 0 if it is the last release.
func (p *plan) haltAfter(upgrades int) uint64 {
	steps := slices.DeleteFunc(slices.Clone(p.Timeline), func(s Step) bool { return s.Action != Upgrade })
	if upgrades >= len(steps) {
		return 0
	}
	return steps[upgrades].Height
}

func (r *rehearsal) checkNumbers(numbers []int) error {
	for i, number := range numbers {
		if err := inRange("a peer's number", number, 0, len(r.conditions)-1); err != nil {
			return err
		}
		if slices.Contains(numbers[:i], number) {
			return fmt.Errorf("peer %d is named twice: name it once", number)
		}
	}
	return nil
}

// describe puts the step in a few words, such as "partition 0,1 | 2,3".
func (s Step) describe() string {
	var lists []string
	for _, list := range append(slices.Clone(s.Groups), s.Peers) {
		if len(list) > 0 {
			lists = append(lists, commaList(list))
		}
	}
	if len(s.Weights) > 0 {
		lists = append(lists, commaList(s.Weights))
	}
	if s.Height > 0 {
		lists = append(lists, fmt.Sprint("after block ", s.Height))
	}
	return strings.TrimSpace(string(s.Action) + " " + strings.Join(lists, " | "))
}

func commaList[N int | uint64](list []N) string {
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(list), "[]"), " ", ",")
}

// sideOf returns which of a partition's groups a peer is in, or -1 for the rest.
func sideOf(groups [][]int, number int) int {
	return slices.IndexFunc(groups, func(group []int) bool { return slices.Contains(group, number) })
}
