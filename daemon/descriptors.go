package daemon

import (
	"fmt"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	rcmgr "github.com/libp2p/go-libp2p/p2p/host/resource-manager"
)

const (
	// reservedDescriptors are never given to connections. They cover the store's
	// 128 open tables, its logs and compactions, the listeners and the signer.
	reservedDescriptors = 224
	// Each kind of connection gets no less than minSockets and no more than it can use.
	minSockets     = 16
	maxPeerSockets = 1024
	maxAPISockets  = 8192
)

// A budget divides the process's file descriptors, so that no number of
// connections can make the store fail to open a file.
type budget struct{ limit, peers, api int }

// budgetFor serves the store first, and gives peers two thirds of the rest.
func budgetFor(limit int) budget {
	spare := limit - reservedDescriptors
	peers := min(max(spare/3*2, minSockets), maxPeerSockets)
	return budget{limit: limit, peers: peers, api: min(max(spare-peers, minSockets), maxAPISockets)}
}

func (b budget) warnings() []string {
	if b.peers+b.api+reservedDescriptors <= b.limit {
		return nil
	}
	return []string{fmt.Sprintf("this process may open only %d files, and a large store needs %d: raise 'ulimit -n' to 1024 or more", b.limit, reservedDescriptors)}
}

// limitPeers lowers the host's own limits to the budget.
func (b budget) limitPeers(h host.Host) error {
	return h.Network().ResourceManager().ViewSystem(func(scope network.ResourceScope) error {
		if system, ok := scope.(rcmgr.ResourceScopeLimiter); ok && system.Limit().GetFDLimit() > b.peers {
			system.SetLimit(socketLimit{system.Limit(), b.peers})
		}
		return nil
	})
}

// A socketLimit is a libp2p limit with fewer sockets.
type socketLimit struct {
	rcmgr.Limit
	sockets int
}

func (l socketLimit) GetFDLimit() int { return l.sockets }

// GetConnLimit leaves room for our own dials.
func (l socketLimit) GetConnLimit(direction network.Direction) int {
	if direction == network.DirInbound {
		return min(l.Limit.GetConnLimit(direction), l.sockets*3/4)
	}
	return l.Limit.GetConnLimit(direction)
}
