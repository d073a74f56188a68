package coin

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"testing"

	"github.com/cloudflare/circl/sign/bls"
)

var flipName = []byte("round 1")

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func identity(size int) []byte { return append([]byte{0xC0}, make([]byte, size-1)...) }

// compressed encodes the point of the curve that has a small x.
func compressed(size int, x byte) []byte {
	return slices.Concat([]byte{0x80}, make([]byte, size-2), []byte{x})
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
	var key bls.PrivateKey[bls.KeyG2SigG1]
	if err := key.UnmarshalBinary(d.secrets[2][0]); err != nil || !bytes.Equal(bls.Sign(&key, flipName), d.shares[2]) {
		t.Errorf("the share is not its secret's signature: %v", err)
	}
}

// The polynomial 1 − x gives share 0 the secret 0, which pairings treat apart.
func TestAShareOfZeroCounts(t *testing.T) {
	polynomial := secretPolynomial{*scalarOf(1), *scalarOf(1)}
	polynomial[1].Neg()
	c := must(New(Public{[]int{1, 1, 1, 1}, polynomial.commit().encode()}, -1, nil))
	message, third := hashToCurve(flipName), polynomial.share(2)
	honest := sign(&third, message)
	value, bad, ok := c.Combine(flipName, map[int][]byte{0: identity(signatureSize), 1: identity(signatureSize), 2: honest})
	if !ok || value != sha256.Sum256(message.BytesCompressed()) || !slices.Equal(bad, []int{1}) {
		t.Errorf("value %x, bad %v, ok %v", value, bad, ok)
	}
	if _, bad, ok := c.Combine(flipName, map[int][]byte{0: honest, 2: honest}); ok || !slices.Equal(bad, []int{0}) {
		t.Errorf("a signature passed for the key 0: bad %v, ok %v", bad, ok)
	}
}

func TestOnlyCompressedPointsOfTheGroupAreCommitments(t *testing.T) {
	key := keyOf(scalarOf(7))
	for what, commitments := range map[string][][]byte{
		"none":              nil,
		"no public key":     {identity(CommitmentSize)},
		"uncompressed":      {key.Bytes()},
		"short":             {key.BytesCompressed()[:CommitmentSize-1]},
		"outside the group": {compressed(CommitmentSize, 2)},
	} {
		if _, err := Polynomial(commitments); err == nil {
			t.Errorf("%s: accepted", what)
		}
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
		"another name":      must(d.coins[0].Share([]byte("round 2"))),
		"another member":    slices.Concat(own[:signatureSize], d.shares[1]),
		"swapped":           slices.Concat(own[signatureSize:], own[:signatureSize]),
		"short":             own[:signatureSize],
		"empty":             nil,
		"no point":          make([]byte, len(own)),
		"point at origin":   slices.Repeat(identity(signatureSize), 2),
		"outside the group": slices.Repeat(compressed(signatureSize, 4), 2),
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
		"too long":         {append(slices.Clone(d.secrets[0][0]), 0)},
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

// FuzzKeys demands that a key has one encoding only.
func FuzzKeys(f *testing.F) {
	d := dealTo(f, 1)
	f.Add(d.public.Commitments[0], d.secrets[0][0])
	f.Add(identity(CommitmentSize), make([]byte, SecretSize))
	f.Fuzz(func(t *testing.T, commitment, secret []byte) {
		public, secrets, err := Sum(d.public.Layout(), [][][]byte{{commitment}}, [][][]byte{{secret}})
		if err == nil && (!bytes.Equal(public.Commitments[0], commitment) || !bytes.Equal(secrets[0], secret)) {
			t.Errorf("they came back as %x and %x", public.Commitments, secrets)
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
