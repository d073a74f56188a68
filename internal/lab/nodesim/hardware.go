package nodesim

import (
	"fmt"
	"time"

	"github.com/ccpeer/ccpeer/internal/core"
	machine "github.com/ccpeer/ccpeer/internal/core/chain"
)

// rate is bytes a second. Zero stands for no limit.
type rate int64

const megabit rate = 1_000_000 / 8

func (r rate) time(bytes int) time.Duration {
	if r == 0 {
		return 0
	}
	return time.Duration(bytes) * time.Second / time.Duration(r)
}

func (r rate) String() string {
	if r == 0 {
		return "any rate"
	}
	return fmt.Sprintf("%.3g Mbit/s", float64(r)/float64(megabit))
}

// hardware is what a node runs on. The zero value takes no time for anything.
type hardware struct {
	uplink, downlink rate
	// signature is how long the processor takes to make or check one.
	signature time.Duration
}

// bytesPerSignature can be read and hashed in the time of one signature.
const bytesPerSignature = 32 << 10

func (h hardware) work(bytes, signatures int) time.Duration {
	return h.signature*time.Duration(signatures) + h.signature*time.Duration(bytes)/bytesPerSignature
}

func (h hardware) String() string {
	return fmt.Sprintf("%v up, %v down and %v for a signature", h.uplink, h.downlink, h.signature)
}

// computer is hardware in use. All of a node's streams share its two links and its one processor.
type computer struct {
	hardware
	up, down, processor resource
}

// resource serves its users in the order of their coming.
type resource struct{ busyUntil time.Duration }

// use returns when the resource is done with one more user.
func (r *resource) use(now, length time.Duration) time.Duration {
	r.busyUntil = max(r.busyUntil, now) + length
	return r.busyUntil
}

// compute returns how long from now some work takes, after all that waits for the processor.
func (n *node) compute(bytes, signatures int) time.Duration {
	m := &n.w.network.computers[n.id]
	return m.processor.use(n.w.now, m.work(bytes, signatures)) - n.w.now
}

// maxWork is far more than a chain has out at once, unless each result makes it ask for more.
const maxWork = 1024

func (n *node) work(work machine.Work) {
	n.working++
	if n.working > maxWork {
		n.w.fail("limits", nil, fmt.Sprintf("%s has %d pieces of work out at once", n, n.working))
	}
	n.later(n.w.upTo(time.Millisecond)+n.compute(work.Bytes, work.Signatures), func() {
		n.working--
		n.step(core.Worked{Done: work.Do(n.disk)})
	})
}
