package protocol

// rounds is the four algorithms that work in rounds of n−f votes: the paper's
// Algorithms 1 and 2, and the one-round ones of its appendix on time bounds.
// Those for crashes are those for lies with no liars.
type rounds struct {
	committee
	liars      uint64 // the weight whose votes may be false: f or 0
	refinement int
	oneRound   bool

	inputs, branches round
	branch           Value
	branched         bool
}

func newRounds(c committee, a Algorithm, refinement int) *rounds {
	r := &rounds{
		committee:  c,
		refinement: refinement,
		oneRound:   refinement == 1 || a == CrashOneRound || a == ByzOneRound,
		inputs:     newRound(c),
	}
	if a.Byzantine() {
		r.liars = c.f
	}
	if !r.oneRound {
		r.branches = newRound(c)
	}
	return r
}

func (*rounds) opening() Kind { return Input }

func (r *rounds) recall(v Vote) {
	if v.Kind == Branch && !r.oneRound && !r.branched {
		r.branch, r.branched = v.Value, true
	}
}

func (r *rounds) count(from int, v Vote) bool {
	switch v.Kind {
	case Input:
		return v.Value != Bottom && r.inputs.count(from, r.weights[from], v.Value)
	case Branch:
		return !r.oneRound && r.branches.count(from, r.weights[from], v.Value)
	default:
		return false
	}
}

func (r *rounds) apply(out *effects) {
	switch {
	case out.decided:
	case r.oneRound:
		r.decideOnInputs(out)
	default:
		r.chooseBranch(out)
		r.decideOnBranches(out)
	}
}

// trimmedInputs returns the commonest input once the liars' weight is dropped
// from each end of the order, its weight, and whether no other input is left.
func (r *rounds) trimmedInputs() (v Value, weight uint64, alone bool) {
	v, weight = r.inputs.heaviest(r.liars)
	return v, weight, weight == r.quorum()-2*r.liars
}

// decideOnInputs is the whole of an algorithm that has a single round.
func (r *rounds) decideOnInputs(out *effects) {
	if !r.inputs.complete() {
		return
	}
	switch v, weight, alone := r.trimmedInputs(); {
	case alone:
		out.decide(v, r.refinement)
	case r.refinement == 2 && weight >= r.n-2*r.f-4*r.liars: // n−2f, or n−6f with liars
		out.decide(v, 1)
	default:
		out.decide(Bottom, 0)
	}
}

// chooseBranch ends the first of two rounds. The inputs alone fix the one value
// that can be a correct validator's branch, which is what gives binding.
func (r *rounds) chooseBranch(out *effects) {
	if r.branched || !r.inputs.complete() {
		return
	}
	if v, _, alone := r.trimmedInputs(); alone {
		r.branch = v
	}
	r.branched = true
	out.send(Branch, r.branch)
}

// decideOnBranches ends the second round: from the centre a validator moves one
// step out if a correct one chose a value, and from a value to its leaf if all
// but the liars did.
func (r *rounds) decideOnBranches(out *effects) {
	if !r.branched || !r.branches.complete() {
		return
	}
	switch v, weight := r.branches.heaviest(0); {
	case r.branch == Bottom && weight > r.liars:
		out.decide(v, 1)
	case r.branch != Bottom && weight >= r.quorum()-r.liars:
		out.decide(v, 2)
	default:
		out.decide(r.branch, 1)
	}
}
