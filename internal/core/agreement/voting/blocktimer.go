package voting

import (
	"slices"
	"time"
)

// blockTimer says how long a proposer has. It grows while proposers run out of
// time one after another. It stays longer only when that has happened to more
// than f weight, so neither refusals nor the faulty can lengthen it for good.
type blockTimer struct {
	inARow, lasting int
	late            []int // proposers that ran out of time since lasting last grew
}

func (b *blockTimer) length(t turn) time.Duration {
	return time.Duration(1+max(b.inARow, b.lasting)) * t.BlockTimeout
}

// silent reports whether a proposer is not worth waiting for: nothing has come from
// it for two timers, nor for as long as an idle member may say nothing.
func (b *blockTimer) silent(t turn, proposer int) bool {
	period := max(2*b.length(t), 7*t.Roster.NoteInterval()/2)
	return t.Now-t.BegunAt >= period && t.Roster.Silent(t.Now, proposer, period)
}

func (b *blockTimer) answered() { b.inARow = 0 }

func (b *blockTimer) ranOut(t turn, proposer int) {
	b.inARow++
	if !slices.Contains(b.late, proposer) {
		b.late = append(b.late, proposer)
	}
	if t.Committee.Weigh(func(member int) bool { return slices.Contains(b.late, member) }) > t.Committee.MaxFaulty {
		b.lasting++
		b.late = nil
	}
}
