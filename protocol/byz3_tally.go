package protocol

const (
	// bottomRow is where ⊥ lives in the table of an echoTallies.
	bottomRow row = 0
	// levels is the number of kinds from Echo2 to Echo5.
	levels = Echo5 - Echo2 + 1
)

// echoTallies counts the votes of byz3. It notes each threshold as it is
// crossed, so that neither a vote nor a rule has to look at other votes.
type echoTallies struct {
	committee
	values  table[valueTally]
	echoers voterSets
	senders []sender
	levels  [levels]levelTally

	equalInputs int    // members whose Input is firstInput
	echoWeight  uint64 // of the senders who have echoed anything
	vouched     []row  // reached f+1 Echoes since the rules last ran
	approved    int    // how many things have n−f Echoes

	firstInput    row
	firstApproved row
	contender     row // every value before it is known not to be everyone's input
	locked        row // a value with f+1 Echo3
	adoptable     row // a value with f+1 Echo4 and an Echo5
}

// valueTally holds the weights behind one value, or ⊥.
type valueTally struct {
	echoes uint64
	loyal  uint64 // of the senders who have echoed this and nothing else
	levels [levels]uint64
	echoed bool // by this validator
}

// levelTally sums up the votes of one kind from Echo2 to Echo5.
type levelTally struct {
	weight uint64
	winner row // has n−f of them
}

// sender is what one member has been counted for.
type sender struct {
	firstEcho row
	echoes    int32 // including ⊥
	kinds     kindSet
}

func newEchoTallies(c committee) echoTallies {
	t := echoTallies{
		committee:  c,
		echoers:    newVoterSets(len(c.weights), usualValues),
		senders:    make([]sender, len(c.weights)),
		vouched:    make([]row, 0, 2),
		firstInput: noRow, firstApproved: noRow, contender: bottomRow + 1, locked: noRow, adoptable: noRow,
	}
	t.values.add(Bottom)
	for i := range t.levels {
		t.levels[i].winner = noRow
	}
	return t
}

func (t *echoTallies) level(k Kind) *levelTally { return &t.levels[k-Echo2] }

func (t *echoTallies) countInput(from int, v Value) bool {
	if !t.senders[from].kinds.add(Input) {
		return false
	}
	r := t.values.rowOf(v)
	t.firstInput.setOnce(r)
	if r == t.firstInput {
		t.equalInputs++
	}
	t.addEcho(from, r)
	return true
}

// countEcho drops a sender's Echoes beyond one for each member and one more. A
// correct validator echoes only correct inputs and ⊥, so it is never cut short.
func (t *echoTallies) countEcho(from int, v Value) bool {
	if v != Bottom && int(t.senders[from].echoes) > len(t.weights) {
		return false
	}
	return t.addEcho(from, t.values.rowOf(v))
}

func (t *echoTallies) addEcho(from int, r row) bool {
	if !t.echoers.add(r, from) {
		return false
	}
	t.trackLoyalty(from, r)
	tally := t.values.tally(r)
	before := tally.echoes
	tally.echoes += t.weights[from]
	if before <= t.f && tally.echoes > t.f {
		t.vouched = append(t.vouched, r)
	}
	if before < t.quorum() && tally.echoes >= t.quorum() {
		t.approved++
		t.firstApproved.setOnce(r)
	}
	return true
}

// trackLoyalty keeps echoWeight − loyal equal, for each value, to the weight of
// the senders who have echoed something else.
func (t *echoTallies) trackLoyalty(from int, r row) {
	s, weight := &t.senders[from], t.weights[from]
	s.echoes++
	switch s.echoes {
	case 1:
		s.firstEcho = r
		t.echoWeight += weight
		t.values.tally(r).loyal += weight
	case 2:
		t.values.tally(s.firstEcho).loyal -= weight
	}
}

// inputsDiffer reports whether, for every value, f+1 senders have echoed
// something else. It counts senders where the paper counts messages, of which
// one faulty sender can supply any number.
//
// A value that is ruled out stays so, hence the search resumes where it stopped.
func (t *echoTallies) inputsDiffer() bool {
	if t.echoWeight <= t.f {
		return false
	}
	for ; t.contender < t.values.end(); t.contender++ {
		if t.echoWeight-t.values.tally(t.contender).loyal <= t.f {
			return false
		}
	}
	return true
}

func (t *echoTallies) countLevel(from int, v Vote) bool {
	if !t.senders[from].kinds.add(v.Kind) {
		return false
	}
	r := t.values.rowOf(v.Value)
	level, weights := t.level(v.Kind), &t.values.tally(r).levels
	level.weight += t.weights[from]
	weights[v.Kind-Echo2] += t.weights[from]
	if weights[v.Kind-Echo2] >= t.quorum() {
		level.winner.setOnce(r)
	}
	if r != bottomRow && weights[Echo3-Echo2] > t.f {
		t.locked.setOnce(r)
	}
	if r != bottomRow && weights[Echo4-Echo2] > t.f && weights[Echo5-Echo2] > 0 {
		t.adoptable.setOnce(r)
	}
	return true
}

func (t *echoTallies) lockedValue() (Value, bool) {
	if t.locked == noRow {
		return Bottom, false
	}
	return t.values.value(t.locked), true
}
