package instance

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// moodySigner runs before ahead of each signature, and fails if that does.
type moodySigner struct {
	wire.Signer
	before func(message []byte) error
}

func (s moodySigner) Sign(message []byte) ([]byte, error) {
	if err := s.before(message); err != nil {
		return nil, err
	}
	return s.Signer.Sign(message)
}

func (c *cluster) beforeFirstSigns(before func(message []byte) error) {
	c.tune = func(member int, config *Config) {
		if member == 0 {
			config.Signer = moodySigner{config.Signer, before}
		}
	}
}

func TestSignerIsBorneWithForThirtySeconds(t *testing.T) {
	for name, fail := range map[string]func(context.Context) error{
		"fails":  func(context.Context) error { return errors.New("no route") },
		"panics": func(context.Context) error { time.Sleep(3 * time.Second); panic("on purpose") },
		"hangs":  func(test context.Context) error { <-test.Done(); return test.Err() },
	} {
		t.Run(name, func(t *testing.T) {
			inBubble(t, 4, func(t *testing.T, c *cluster) {
				var down atomic.Bool
				c.beforeFirstSigns(func([]byte) error {
					if down.Load() {
						return fail(t.Context())
					}
					return nil
				})
				c.start(0, 1, 2)
				down.Store(true)
				c.proposeEveryOp(4, 0, 1, 2)
				if time.Sleep(15 * time.Second); len(c.nodes[0].Warnings()) != 1 {
					t.Errorf("the warnings are %q", c.nodes[0].Warnings())
				}
				down.Store(false)
				c.agreedInEveryOp(4, 0, 1, 2)

				down.Store(true)
				began := time.Now()
				<-c.nodes[0].Halted()
				if took, err := time.Since(began), c.nodes[0].Err(); took < 30*time.Second || took > 40*time.Second || !strings.Contains(err.Error(), "signer") {
					t.Errorf("it halted after %v with %v", took, err)
				}
			})
		})
	}
}

func TestFailureToAttestIsNoticed(t *testing.T) {
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		var down atomic.Bool
		c.beforeFirstSigns(func(message []byte) error {
			if down.CompareAndSwap(false, strings.HasPrefix(string(message), "ccpeer/outcome")); down.Load() {
				return errors.New("no route")
			}
			return nil
		})
		c.start(0, 1, 2)
		c.propose(wire.OpAgree, 1, sameInput, 0, 1, 2)
		c.outcome(0, keyAt(wire.OpAgree, 0))
		if _, _, err := c.nodes[0].Attestations(t.Context(), keyAt(wire.OpAgree, 0)); !errors.Is(err, ErrHalted) {
			t.Errorf("got %v", err)
		}
	})
}

// borrowedName names one key and signs with another.
type borrowedName struct {
	keySigner
	other keySigner
}

func (s borrowedName) Sign(message []byte) ([]byte, error) { return s.other.Sign(message) }

func TestSignerWithTheWrongKeyOrNoneIsNamed(t *testing.T) {
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		c.tune = func(_ int, config *Config) { config.Signer = borrowedName{c.signers[0], c.signers[1]} }
		c.start(0)
		if _, err := c.nodes[0].Decide(t.Context(), keyAt(wire.OpGraded, 0), "v"); !errors.Is(err, ErrHalted) || !errors.Is(err, errWrongKey) {
			t.Errorf("got %v", err)
		}
		for says, signer := range map[string]wire.Signer{"nil *config.Key": (*config.Key)(nil), "panicked": moodySigner{}} {
			if _, err := New(Config{Clock: skewedClock(0), Signer: signer}); !errors.Is(err, ErrInvalidInput) || !strings.Contains(err.Error(), says) {
				t.Errorf("want an error that says %q, got %v", says, err)
			}
		}
	})
}

func TestCloseReturnsWhateverCallbacksDo(t *testing.T) {
	for _, caller := range []string{"check", "signer", "evidence handler", "test, while the signer hangs"} {
		t.Run(caller, func(t *testing.T) {
			inBubble(t, 4, func(t *testing.T, c *cluster) {
				closed := make(chan struct{}, 8)
				closeIfThe := func(place string) {
					if m := c.node(0); place == caller && m != nil {
						m.Close()
						closed <- struct{}{}
					}
				}
				c.tune = func(_ int, config *Config) {
					config.CheckBlock = func(context.Context, Key, []byte) error { closeIfThe("check"); return nil }
					config.OnEvidence = func(Evidence) { closeIfThe("evidence handler"); panic("on purpose") }
					config.Signer = moodySigner{config.Signer, func([]byte) error {
						if closeIfThe("signer"); strings.HasPrefix(caller, "test") {
							<-t.Context().Done()
						}
						return nil
					}}
				}
				c.start(0)
				c.propose(wire.OpBlock, 1, sameInput, 0)
				key := keyAt(wire.OpGraded, 0)
				c.say(1, wire.Envelope{Votes: []wire.Vote{doneAt(key, "a", 2), doneAt(key, "b", 2)}}, 0)
				time.Sleep(time.Second)
				closeIfThe("test, while the signer hangs")
				if len(closed) == 0 {
					t.Fatal("Close has not returned")
				}
			})
		})
	}
}

func TestSlowSignerIsNotOverrunByRequests(t *testing.T) {
	inBubble(t, 4, func(t *testing.T, c *cluster) {
		device, calls := make(chan struct{}, 1), 0
		c.beforeFirstSigns(func([]byte) error {
			device <- struct{}{}
			defer func() { <-device }()
			time.Sleep(200 * time.Millisecond)
			if calls++; calls%50 == 0 {
				return errors.New("a hiccup")
			}
			return nil
		})
		c.start(0, 1, 2)
		c.propose(wire.OpAgree, 1, sameInput, 0, 1, 2)
		c.outcome(0, keyAt(wire.OpAgree, 0))
		request := wire.Request{Seen: make([]wire.Range, 4), Attest: slices.Repeat([]wire.Ref{keyAt(wire.OpAgree, 0).Ref}, wire.MaxAttestations)}
		var askers sync.WaitGroup
		pestering, stop := context.WithCancel(t.Context())
		for i := range 64 {
			askers.Go(func() {
				for ; pestering.Err() == nil; time.Sleep(time.Second) {
					if _, _ = c.node(0).Answer(fmt.Sprint(i), wire.EncodeDirect(0, &request)); i == 0 {
						c.say(3, wire.Envelope{Request: request}, 0)
					}
				}
			})
		}
		time.Sleep(time.Minute)
		began := time.Now()
		c.propose(wire.OpGraded, 1, sameInput, 0, 1, 2)
		if c.outcome(1, keyAt(wire.OpGraded, 0)); time.Since(began) > 15*time.Second {
			t.Errorf("a decision took %v of virtual time", time.Since(began))
		}
		stop()
		askers.Wait()
		must(t, c.nodes[0].Err())
	})
}
