package abci

import (
	"bytes"
	"crypto/ed25519"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/cometbft/cometbft/libs/tempfile"
	sm "github.com/cometbft/cometbft/state"
	"github.com/cometbft/cometbft/types"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
)

// voteAbovePatience is how long a validator that voted on a block that it lacks waits for a peer to bring it.
const voteAbovePatience = 20 * time.Second

// origin is the network in which ccpeer takes a chain over, at genesis or after CometBFT's last block.
//
// A validator signs it to say that it holds that state, and has cast no vote above it. Once
// over two thirds have, CometBFT cannot have decided another block, so all begin at one height.
type origin struct {
	Version    int
	Network    string            // is the text of the network file.
	Signatures map[string][]byte // are by validator address.

	network *config.Network
}

const originVersion = 1

// originAfter returns the origin, not yet signed, that follows a state. Its ID covers the state's root.
func originAfter(state sm.State) (*origin, error) {
	members, err := membersOf(state.Validators)
	if err != nil {
		return nil, err
	}
	root, err := rootOf(state)
	if err != nil {
		return nil, err
	}
	network := &config.Network{
		Name: state.ChainID, Members: members, Application: fmt.Sprintf("abci-%.28x", root),
		ChainVersion: 2, FirstHeight: uint64(nextHeight(state)),
	}
	text, err := network.Marshal()
	return &origin{originVersion, string(text), map[string][]byte{}, network}, err
}

func decodeOrigin(encoded []byte) (o *origin, err error) {
	o = new(origin)
	if err := json.Unmarshal(encoded, o); err != nil {
		return nil, err
	}
	if o.Version != originVersion {
		return nil, fmt.Errorf("its version is %d, which this release does not know", o.Version)
	}
	if o.network, err = config.ParseNetwork("origin", []byte(o.Network)); err != nil {
		return nil, err
	}
	if o.network.Epoch != 0 || o.network.ChainVersion != 2 {
		return nil, errors.New("its network is not the first of a chain of version 2")
	}
	o.network.FirstHeight = o.network.ChainRules().FirstHeight()
	return o, nil
}

func (o *origin) statement() []byte {
	id := o.network.ID()
	return append([]byte("ccpeer-abci origin 1\x00"), id[:]...)
}

// signedBy returns the good signatures of some validators, and whether those have over two thirds of their power.
func (o *origin) signedBy(validators *types.ValidatorSet) (good map[string][]byte, quorum bool) {
	good = map[string][]byte{}
	statement := o.statement()
	var power int64
	for _, v := range validators.Validators {
		if signature := o.Signatures[v.Address.String()]; v.PubKey.VerifySignature(statement, signature) {
			good[v.Address.String()] = signature
			power += v.VotingPower
		}
	}
	return good, power > validators.TotalVotingPower()*2/3
}

// isSettled reports whether over two thirds of the origin's own committee has signed it.
func (o *origin) isSettled() bool {
	statement := o.statement()
	var signed, missing uint64
	for _, member := range o.network.Members {
		if ed25519.Verify(member.Key, statement, o.Signatures[member.Name]) {
			signed += member.Weight
		} else {
			missing += member.Weight
		}
	}
	return signed > missing && signed-missing > missing
}

// originBoard shows peers our origin, with the signatures that we know so far.
type originBoard struct{ encoded atomic.Pointer[[]byte] }

func (b *originBoard) show(o *origin) {
	encoded, _ := json.Marshal(o) // Strings and bytes always encode.
	b.encoded.Store(&encoded)
}

func (b *originBoard) serve(int64) []byte {
	if encoded := b.encoded.Load(); encoded != nil {
		return *encoded
	}
	return nil
}

func (n *Node) originFile() string { return filepath.Join(n.home.OwnDir(), "origin.json") }

// keepOrigin stores the origin that peers are shown.
func (n *Node) keepOrigin() error {
	if err := os.MkdirAll(n.home.OwnDir(), 0o700); err != nil {
		return err
	}
	return tempfile.WriteFileAtomic(n.originFile(), n.links.origin.serve(0), 0o600)
}

// findNetwork returns the network of the stored origin, or else finds one with the peers.
func (d *driver) findNetwork() (*config.Network, error) {
	n := d.node
	var o *origin
	encoded, err := os.ReadFile(n.originFile())
	switch {
	case d.restoring:
		o, err = d.borrowOrigin()
	case errors.Is(err, fs.ErrNotExist):
		if o, err = d.settleOrigin(); err == nil {
			err = n.keepOrigin()
		}
	case err == nil:
		if o, err = decodeOrigin(encoded); err != nil {
			err = fmt.Errorf("%s cannot be read; copy it from another node: %w", n.originFile(), err)
		}
	}
	if err != nil {
		return nil, err
	}
	if first := int64(o.network.FirstHeight); !d.restoring && nextHeight(d.state) < first {
		return nil, fmt.Errorf("ccpeer took this chain over at height %d, but the home is back at %d: restore its data", first, d.state.LastBlockHeight)
	}
	n.links.origin.show(o)
	n.log.Info("Running on ccpeer", "network", o.network.ID(), "first_height", o.network.FirstHeight)
	return o.network, nil
}

// peersOrigins returns what some of the peers show.
func (d *driver) peersOrigins() (shown []*origin) {
	d.node.links.askOrigin.Poll(d.life, 0, func(answer []byte) bool {
		if o, err := decodeOrigin(answer); err == nil && o.network.Name == d.state.ChainID {
			shown = append(shown, o)
		}
		return false
	})
	return shown
}

// settleOrigin fetches the blocks that CometBFT decided beyond ours, until the validators have signed for the height that we hold.
func (d *driver) settleOrigin() (ours *origin, err error) {
	n := d.node
	hadBlocks := n.stores.blocks.Height() > 0
	moved, said := time.Now(), time.Now()
	for ; d.life.Err() == nil; pause(d.life, redial) {
		shown := d.peersOrigins()
		for advanced := true; advanced; {
			if ours == nil || ours.network.FirstHeight != uint64(nextHeight(d.state)) {
				moved = time.Now()
				if ours, err = originAfter(d.state); err != nil {
					return nil, err
				}
			}
			settled, err := d.mergeOrigins(ours, shown)
			switch {
			case err != nil:
				return nil, err
			case settled && hadBlocks && d.hasVotedAbove():
				return nil, d.errVotedAbove()
			case settled:
				return ours, nil
			}
			if advanced, err = d.fetchOldBlock(); err != nil {
				return nil, err
			}
		}
		if err := d.signOrigin(ours, moved); err != nil {
			return nil, err
		}
		said = d.remind(said, "Waiting for validators with over two thirds of the power to start ccpeer-abci at this height",
			"height", d.state.LastBlockHeight, "ready", len(ours.Signatures), "validators", d.state.Validators.Size(), "peers", len(shown))
	}
	return nil, d.life.Err()
}

// mergeOrigins adds the peers' signatures to ours, and reports whether those are enough.
func (d *driver) mergeOrigins(ours *origin, shown []*origin) (settled bool, err error) {
	for _, theirs := range shown {
		if theirs.network.FirstHeight != ours.network.FirstHeight {
			continue
		}
		good, quorum := theirs.signedBy(d.state.Validators)
		if bytes.Equal(theirs.statement(), ours.statement()) {
			maps.Copy(ours.Signatures, good)
		} else if quorum {
			return false, fmt.Errorf("wrong app hash or genesis file: the validators began from another state at height %d than this node's, with app hash %X: %w",
				ours.network.FirstHeight, d.state.AppHash, ccpeer.ErrDiverged)
		}
	}
	d.node.links.origin.show(ours)
	_, settled = ours.signedBy(d.state.Validators)
	return settled, nil
}

func (d *driver) signOrigin(ours *origin, waitingSince time.Time) error {
	n := d.node
	address := n.home.Validator.GetAddress()
	switch {
	case d.hasVotedAbove() && time.Since(waitingSince) > voteAbovePatience:
		return d.errVotedAbove()
	case !d.hasVotedAbove() && d.state.Validators.HasAddress(address):
		ours.Signatures[address.String()] = ed25519.Sign(ed25519.PrivateKey(n.signer()), ours.statement())
		n.links.origin.show(ours)
	}
	return nil
}

func (d *driver) hasVotedAbove() bool {
	return d.node.home.Validator.LastSignState.Height >= nextHeight(d.state)
}

func (d *driver) errVotedAbove() error {
	h := d.node.home
	return fmt.Errorf("%s shows a vote at height %d, but the last block that this node and its peers hold is %d, so going on could sign twice: "+
		"start a peer that has the later blocks, or run CometBFT again and stop all validators with one halt height",
		h.PrivValidatorStateFile(), h.Validator.LastSignState.Height, d.state.LastBlockHeight)
}
