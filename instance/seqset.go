package instance

import (
	"cmp"
	"iter"
	"math"
	"slices"

	"github.com/ccpeer/ccpeer/internal/wire"
)

// seqSet is a set of sequence numbers, kept as sorted runs. A lane that counts
// upwards needs one run however long it gets.
type seqSet struct {
	runs []wire.Range
	size uint64
}

// find returns the index of the first run that ends at or after seq.
func (s *seqSet) find(seq uint64) int {
	i, _ := slices.BinarySearchFunc(s.runs, seq, func(run wire.Range, seq uint64) int { return cmp.Compare(run.Last, seq) })
	return i
}

func (s *seqSet) has(seq uint64) bool {
	i := s.find(seq)
	return i < len(s.runs) && s.runs[i].First <= seq
}

func (s *seqSet) add(seq uint64) {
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

func (s *seqSet) removeBelow(floor uint64) {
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

// takeLowest removes and returns the lowest number of a set that is not empty.
func (s *seqSet) takeLowest() uint64 {
	seq := s.runs[0].First
	if seq == math.MaxUint64 {
		*s = seqSet{}
	} else {
		s.removeBelow(seq + 1)
	}
	return seq
}

// nth returns the number that has n lower ones in the set; n is under its size.
func (s *seqSet) nth(n uint64) uint64 {
	i := 0
	for ; n > s.runs[i].Last-s.runs[i].First; i++ {
		n -= s.runs[i].Last - s.runs[i].First + 1
	}
	return s.runs[i].First + n
}

// missing yields the numbers of r that are not in the set.
func (s *seqSet) missing(r wire.Range) iter.Seq[uint64] {
	return func(yield func(uint64) bool) {
		for seq, i := r.First, s.find(r.First); ; seq++ {
			if i < len(s.runs) && s.runs[i].First <= seq {
				seq, i = s.runs[i].Last, i+1
			} else if !yield(seq) {
				return
			}
			if seq >= r.Last {
				return
			}
		}
	}
}
