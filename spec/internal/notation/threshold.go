package notation

import (
	"cmp"
	"math/big"
	"regexp"
	"strconv"
	"strings"
)

// Threshold is reached by a weight w if Scale·w ≥ N·n + F·f + Plus.
type Threshold struct {
	Text              string
	Scale, N, F, Plus int
}

var (
	thresholdForm = regexp.MustCompile(`^\[(>?)(?:\((.+)\)/([1-9])|(.+))\]$`)
	summandForm   = regexp.MustCompile(`^([+-])(\d{0,3})([nf]?)`)
)

// parseThreshold reads forms such as [f+1] and [>(n+3f)/2].
func parseThreshold(text string) (Threshold, bool) {
	parts := thresholdForm.FindStringSubmatch(text)
	if parts == nil {
		return Threshold{}, false
	}
	t := Threshold{Text: text, Plus: strings.Count(parts[1], ">")}
	t.Scale, _ = strconv.Atoi(cmp.Or(parts[3], "1"))
	for rest := "+" + parts[2] + parts[4]; rest != ""; {
		summand := summandForm.FindStringSubmatch(rest)
		if summand == nil || len(summand[0]) == 1 {
			return Threshold{}, false
		}
		k, _ := strconv.Atoi(summand[1] + cmp.Or(summand[2], "1"))
		*map[string]*int{"n": &t.N, "f": &t.F, "": &t.Plus}[summand[3]] += k
		rest = rest[len(summand[0]):]
	}
	return t, true
}

// Least returns the least weight that reaches the threshold. It must fit a uint64.
func (t Threshold) Least(n, f uint64) uint64 {
	sum := big.NewInt(int64(t.Plus + t.Scale - 1))
	sum.Add(sum, product(t.N, n)).Add(sum, product(t.F, f))
	return sum.Div(sum, big.NewInt(int64(t.Scale))).Uint64()
}

func product(k int, weight uint64) *big.Int {
	return new(big.Int).Mul(big.NewInt(int64(k)), new(big.Int).SetUint64(weight))
}
