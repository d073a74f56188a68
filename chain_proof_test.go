package ccpeer_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/chaintest"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/testkit"
)

func verifyJSON(encoded []byte, trusted *config.Network) (p *ccpeer.BlockProof, height uint64, hash [32]byte, err error) {
	if err = json.Unmarshal(encoded, &p); err == nil {
		height, hash, err = p.Verify(trusted)
	}
	return p, height, hash, err
}

func TestChainProofs(t *testing.T) {
	t.Parallel()
	const top = 14
	c := newTestChain(t, chaintest.Config{Spares: 1})
	c.rotate(4, []int{0, 1, 2, 3}, []int{1, 2, 3, 4}, []int{0, 4}, []int{0, 1, 2, 4})
	c.start()
	c.grow(top)
	_, err := c.Nodes[0].Chain.Proof(testkit.Patient(t), top, 0) // it waits for the newest block's signatures
	must(t, err)
	for _, n := range c.Nodes {
		n.Stop()
	}
	c.resume(0, top)

	networks := []*config.Network{c.Network}
	for height := uint64(4); height < top; height += 4 {
		networks = append(networks, networks[len(networks)-1].Next(c.block(0, height).Next))
	}
	prove := func(t *testing.T, height, trustedEpoch uint64) []byte {
		p, err := c.Nodes[0].Chain.Proof(testkit.Patient(t), height, trustedEpoch)
		must(t, err)
		encoded, err := json.Marshal(p)
		must(t, err)
		return encoded
	}

	t.Run("of every block from every epoch, with no peer", func(t *testing.T) {
		for height := uint64(1); height <= top; height++ {
			for _, made := range networks {
				encoded := prove(t, height, made.Epoch)
				for _, trusted := range networks {
					_, got, hash, err := verifyJSON(encoded, trusted)
					if holds := err == nil && got == height && hash == c.block(0, height).Hash(); holds != (trusted == made) {
						t.Errorf("block %d from epoch %d, for someone who trusts epoch %d: %v", height, made.Epoch, trusted.Epoch, err)
					}
				}
			}
		}
	})
	t.Run("fail once altered", func(t *testing.T) {
		random := rand.New(rand.NewPCG(testkit.Seed(t), 0))
		checkAlterations(t, random, prove(t, 13, 0), networks[0]) // with hand-overs
		checkAlterations(t, random, prove(t, 3, 1), networks[1])  // with several headers
		checkAlterations(t, random, prove(t, 1+random.Uint64N(top), 2), networks[2])
	})
	t.Run("fail for another network, or none", func(t *testing.T) {
		for _, trusted := range []*config.Network{nil, {}, chaintest.New(t, chaintest.Config{}).Network} {
			_, _, _, err := verifyJSON(prove(t, 1, 0), trusted)
			wantError(t, err, nil, "the proof does not hold")
		}
	})
}

func checkAlterations(t *testing.T, random *rand.Rand, encoded []byte, trusted *config.Network) {
	original, _, _, err := verifyJSON(encoded, trusted)
	must(t, err)
	var tree any
	must(t, json.Unmarshal(encoded, &tree))
	refused := 0
	for _, altered := range alterations(random, tree) {
		encoded, err := json.Marshal(altered)
		must(t, err)
		// Leaving out a field that is zero gives the same proof.
		if p, _, _, err := verifyJSON(encoded, trusted); err != nil {
			refused++
		} else if !reflect.DeepEqual(p, original) {
			t.Fatalf("an altered proof holds: %s", encoded)
		}
	}
	if refused < 100 {
		t.Errorf("only %d alterations were refused", refused)
	}
}

// alterations returns copies of a JSON value, each with one part changed, removed, repeated or moved.
func alterations(random *rand.Rand, value any) []any {
	all := []any{nil}
	switch v := value.(type) {
	case float64:
		all = append(all, v+1, v-1, random.Uint64(), fmt.Sprint(v))
	case string:
		at, changed := random.IntN(len(v)), []byte(v)
		changed[at] = "0123456789abcdef"[(strings.IndexByte("0123456789abcdef", v[at])+1+random.IntN(15))%16]
		all = append(all, string(changed), v+"00", v[2:], v[:len(v)-2], "")
	case map[string]any:
		for _, key := range slices.Sorted(maps.Keys(v)) {
			without := maps.Clone(v)
			delete(without, key)
			all = append(all, without)
			for _, altered := range alterations(random, v[key]) {
				with := maps.Clone(v)
				with[key], all = altered, append(all, with)
			}
		}
	case []any:
		for i := range v {
			swapped, j := slices.Clone(v), (i+1)%len(v)
			swapped[i], swapped[j] = v[j], v[i]
			all = append(all, swapped, slices.Concat(v[:i], v[i+1:]), slices.Concat(v[:i+1], v[i:]))
			for _, altered := range alterations(random, v[i]) {
				all = append(all, slices.Concat(v[:i], []any{altered}, v[i+1:]))
			}
		}
	}
	return all
}

// The store has such a block only with the vote for it, and not yet by height.
func TestABlockCanBeReadAndProvedFromWithinItsCommit(t *testing.T) {
	t.Parallel()
	c := newTestChain(t, chaintest.Config{Pipelined: true})
	started := make(chan struct{})
	c.apps[0].commit = func(ctx context.Context, b ccpeer.Block) error {
		<-started
		chain := c.Nodes[0].Chain
		read, err := chain.Block(ctx, b.Height)
		c.expect(err == nil && read.Hash() == b.Hash(), "reading block %d: %v", b.Height, err)
		_, err = chain.Proof(ctx, b.Height, 1)
		c.expect(errors.Is(err, ccpeer.ErrUnknownEpoch), "proving block %d from a later epoch: %v", b.Height, err)
		if b.Height == 20 {
			_, err = chain.Proof(ctx, b.Height, 0)
			c.expect(err == nil, "proving the last block: %v", err)
		}
		return nil
	}
	c.start()
	close(started)
	c.grow(20)
}
