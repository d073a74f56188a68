package coin

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"testing"

	"github.com/drand/kyber/sign/bls" //nolint:staticcheck // its weakness is in aggregation, which is not used
)

var flipName = []byte("round 1")

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// dealt is a coin with every member's view of it, and share of flipName.
type dealt struct {
	public  Public
	secrets [][][]byte
	coins   []*Coin
	shares  map[int][]byte
}

func dealTo(t testing.TB, weights ...uint64) dealt {
	t.Helper()
	public, secrets, err := Deal(must(Plan(weights, (sum(weights)-1)/3)))
	if err != nil {
		t.Fatal(err)
	}
	d := dealt{public: public, secrets: secrets, shares: map[int][]byte{}}
	for member := range weights {
		d.coins = append(d.coins, must(New(public, member, secrets[member])))
		d.shares[member] = must(d.coins[member].Share(flipName))
	}
	return d
}

func TestEveryQuorumGetsTheSameValueAndTheFaultyGetNone(t *testing.T) {
	for _, weights := range [][]uint64{{1}, {1, 1, 1, 1}, {9, 7, 7, 5, 1}} {
		d := dealTo(t, weights...)
		total, maxFaulty := sum(weights), (sum(weights)-1)/3
		want, _, _ := d.coins[0].Combine(flipName, d.shares)
		for set := range 1 << len(weights) {
			shares := maps.Clone(d.shares)
			maps.DeleteFunc(shares, func(member int, _ []byte) bool { return set>>member&1 == 0 })
			var weight uint64
			for member := range shares {
				weight += weights[member]
			}
			value, bad, ok := d.coins[0].Combine(flipName, shares)
			enough := d.coins[0].Enough(slices.Collect(maps.Keys(shares)))
			if ok != enough || ok && (value != want || weight <= maxFaulty) || !ok && weight >= total-maxFaulty || bad != nil {
				t.Errorf("weights %v, set %b: value %x, bad %v, ok %v, enough %v", weights, set, value, bad, ok, enough)
			}
		}
	}
}

func TestSharesAreOrdinaryBLSSignatures(t *testing.T) {
	d := dealTo(t, 1, 1, 1, 1)
	if err := bls.NewSchemeOnG1(suite).Verify(d.coins[0].shareKeys[2](), flipName, d.shares[2]); err != nil {
		t.Error(err)
	}
}

func TestNamesGiveDifferentValues(t *testing.T) {
	c := dealTo(t, 1).coins[0]
	seen := map[[32]byte]bool{}
	for round := range 8 {
		name := fmt.Append(nil, round)
		value, _, _ := c.Combine(name, map[int][]byte{0: must(c.Share(name))})
		seen[value] = true
	}
	if len(seen) != 8 {
		t.Errorf("8 names gave %d values", len(seen))
	}
}

func TestBadSharesAreFoundAndIgnored(t *testing.T) {
	d := dealTo(t, 4, 2, 2, 2, 2, 1)
	observer := must(New(d.public, -1, nil))
	want, _, _ := observer.Combine(flipName, d.shares)
	own := d.shares[0]
	var all sync.WaitGroup
	for lie, forged := range map[string][]byte{
		"another name":    must(d.coins[0].Share([]byte("round 2"))),
		"another member":  slices.Concat(own[:signatureSize], d.shares[1]),
		"swapped":         slices.Concat(own[signatureSize:], own[:signatureSize]),
		"short":           own[:signatureSize],
		"empty":           nil,
		"no point":        make([]byte, len(own)),
		"point at origin": slices.Repeat(must(suite.G1().Point().Null().MarshalBinary()), 2),
	} {
		all.Go(func() {
			shares := maps.Clone(d.shares)
			shares[0] = forged
			if value, bad, ok := observer.Combine(flipName, shares); !ok || value != want || !slices.Equal(bad, []int{0}) {
				t.Errorf("%s: value %x, bad %v, ok %v", lie, value, bad, ok)
			}
			if _, bad, ok := observer.Combine(flipName, map[int][]byte{0: forged, 1: d.shares[1]}); ok {
				t.Errorf("%s: made a coin from too few good shares, bad %v", lie, bad)
			}
		})
	}
	all.Wait()
}

func TestForeignSecretsAreRefused(t *testing.T) {
	d, other := dealTo(t, 1, 1, 1, 1), dealTo(t, 1, 1, 1, 1)
	for whose, secrets := range map[string][][]byte{
		"another member's": d.secrets[1],
		"another coin's":   other.secrets[0],
		"nobody's":         nil,
		"no scalar":        {slices.Repeat([]byte{0xFF}, SecretSize)},
	} {
		if _, err := New(d.public, 0, secrets); !errors.Is(err, errForeignShare) {
			t.Errorf("%s: %v", whose, err)
		}
	}
}

func FuzzCombine(f *testing.F) {
	d := dealTo(f, 1, 1, 1, 1)
	want, _, _ := d.coins[0].Combine(flipName, d.shares)
	f.Add(0, d.shares[0])
	f.Add(1, d.shares[0])
	f.Add(-1, []byte{})
	f.Add(99, d.shares[1])
	f.Fuzz(func(t *testing.T, member int, forged []byte) {
		shares := maps.Clone(d.shares)
		shares[member] = forged
		if value, _, ok := d.coins[0].Combine(flipName, shares); !ok || value != want {
			t.Errorf("one member changed the coin to %x, ok %v", value, ok)
		}
	})
}

func BenchmarkCoin(b *testing.B) {
	for _, size := range []int{4, 16, 64} {
		d := dealTo(b, slices.Repeat([]uint64{1}, size)...)
		run := func(name string, work func()) {
			b.Run(fmt.Sprintf("%s/n=%d", name, size), func(b *testing.B) {
				for b.Loop() {
					work()
				}
			})
		}
		run("New", func() { must(New(d.public, 0, d.secrets[0])) })
		run("Share", func() { must(d.coins[0].Share(flipName)) })
		run("Combine", func() { d.coins[0].Combine(flipName, d.shares) })
	}
}
