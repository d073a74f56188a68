package netem

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
)

// Rate is the speed of a link in bits a second. 0 means no limit.
type Rate uint64

// The usual units of a [Rate].
const (
	Kbit Rate = 1000
	Mbit      = 1000 * Kbit
	Gbit      = 1000 * Mbit
)

// BytesPerSecond returns the rate in bytes.
func (r Rate) BytesPerSecond() float64 { return float64(r) / 8 }

// TimeFor returns how long a number of bytes takes. The rate must not be 0.
func (r Rate) TimeFor(bytes int) time.Duration {
	return time.Duration(float64(bytes) / r.BytesPerSecond() * float64(time.Second))
}

func (r Rate) String() string {
	if r == 0 {
		return "0"
	}
	return humanize.SI(float64(r), "bit/s")
}

// A bare B or b is refused unless "/s" or "ps" follows: 100mb could mean either.
var (
	rateForm = regexp.MustCompile(`^([0-9.]+)\s*((?i:[kmg]?))((?i:bits?(?:/s|ps)?)|[bB](?:/s|ps))$`)
	prefixes = map[string]Rate{"": 1, "k": Kbit, "m": Mbit, "g": Gbit}
)

// Set reads "100Mbit", "1.5 Gbit/s", "100Mbps" or, in bytes, "12MB/s".
func (r *Rate) Set(text string) error {
	text = strings.TrimSpace(text)
	if text == "0" {
		*r = 0
		return nil
	}
	parts := rateForm.FindStringSubmatch(text)
	if parts == nil {
		return fmt.Errorf(`%.40q is not a rate: write it as "100Mbit" or "1Gbit", or 0 for no limit`, text)
	}
	number, err := strconv.ParseFloat(parts[1], 64)
	bits := number * float64(prefixes[strings.ToLower(parts[2])])
	if parts[3] == "B/s" || parts[3] == "Bps" {
		bits *= 8
	}
	if err != nil || bits < float64(10*Kbit) || bits > float64(1000*Gbit) {
		return fmt.Errorf("%.40q is not a rate from 10kbit to 1000Gbit", text)
	}
	*r = Rate(bits)
	return nil
}

// Type names the value in a flag's help.
func (*Rate) Type() string { return "rate" }
