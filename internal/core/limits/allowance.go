package limits

import "time"

// Work is counted in units of one vote, one instance answered, or 256 bytes.
const (
	BytesPerUnit = 256
	UnitsToSign  = 64 // or to check a signature
)

// Rate is units a second, in bursts of one and a half times that.
type Rate float64

const (
	// RepairRate is for the answers to one member or observer.
	RepairRate Rate = 16_384
	// WorkRate is for all that one member sends. It is about five times what a
	// member sends in the benchmark.
	WorkRate Rate = 1 << 20
)

// Burst is how much may be spent at once.
func (r Rate) Burst() int { return int(r * 3 / 2) }

// Allowance limits the work that one peer can cause. It may be overdrawn by one
// item, so that an item larger than what is left cannot starve.
type Allowance struct {
	spent float64
	at    time.Duration
}

// Left reports whether there is anything to spend.
func (a *Allowance) Left(now time.Duration, rate Rate) bool {
	a.spent = max(0, a.spent-(now-a.at).Seconds()*float64(rate))
	a.at = now
	return a.spent < float64(rate.Burst())
}

// Spend charges for work.
func (a *Allowance) Spend(units int) { a.spent += float64(units) }

// Spent is what has not been paid off yet.
func (a *Allowance) Spent() int { return int(a.spent) }
