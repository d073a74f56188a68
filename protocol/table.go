package protocol

// row is a position in a table.
type row int32

// noRow stands for "nothing yet".
const noRow row = -1

// setOnce keeps the first row it is given.
func (r *row) setOnce(to row) {
	if *r == noRow {
		*r = to
	}
}

const (
	// usualValues is the room a table starts with: ⊥ and two values.
	usualValues = 3
	// scanLimit is the size up to which a scan beats a map.
	scanLimit = 8
)

// table keeps a tally for each value seen, in order of first sight.
type table[T any] struct {
	rows  []entry[T]
	index map[Value]row // nil up to scanLimit rows
}

type entry[T any] struct {
	value Value
	tally T
}

func (t *table[T]) value(r row) Value { return t.rows[r].value }
func (t *table[T]) tally(r row) *T    { return &t.rows[r].tally }
func (t *table[T]) end() row          { return row(len(t.rows)) }

// rowOf returns v's row, which it adds if need be.
func (t *table[T]) rowOf(v Value) row {
	if t.index != nil {
		if r, ok := t.index[v]; ok {
			return r
		}
		return t.add(v)
	}
	for r := range t.rows {
		if t.rows[r].value == v {
			return row(r)
		}
	}
	return t.add(v)
}

func (t *table[T]) add(v Value) row {
	if t.rows == nil {
		t.rows = make([]entry[T], 0, usualValues)
	}
	added := t.end()
	t.rows = append(t.rows, entry[T]{value: v})
	if t.index == nil && len(t.rows) > scanLimit {
		t.index = make(map[Value]row, 2*scanLimit)
		for r := range added {
			t.index[t.value(r)] = r
		}
	}
	if t.index != nil {
		t.index[v] = added
	}
	return added
}

// voterSets holds a set of members for each row of a table, as one bit matrix.
type voterSets struct {
	words []uint64
	width int // words in each set
}

func newVoterSets(members, rows int) voterSets {
	width := (members + 63) / 64
	return voterSets{words: make([]uint64, rows*width), width: width}
}

// add reports whether the member is new to the row's set.
func (s *voterSets) add(r row, member int) bool {
	word, bit := int(r)*s.width+member/64, uint64(1)<<(member%64)
	if missing := word + 1 - len(s.words); missing > 0 {
		s.words = append(s.words, make([]uint64, missing)...)
	}
	isNew := s.words[word]&bit == 0
	s.words[word] |= bit
	return isNew
}
