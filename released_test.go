package ccpeer_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/testkit"
)

// testdata/v1 holds the homes of four validators that ran ff6e05c with a
// retention of 4, as kill -9 left them. All four decided graded old/0 to old/6,
// and a block and an election at done/0. Only the first two then gave "first" to
// a graded instance, an agreement and a block at open/0.
func TestDataDirectoriesOfTheFirstReleaseOpenAndGoOn(t *testing.T) {
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS("testdata/v1")))
	var validators []*embedder
	for i := range 4 {
		home, err := config.LoadHome(filepath.Join(dir, fmt.Sprint("node", i)))
		must(t, err)
		e := newEmbedder(t, testkit.Seed(t))
		e.embed(t, home.Network, asValidator(home, ccpeer.WithDataDir(filepath.Join(home.Dir, "data")))...)
		validators = append(validators, e)
	}
	first, ctx := validators[0], testkit.Patient(t)
	done, open := ccpeer.ID{Lane: "done"}, ccpeer.ID{Lane: "open"}

	if outcome, err := first.Outcome(ccpeer.OpGraded, ccpeer.ID{Lane: "old", Seq: 6}); string(outcome.Value) != "v6" || outcome.Grade != 2 {
		t.Errorf("old/6 is %+v, %v", outcome, err)
	}
	if _, err := first.Graded(ctx, ccpeer.ID{Lane: "old"}, []byte("other")); !errors.Is(err, ccpeer.ErrPruned) {
		t.Errorf("old/0 gave %v", err)
	}
	if block, err := first.Block(ctx, done); string(block) != "chosen" {
		t.Errorf("the block is %q, %v", block, err)
	}
	if leader, err := first.ElectLeader(ctx, done, ""); leader.Name != "node2" {
		t.Errorf("the leader is %q, %v", leader.Name, err)
	}
	if stalled := first.Stalled(10); len(stalled) != 3 {
		t.Errorf("the open instances are %+v", stalled)
	}

	// With the fourth away, the stored inputs are needed, and they alone count.
	connectAll(t, validators[:3]...)
	for _, op := range []ccpeer.Op{ccpeer.OpGraded, ccpeer.OpAgree, ccpeer.OpBlock} {
		values := onEach(t, validators[:3], func(i int, node *ccpeer.Node) ([]byte, error) {
			input := []byte([]string{"second", "second", "first"}[i])
			if op == ccpeer.OpBlock {
				return node.NextBlock(ctx, open, input)
			}
			outcome, err := node.Decide(ctx, op, open, input)
			return outcome.Value, err
		})
		if value := allEqual(t, values); string(value) != "first" {
			t.Errorf("%s decided %q", op, value)
		}
	}
	for _, v := range validators[:3] {
		if must(t, v.Err()); len(v.Evidence()) > 0 {
			t.Errorf("a validator contradicted its stored votes: %+v", v.Evidence())
		}
	}
}
