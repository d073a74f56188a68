package protocol

// byz3 is the paper's Algorithm 3, corrected. This file holds its rules, and
// byz3_tally.go the counting that they read.
type byz3 struct {
	echoTallies
	refinement int
	sent       kindSet
}

func newByz3(c committee, refinement int) *byz3 {
	return &byz3{echoTallies: newEchoTallies(c), refinement: refinement}
}

func (*byz3) opening() Kind { return Input }

func (b *byz3) recall(v Vote) {
	if v.Kind == Input || v.Kind == Echo {
		b.values.tally(b.values.rowOf(v.Value)).echoed = true
	}
	b.sent.add(v.Kind)
}

func (b *byz3) count(from int, v Vote) bool {
	switch {
	case !belongsToByz3(v, b.refinement):
		return false
	case v.Kind == Input:
		return b.countInput(from, v.Value)
	case v.Kind == Echo:
		return b.countEcho(from, v.Value)
	default:
		return b.countLevel(from, v)
	}
}

func belongsToByz3(v Vote, refinement int) bool {
	switch v.Kind {
	case Input:
		return v.Value != Bottom
	case Echo, Echo2, Echo3:
		return true
	case Echo4, Echo5:
		return refinement == 2
	default:
		return false
	}
}

// apply tries every rule after every vote, also once the validator has decided.
// The paper tries one rule, chosen by the kind of the vote, and hangs for it.
func (b *byz3) apply(out *effects) {
	b.amplify(out)
	b.echoDisagreement(out)
	b.takeFastPath(out)
	b.announceApproval(out)
	b.narrowToOneValue(out)
	if b.refinement == 1 {
		b.decideCrusader(out)
		return
	}
	b.relay(Echo3, Echo4, out)
	b.relay(Echo4, Echo5, out)
	b.decideGraded(out)
}

// amplify echoes whatever has f+1 Echoes, as one of them is a correct
// validator's. So what one correct validator approves, all come to approve.
func (b *byz3) amplify(out *effects) {
	for _, r := range b.vouched {
		b.echo(r, out)
	}
	b.vouched = b.vouched[:0]
}

// echoDisagreement echoes ⊥ on proof that correct inputs differ. Without it,
// inputs so scattered that none has f+1 Echoes would get nothing approved.
func (b *byz3) echoDisagreement(out *effects) {
	if b.inputsDiffer() {
		b.echo(bottomRow, out)
	}
}

// takeFastPath, which is not in the paper, decides in one delay when every
// member has the same Input. All correct inputs are then that one, which forces
// every later vote; they are sent for those who did not hear from everyone.
func (b *byz3) takeFastPath(out *effects) {
	if b.equalInputs < len(b.weights) {
		return
	}
	b.sendOnce(Echo2, b.firstInput, out)
	b.sendOnce(Echo3, b.firstInput, out)
	if b.refinement == 2 {
		b.sendOnce(Echo4, b.firstInput, out)
		b.sendOnce(Echo5, b.firstInput, out)
	}
	out.decide(b.values.value(b.firstInput), b.refinement)
}

// announceApproval sends Echo2 for the first thing with n−f Echoes.
func (b *byz3) announceApproval(out *effects) {
	b.sendOnce(Echo2, b.firstApproved, out)
}

// narrowToOneValue sends Echo3. Two sets of n−f Echo2 share a correct sender,
// so from here on correct validators name at most one value between them.
func (b *byz3) narrowToOneValue(out *effects) {
	b.sendOnce(Echo3, b.level(Echo2).winner, out)
	if b.approved > 1 {
		b.sendOnce(Echo3, bottomRow, out)
	}
}

// decideCrusader decides the outcome of the Echo3 votes.
func (b *byz3) decideCrusader(out *effects) {
	if r := b.outcome(Echo3); r != noRow {
		out.decide(b.values.value(r), 1)
	}
}

// relay passes the outcome of one level on as the vote of the next.
func (b *byz3) relay(level, next Kind, out *effects) {
	b.sendOnce(next, b.outcome(level), out)
}

// decideGraded decides a leaf or the centre on n−f equal Echo5, and otherwise
// the vertex between them.
func (b *byz3) decideGraded(out *effects) {
	if r := b.level(Echo5).winner; r != noRow {
		out.decide(b.values.value(r), 2)
	} else if b.settledAsMixed(Echo5) && b.adoptable != noRow {
		out.decide(b.values.value(b.adoptable), 1)
	}
}

// outcome is the thing with n−f votes of a level; else ⊥, if there is no need to
// wait for one; else noRow.
func (b *byz3) outcome(level Kind) row {
	winner := b.level(level).winner
	if winner == noRow && b.settledAsMixed(level) {
		return bottomRow
	}
	return winner
}

// settledAsMixed reports whether n−f have voted at a level and the approvals
// show that correct inputs differ.
func (b *byz3) settledAsMixed(level Kind) bool {
	mixed := b.approved > 1 || b.firstApproved == bottomRow
	return mixed && b.level(level).weight >= b.quorum()
}

func (b *byz3) echo(r row, out *effects) {
	if t := b.values.tally(r); !t.echoed {
		t.echoed = true
		out.send(Echo, b.values.value(r))
	}
}

// sendOnce sends the validator's one vote of a kind, unless r is noRow.
func (b *byz3) sendOnce(k Kind, r row, out *effects) {
	if r != noRow && b.sent.add(k) {
		out.send(k, b.values.value(r))
	}
}
