package ordered

import (
	"cmp"
	"iter"
	"slices"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// Seqs is a set of sequence numbers, kept as sorted runs. A lane that counts
// upwards needs one run however long it gets.
type Seqs struct {
	runs []wire.Range
	size uint64
}

// Len returns how many numbers the set holds.
func (s *Seqs) Len() uint64 { return s.size }

// Runs returns the set's own runs, lowest first.
func (s *Seqs) Runs() []wire.Range { return s.runs }

// find returns the index of the first run that ends at or after seq.
func (s *Seqs) find(seq uint64) int {
	i, _ := slices.BinarySearchFunc(s.runs, seq, func(run wire.Range, seq uint64) int { return cmp.Compare(run.Last, seq) })
	return i
}

// Has reports whether seq is in the set.
func (s *Seqs) Has(seq uint64) bool {
	i := s.find(seq)
	return i < len(s.runs) && s.runs[i].First <= seq
}

// Add puts seq in the set.
func (s *Seqs) Add(seq uint64) {
	i := s.find(seq)
	if i < len(s.runs) && s.runs[i].First <= seq {
		return
	}
	s.size++
	extendsLeft := i > 0 && s.runs[i-1].Last+1 == seq
	extendsRight := i < len(s.runs) && s.runs[i].First-1 == seq
	switch {
	case extendsLeft && extendsRight:
		s.runs[i-1].Last = s.runs[i].Last
		s.runs = slices.Delete(s.runs, i, i+1)
	case extendsLeft:
		s.runs[i-1].Last = seq
	case extendsRight:
		s.runs[i].First = seq
	default:
		s.runs = slices.Insert(s.runs, i, wire.Range{First: seq, Last: seq})
	}
}

// Remove takes seq out of the set, if it is there.
func (s *Seqs) Remove(seq uint64) {
	i := s.find(seq)
	if i == len(s.runs) || s.runs[i].First > seq {
		return
	}
	s.size--
	switch run := s.runs[i]; {
	case run.First == run.Last && i == 0:
		s.runs = s.runs[1:]
	case run.First == run.Last:
		s.runs = slices.Delete(s.runs, i, i+1)
	case seq == run.First:
		s.runs[i].First++
	case seq == run.Last:
		s.runs[i].Last--
	default:
		s.runs = slices.Replace(s.runs, i, i+1, wire.Range{First: run.First, Last: seq - 1}, wire.Range{First: seq + 1, Last: run.Last})
	}
}

// RemoveBelow takes out all that is lower than floor.
func (s *Seqs) RemoveBelow(floor uint64) {
	i := s.find(floor)
	for _, run := range s.runs[:i] {
		s.size -= run.Last - run.First + 1
	}
	s.runs = s.runs[i:]
	if len(s.runs) > 0 && s.runs[0].First < floor {
		s.size -= floor - s.runs[0].First
		s.runs[0].First = floor
	}
}

// Nth returns the number that has n lower ones in the set; n is under its length.
func (s *Seqs) Nth(n uint64) uint64 {
	i := 0
	for ; n > s.runs[i].Last-s.runs[i].First; i++ {
		n -= s.runs[i].Last - s.runs[i].First + 1
	}
	return s.runs[i].First + n
}

// Within yields the numbers of r that are in the set.
func (s *Seqs) Within(r wire.Range) iter.Seq[uint64] {
	return func(yield func(uint64) bool) {
		for _, run := range s.runs[s.find(r.First):] {
			if run.First > r.Last {
				return
			}
			for seq := range (wire.Range{First: max(run.First, r.First), Last: min(run.Last, r.Last)}).All {
				if !yield(seq) {
					return
				}
			}
		}
	}
}

// Missing yields the numbers of r that are not in the set.
func (s *Seqs) Missing(r wire.Range) iter.Seq[uint64] {
	return func(yield func(uint64) bool) {
		for seq, i := r.First, s.find(r.First); ; seq++ {
			if i < len(s.runs) && s.runs[i].First <= seq {
				seq = s.runs[i].Last
				i++
			} else if !yield(seq) {
				return
			}
			if seq >= r.Last {
				return
			}
		}
	}
}

// Spans cuts the set into ranges that hold size numbers each, lowest first.
// What is left over at the top is in none.
func (s *Seqs) Spans(size uint64) (spans []wire.Range) {
	var first, held uint64
	for _, run := range s.runs {
		for left := run.Last - run.First + 1; left > 0; {
			if held == 0 {
				first = run.First
			}
			taken := min(left, size-held)
			run.First += taken
			left -= taken
			held += taken
			if held == size {
				spans = append(spans, wire.Range{First: first, Last: run.First - 1})
				held = 0
			}
		}
	}
	return spans
}
