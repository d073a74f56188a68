package repair

import (
	"time"

	"github.com/ccpeer/ccpeer/internal/core/limits"
)

// Visitors rations the answers to observers. Each has a member's allowance, and
// as peer IDs are free, all together have that of a few members.
type Visitors struct {
	all  limits.Allowance
	each map[string]limits.Allowance
}

const visitorShares = 4

// Serve runs answer with an observer's allowance, if there is any left.
func (v *Visitors) Serve(now time.Duration, observer string, answer func(*limits.Allowance)) {
	own := v.each[observer]
	if !v.all.Left(now, visitorShares*limits.RepairRate) || !own.Left(now, limits.RepairRate) {
		return
	}
	before := own.Spent()
	answer(&own)
	v.all.Spend(own.Spent() - before)
	if v.each == nil || len(v.each) >= limits.MaxVisitors {
		// The shared allowance still binds those that are forgotten here.
		v.each = map[string]limits.Allowance{}
	}
	v.each[observer] = own
}
