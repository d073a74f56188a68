package instance

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer/internal/core"
	"github.com/ccpeer/ccpeer/internal/core/disk"
	"github.com/ccpeer/ccpeer/internal/core/limits"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

func always(value protocol.Value) func(int, int) protocol.Value {
	return func(int, int) protocol.Value { return value }
}

func (c *cluster) wantBlock(node int, key Key, want string) {
	c.t.Helper()
	c.outcome(node, key)
	if got, err := c.nodes[node].Block(c.t.Context(), key); string(got) != want {
		c.t.Fatalf("node %d has the block %.20q, %v; want %.20q", node, got, err, want)
	}
}

// Member 0 is faulty, and in its turns proposes blocks on which the check misbehaves.
func TestCheckThatWaitsHangsOrPanicsCostsOnlyThatBlock(t *testing.T) {
	for name, misbehave := range map[string]func(ctx, test context.Context){
		"waits for its context": func(ctx, _ context.Context) { <-ctx.Done() },
		"ignores its context":   func(_, test context.Context) { <-test.Done() },
		"panics":                func(_, _ context.Context) { panic("on purpose") },
		"ends its goroutine":    func(_, _ context.Context) { runtime.Goexit() },
	} {
		t.Run(name, func(t *testing.T) {
			inBubble(t, 4, func(t *testing.T, c *cluster) {
				c.tune = func(_ int, config *Config) {
					config.CheckBlock = func(ctx context.Context, key Key, block []byte) error {
						if refuseInvalid(ctx, key, block) != nil {
							misbehave(ctx, t.Context())
						}
						return nil
					}
				}
				c.start(1, 2, 3)
				for height := 0; height < 4*(limits.MaxChecks+1); height += 4 {
					key := keyAt(wire.OpBlock, height)
					announce, parts := proposalOf(key, []byte("needs data that never comes"))
					c.say(0, parts, 1, 2, 3)
					c.say(0, announce, 1, 2, 3)
					for _, m := range c.nodes[1:4] {
						must(t, m.Propose(t.Context(), key, "valid"))
					}
					c.wantBlock(1, key, "valid")
				}
				if warnings := c.nodes[1].Warnings(); (len(warnings) > 0) != (name == "ignores its context") {
					t.Errorf("the warnings are %q", warnings)
				}
			})
		})
	}
}

func TestCheckMayAwaitTheParent(t *testing.T) {
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		const heights = 24
		c.tune = func(member int, config *Config) {
			config.CheckBlock = func(ctx context.Context, key Key, _ []byte) (err error) {
				if key.Seq > 0 {
					_, err = c.node(member).Await(ctx, keyAt(wire.OpBlock, int(key.Seq)-1))
				}
				return err
			}
		}
		c.start(0, 1, 2, 3)
		began := time.Now()
		for height := heights - 1; height >= 0; height-- { // the worst order
			for _, m := range c.nodes[:4] {
				must(t, m.Propose(t.Context(), keyAt(wire.OpBlock, height), "block"))
			}
			time.Sleep(time.Millisecond)
		}
		if c.agreed(wire.OpBlock, heights, 0, 1, 2, 3); time.Since(began) > 20*time.Second {
			t.Errorf("it took %v of virtual time", time.Since(began))
		}
	})
}

func TestRefusalsArePacedAndLeaveTheTimerAndTheRecordSmall(t *testing.T) {
	skipIfShort(t)
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		var ready atomic.Bool
		var asked atomic.Int32
		c.tune = func(_ int, config *Config) {
			config.CheckBlock = func(context.Context, Key, []byte) error {
				if asked.Add(1); !ready.Load() {
					return errors.New("not ready")
				}
				return nil
			}
		}
		var said []*wire.Verified
		c.listen(func(v *wire.Verified) { said = append(said, v) })
		c.start(0, 1, 2, 3)
		c.propose(wire.OpBlock, 1, sameInput, 0, 1, 2, 3)
		time.Sleep(20 * time.Second)
		c.stop(2) // it comes back far behind, and is then needed
		time.Sleep(40 * time.Second)
		if attempts, held := asked.Load(), c.usage().Attempts; attempts < 2*limits.MaxAttempts || attempts > 125 || held > limits.MaxAttempts {
			t.Errorf("a minute had %d attempts, of which %d are held", attempts, held)
		}
		c.listen(nil)
		for _, v := range said { // votes that it has forgotten are no sign of a twin
			c.nodes[0].Deliver(v)
		}
		c.stop(3)
		c.start(2)
		time.Sleep(time.Second)
		ready.Store(true)
		readyAt := time.Now()
		if c.agreed(wire.OpBlock, 1, 0, 1, 2); time.Since(readyAt) > 10*time.Second {
			t.Errorf("one dead proposer cost %v", time.Since(readyAt))
		}
		must(t, c.nodes[0].Err())
	})
}

func TestASilentProposerCostsNoTimerButAnIdleOneKeepsItsTurn(t *testing.T) {
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		c.start(0, 1, 2)
		time.Sleep(time.Minute)
		began := time.Now()
		c.propose(wire.OpBlock, 4, func(member, _ int) protocol.Value { return protocol.Value(fmt.Sprint("of ", member)) }, 0, 1, 2)
		chosen := map[protocol.Value]bool{}
		for _, outcome := range c.agreed(wire.OpBlock, 4, 0, 1, 2) {
			chosen[outcome.Value] = true
		}
		if took := time.Since(began); took >= time.Second || len(chosen) != 3 {
			t.Errorf("a turn of each member took %v, and chose blocks of %d", took, len(chosen))
		}
	})
}

func TestLaterCandidateReplacesARefusedOne(t *testing.T) {
	for name, pause := range map[string]time.Duration{"before the refusal": 0, "after it": time.Minute} {
		t.Run(name, func(t *testing.T) {
			inBubble(t, 4, func(_ *testing.T, c *cluster) {
				c.tune = func(_ int, config *Config) { config.CheckBlock = refuseInvalid }
				c.start(0, 1, 2, 3)
				c.propose(wire.OpBlock, 1, always("invalid"), 0, 1, 2, 3)
				time.Sleep(pause)
				c.propose(wire.OpBlock, 1, always("valid"), 0, 1, 2, 3)
				c.wantBlock(0, keyAt(wire.OpBlock, 0), "valid")
				c.eventually("only the chosen block is kept", func() bool { return c.storedKeys(disk.BlockTable) == 1 })
			})
		})
	}
}

func TestCandidateSurvivesARestart(t *testing.T) {
	for name, pause := range map[string]time.Duration{"at once": 0, "after votes": 3 * time.Second} {
		t.Run(name, func(t *testing.T) {
			inBubble(t, 4, func(_ *testing.T, c *cluster) {
				c.start(0, 1, 2, 3)
				c.loseShare(1)
				c.propose(wire.OpBlock, 1, always("first"), 0, 1, 2, 3)
				time.Sleep(pause)
				for member := range 4 {
					c.stop(member)
				}
				c.loseWhen(nil)
				c.start(0, 1, 2, 3)
				c.propose(wire.OpBlock, 1, always("second"), 1, 2) // the others need no new call
				c.wantBlock(3, keyAt(wire.OpBlock, 0), "first")
			})
		})
	}
}

func TestLargeCandidatesInAnUnusedLaneHoldNothingUp(t *testing.T) {
	skipIfShort(t)
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		c.tune = func(_ int, config *Config) { config.BlockTimeout = time.Hour }
		c.start(0, 1, 2, 3)
		block := protocol.Value(make([]byte, wire.MaxBlockSize))
		for i := range limits.MaxUnsavedBlocks/wire.MaxBlockSize + 2 {
			must(t, c.nodes[0].Propose(t.Context(), keyIn(wire.OpBlock, "unused", 4*i+1), block))
			if unsaved := c.usage().Unsaved; unsaved > limits.MaxUnsavedBlocks {
				t.Fatalf("%d bytes of candidates are in memory", unsaved)
			}
		}
		c.propose(wire.OpGraded, 1, sameInput, 0, 1, 2, 3)
		c.propose(wire.OpBlock, 1, always(block), 0, 1, 2, 3)
		c.agreed(wire.OpGraded, 1, 0, 1, 2, 3)
		c.wantBlock(0, keyAt(wire.OpBlock, 0), string(block))
	})
}

func TestManyLargeProposalsAtOnceStayWithinTheLimit(t *testing.T) {
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		c.start(1)
		block := protocol.Value(make([]byte, wire.MaxBlockSize))
		for i := range limits.MaxUnsavedBlocks/wire.MaxBlockSize + 2 { // its turn comes second in each
			must(t, c.nodes[1].Propose(t.Context(), keyAt(wire.OpBlock, 4*i+c.seqWithSecondProposer(1)), block))
		}
		time.Sleep(time.Second)
		m := c.nodes[1]
		m.mu.Lock() // so that no batch is taken meanwhile
		defer m.mu.Unlock()
		for _, member := range []int{2, 3} {
			v := &wire.Verified{Envelope: wire.Envelope{Sender: member, Number: 1}}
			for i := range limits.MaxUnsavedBlocks/wire.MaxBlockSize + 2 {
				vote := voteAt(keyAt(wire.OpBlock, 4*i+c.seqWithSecondProposer(1)), protocol.Echo, "")
				vote.Stage.Attempt = 1
				v.Votes = append(v.Votes, vote)
			}
			m.core.Step(m.now(), core.Heard{Verified: v})
		}
		if held := m.core.View(0).Usage().Epochs[0].Unsaved; held != limits.MaxUnsavedBlocks {
			t.Errorf("%d bytes of blocks are in memory", held)
		}
		m.core.Step(m.now(), core.Stop{}) // they need not be sent
	})
}

func (c *cluster) seqWithSecondProposer(member int) int {
	return slices.IndexFunc(upTo(4), func(seq int) bool { return c.proposer(keyAt(wire.OpBlock, seq), 1) == member })
}

func TestLaneWhoseChecksWaitLeavesAPlaceForAnother(t *testing.T) {
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		c.tune = func(_ int, config *Config) {
			config.BlockTimeout = time.Hour
			config.CheckBlock = func(ctx context.Context, key Key, _ []byte) error {
				if key.Lane.Name == "waits" {
					<-ctx.Done()
				}
				return ctx.Err()
			}
		}
		c.start(0, 1, 2, 3)
		for height := range 8 * limits.MaxChecks {
			for _, m := range c.nodes[:4] {
				must(t, m.Propose(t.Context(), keyIn(wire.OpBlock, "waits", height), protocol.Value(fmt.Sprint(height))))
			}
		}
		time.Sleep(time.Second)
		c.propose(wire.OpBlock, 3, sameInput, 0, 1, 2, 3)
		c.agreed(wire.OpBlock, 3, 0, 1, 2, 3)
	})
}
