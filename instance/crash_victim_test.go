package instance

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"syscall"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"github.com/ccpeer/ccpeer/internal/store"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// crashPlan says how the victim fails. The zero value is a power cut.
type crashPlan struct {
	failure error // ENOSPC fails a write and EIO a sync, and the power is cut afterwards

	// Planted faults.
	skipSyncs bool
	wrap      func(Store) Store
}

// victim is member 0 of a cluster, on a disk that can crash. Its steps are its
// disk operations and its publications.
type victim struct {
	*cluster
	plan  crashPlan
	store *store.Store

	state     sync.Mutex
	dice      *rand.Rand
	disk      *vfs.MemFS
	powered   context.Context
	powerOff  context.CancelFunc
	stepsLeft int
	failed    bool

	votes        map[wire.Ref][]wire.Ballot // all that have left it
	unchecked    []*wire.Verified
	contradicted error
}

func startVictim(c *cluster, plan crashPlan, seed uint64) *victim {
	v := &victim{
		cluster: c, plan: plan, disk: vfs.NewCrashableMem(),
		dice: rand.New(rand.NewPCG(seed, 0)), votes: map[wire.Ref][]wire.Ballot{},
	}
	c.tune = func(_ int, config *Config) { config.Transport = v }
	must(c.t, v.boot(0))
	c.t.Cleanup(v.shutDown)
	return v
}

// boot starts the victim. Unless steps is 0, it fails after so many.
func (v *victim) boot(steps int) error {
	v.powered, v.powerOff = context.WithCancel(context.Background())
	v.stepsLeft, v.failed = steps, false
	var disk vfs.FS = v.disk
	if v.plan.skipSyncs {
		disk = unsyncedLogs{disk}
	}
	var err error
	v.store, err = store.OpenFS(errorfs.Wrap(disk, errorfs.InjectorFunc(v.beforeDiskOp)), "data", store.Identity{})
	if err != nil {
		return err
	}
	v.stores[0] = v.store
	if v.plan.wrap != nil {
		v.stores[0] = v.plan.wrap(v.store)
	}
	v.start(0)
	return nil
}

func (v *victim) shutDown() {
	v.state.Lock()
	v.cutPower()
	v.state.Unlock()
	if v.nodes[0] != nil {
		v.stop(0)
		_ = v.store.Close() // it repeats the failure, if there was one
	}
}

func (v *victim) restart(steps int) error {
	v.shutDown()
	return v.boot(steps)
}

// cutPower needs v.state. The goroutines run on, on the old disk and unheard.
func (v *victim) cutPower() {
	if v.powered.Err() == nil {
		kept := []int{0, 0, 50, 100}[v.dice.IntN(4)]
		v.disk = v.disk.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: kept, RNG: v.dice})
		v.powerOff()
	}
}

func (v *victim) failAfter(steps int) {
	v.state.Lock()
	defer v.state.Unlock()
	v.stepsLeft = steps
}

// step needs v.state, and reports whether this is the step to fail at.
func (v *victim) step() bool {
	v.stepsLeft--
	return v.stepsLeft == 0
}

func (v *victim) beforeDiskOp(op errorfs.Op) error {
	v.state.Lock()
	defer v.state.Unlock()
	switch failure := v.plan.failure; {
	case failure == nil && op.Kind.ReadOrWrite() == errorfs.OpIsWrite:
		if v.step() {
			v.cutPower()
		}
	case errors.Is(failure, syscall.ENOSPC) && op.Kind == errorfs.OpFileWrite,
		errors.Is(failure, syscall.EIO) && (op.Kind == errorfs.OpFileSync || op.Kind == errorfs.OpFileSyncData):
		if v.step() {
			v.failed = true
			return failure
		}
	}
	return nil
}

func (*victim) Ask([]byte) {}

func (v *victim) Publish(ctx context.Context, sealed []byte) error {
	v.state.Lock()
	defer v.state.Unlock()
	if v.powered.Err() != nil {
		return nil
	}
	envelope := v.open(sealed)
	v.unchecked = append(v.unchecked, envelope)
	for _, vote := range envelope.Votes {
		earlier := v.votes[vote.Ref]
		if i := slices.IndexFunc(earlier, vote.Contradicts); i >= 0 {
			v.contradicted = fmt.Errorf("%w: in %v, %+v and then %+v", errVotedTwice, vote.Ref, earlier[i], vote.Ballot)
		}
		v.votes[vote.Ref] = append(earlier, vote.Ballot)
	}
	if v.plan.failure == nil && v.step() {
		v.cutPower()
	}
	return port{v.cluster, 0}.Publish(ctx, sealed)
}

func (v *victim) hasVoted(keys []Key) bool {
	v.state.Lock()
	defer v.state.Unlock()
	return slices.ContainsFunc(keys, func(key Key) bool { return len(v.votes[key.Ref]) > 0 })
}

// checkVotes reports a contradiction among the votes that have left. It also
// shows the victim its own envelopes, which halts it if it has forgotten a vote.
func (v *victim) checkVotes() error {
	v.state.Lock()
	envelopes, contradicted := v.unchecked, v.contradicted
	v.unchecked = nil
	v.state.Unlock()
	for _, envelope := range envelopes {
		v.nodes[0].Deliver(envelope)
	}
	return errors.Join(contradicted, v.nodes[0].Err())
}

// decideAll returns the outcomes that reach the caller while the power is on.
func (v *victim) decideAll(ctx context.Context, keys []Key, input protocol.Value) map[Key]Outcome {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(v.powered, cancel)()
	outcomes := map[Key]Outcome{}
	var callers sync.WaitGroup
	for _, key := range keys {
		callers.Go(func() {
			outcome, err := v.nodes[0].Decide(ctx, key, input)
			v.state.Lock()
			defer v.state.Unlock()
			if err == nil && v.powered.Err() == nil {
				outcomes[key] = outcome
			}
		})
	}
	callers.Wait()
	return outcomes
}

// checkHalt checks that, if the disk has failed, voting has stopped and callers learn why.
func (v *victim) checkHalt(ctx context.Context, key Key, stats *crashStats) error {
	v.state.Lock()
	failed := v.failed
	v.state.Unlock()
	if !failed {
		return nil
	}
	stats.Halts++
	select {
	case <-v.nodes[0].Halted():
	case <-ctx.Done():
		return errors.New("the disk failed, and the validator did not halt")
	}
	key.Seq++
	if err := v.nodes[0].Propose(ctx, key, "any"); !errors.Is(err, ErrHalted) || !errors.Is(err, v.plan.failure) {
		return errors.Join(errors.New("a caller was not told how the disk failed"), err)
	}
	return nil
}

// unsyncedLogs is a disk that only pretends to sync the write-ahead log.
type unsyncedLogs struct{ vfs.FS }

func (d unsyncedLogs) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	file, err := d.FS.Create(name, category)
	if err == nil && strings.HasSuffix(name, ".log") {
		file = unsyncedFile{file}
	}
	return file, err
}

type unsyncedFile struct{ vfs.File }

func (unsyncedFile) Sync() error     { return nil }
func (unsyncedFile) SyncData() error { return nil }
