// Package light checks a chain's state proofs. It needs a network file and no node,
// and imports neither libp2p nor a store.
//
// A state proof shows that validators of n−f weight committed a block and came to the
// same root. It comes from Chain.StateProof of any node, which need not be trusted.
package light

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// Why a proof is refused, unless it is simply not valid.
var (
	// ErrExpired means that the trust period has run out. Start again from a network
	// file that you have reason to trust now.
	ErrExpired = errors.New("trust has expired")
	// ErrUntrusted means that the proof was made for another epoch than the client trusts.
	ErrUntrusted = wire.ErrUntrusted
)

// State is what a proof shows.
type State struct {
	Height uint64
	Time   time.Time // the block's
	Block  [32]byte  // the block's hash
	Root   []byte    // the application's, once it had committed the block
}

// Client follows a chain's committee through the proofs that it verifies. It is safe for concurrent use.
type Client struct {
	first  *config.Network
	id     config.NetworkID
	period time.Duration

	mu      sync.Mutex
	anchors []anchor // in the order of their epochs
}

// anchor is a committee that is trusted for a period from some time on.
type anchor struct {
	committee *chain.Committee
	since     time.Time
}

// maxAnchors bounds the committees that are remembered: the oldest, and the latest few.
const maxAnchors = 16

// New returns a client that trusts the network's committee from now on. The trust
// period must be shorter than the time for which a leaving member's stake stays bonded.
func New(trusted *config.Network, trustPeriod time.Duration) (*Client, error) {
	if trusted == nil || trustPeriod <= 0 {
		return nil, errors.New("a light client needs a network, and a trust period above 0")
	}
	if err := trusted.Validate(); err != nil {
		return nil, err
	}
	if !trusted.ChainRules().V2() {
		return nil, fmt.Errorf("network %q has a chain of version 1, which certifies no state; check its block proofs instead", trusted.Name)
	}
	first := trusted.Clone()
	return &Client{first: first, id: first.ID(), period: trustPeriod, anchors: []anchor{{first.Committee(), time.Now()}}}, nil
}

// Verify returns the state that a proof shows. The client then trusts the proof's
// signers too, for the trust period from the time of the newest block that they have signed.
func (c *Client) Verify(proof []byte, now time.Time) (State, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	live := slices.DeleteFunc(slices.Clone(c.anchors), func(a anchor) bool { return now.Sub(a.since) > c.period })
	if len(live) == 0 {
		newest := c.anchors[len(c.anchors)-1]
		return State{}, fmt.Errorf("%w: epoch %d was trusted for %v from %s; start again from a recent network file",
			ErrExpired, newest.committee.Epoch, c.period, newest.since.UTC().Format(time.RFC3339))
	}
	p, err := c.check(proof, live)
	if err != nil {
		return State{}, fmt.Errorf("the proof does not hold: %w", err)
	}
	signedAt := time.Unix(0, p.Range.Statement().Time)
	if signedAt.After(now) {
		signedAt = now
	}
	c.anchors = withAnchor(live, anchor{p.Signers, signedAt})
	proved := p.Range.States[0]
	state := State{Height: proved.Height, Block: proved.Block, Root: []byte(proved.Root)}
	if proved.Time != 0 { // The state before the first block has no time.
		state.Time = time.Unix(0, proved.Time).UTC()
	}
	return state, nil
}

func (c *Client) check(proof []byte, live []anchor) (*wire.StateProof, error) {
	p, err := wire.DecodeStateProof(proof)
	if err != nil {
		return nil, err
	}
	var trusted []*chain.Committee
	for _, a := range live {
		trusted = append(trusted, a.committee)
	}
	err = p.Verify(c.id, trusted, func(signers wire.Committee) wire.Attester { return &signers })
	if errors.Is(err, ErrUntrusted) {
		err = fmt.Errorf("%w; ask for a proof from epoch %d", err, trusted[len(trusted)-1].Epoch)
	}
	return p, err
}

// withAnchor adds or renews a committee. A committee is trusted for at least as long
// as an earlier one, since its members' stake stays bonded for at least as long.
func withAnchor(anchors []anchor, added anchor) []anchor {
	anchors = slices.DeleteFunc(anchors, func(a anchor) bool {
		same := a.committee.Epoch == added.committee.Epoch
		if same && a.since.After(added.since) {
			added.since = a.since
		}
		return same
	})
	anchors = append(anchors, added)
	slices.SortFunc(anchors, func(a, b anchor) int { return cmp.Compare(a.committee.Epoch, b.committee.Epoch) })
	for i := 1; i < len(anchors); i++ {
		if anchors[i-1].since.After(anchors[i].since) {
			anchors[i].since = anchors[i-1].since
		}
	}
	if len(anchors) > maxAnchors {
		anchors = slices.Delete(anchors, 1, 2)
	}
	return anchors
}

// Network returns the latest epoch that the client trusts. Proofs for its Epoch are the
// shortest. Save it to start from later, but only within the trust period.
func (c *Client) Network() *config.Network {
	c.mu.Lock()
	defer c.mu.Unlock()
	newest := c.anchors[len(c.anchors)-1].committee
	if newest.Epoch == c.first.Epoch {
		return c.first.Clone()
	}
	var members []config.Member
	for _, member := range newest.Members {
		members = append(members, config.Member(member))
	}
	return c.first.Later(newest.Epoch, members).Clone()
}
