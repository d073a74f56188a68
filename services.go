package ccpeer

import (
	"context"
	"crypto/ed25519"
	"slices"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/net/votes"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// This file is for services that run beside a node with protocols of their own, as package mempool does.

// Host returns the host that the node was made with.
func (n *Node) Host() host.Host { return n.host }

// Protocol returns the ID, within this network, for a service's protocol such as "mempool/1".
func (n *Node) Protocol(name string) protocol.ID {
	return protocol.ID(votes.TopicName(n.id) + "/" + name)
}

// Done is closed when [Node.Close] is called.
func (n *Node) Done() <-chan struct{} { return n.closed }

// Credential is a validator's word that it runs a certain libp2p peer. It is of no use to any other peer.
type Credential struct {
	Key       ed25519.PublicKey
	Signature [ed25519.SignatureSize]byte
}

// Credential has the node's signer vouch for its host. Without a signer the error wraps [ErrObserver].
func (n *Node) Credential(ctx context.Context) (Credential, error) {
	signature, err := n.manager.Vouch(ctx, n.id, string(n.host.ID()))
	return Credential{slices.Clone(n.options.key), signature}, err
}

// Vouches reports whether a credential was signed for a peer in this network. Its key need not be a member's.
func (n *Node) Vouches(c Credential, id peer.ID) bool {
	signers := wire.Committee{Network: n.id, Keys: []ed25519.PublicKey{c.Key}}
	return len(c.Key) == ed25519.PublicKeySize && signers.RunsPeer(0, string(id), c.Signature)
}

// Outlook is where a chain stands at this node, and who proposes next. Its keys must not be changed.
type Outlook struct {
	// Slot is the one that is being decided. Height and Head are those of the block before it.
	Slot, Height uint64
	Head         [32]byte
	// Applied is the latest height that the application has committed.
	Applied   uint64
	Committee []config.Member
	// Proposers are those of Slot and of the slots after it, if no turn is missed and the committee stays.
	Proposers []ed25519.PublicKey
}

// Outlook looks so many turns ahead, unless no chain runs.
func (n *Node) Outlook(turns int) (o Outlook, running bool) {
	status, running := n.manager.Chain()
	if !running {
		return Outlook{}, false
	}
	at := status.Position
	o = Outlook{Slot: at.Slots, Height: at.Height, Head: at.Head, Applied: status.Applied}
	for _, member := range at.Committee.Members {
		o.Committee = append(o.Committee, config.Member(member))
	}
	for range turns {
		o.Proposers = append(o.Proposers, o.Committee[at.Proposer].Key)
		at = chain.At(at.Passed(), at.Committee, nil)
	}
	return o, true
}
