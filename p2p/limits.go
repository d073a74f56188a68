package p2p

import (
	"time"

	"github.com/libp2p/go-libp2p"
	rcmgr "github.com/libp2p/go-libp2p/p2p/host/resource-manager"
	"github.com/libp2p/go-libp2p/p2p/muxer/yamux"
	"github.com/libp2p/go-libp2p/p2p/net/connmgr"
	"github.com/libp2p/go-libp2p/x/rate"
)

const (
	// Past trimAbove connections the host closes the least useful, down to trimTo.
	trimTo    = 256
	trimAbove = 384
	// maxConnections is the hard limit, in both directions together.
	maxConnections = 1024
	// maxPerAddress lets a whole committee sit on one machine or behind one
	// NAT, and still leaves most connections to others. libp2p allows 8.
	maxPerAddress = 256
	// Addresses that share this many bits count as one.
	ipv4SourceBits = 32
	ipv6SourceBits = 56
	// The memory limits bound the streams' receive windows. A window never shrinks, and
	// grows only while half of each limit is free. That half has room for one largest
	// window from each of 120 members, and for two from one peer.
	maxStreamMemory     = 2 << 30
	maxPeerStreamMemory = 40 << 20
	// maxWindow must be a power of two. Whenever yamux doubles a window it forgets the credit
	// that was due, so a sender gets only half, and a smaller step would stall the stream for good.
	maxWindow = 8 << 20
)

// limitWindows lets a stream carry the largest block in each round trip, where libp2p would allow two.
func limitWindows() libp2p.Option {
	muxer := *yamux.DefaultTransport
	muxer.MaxStreamWindowSize = maxWindow
	return libp2p.Muxer(yamux.ID, &muxer)
}

// limitResources sets limits that are the same on every machine.
func limitResources(cfg *libp2p.Config) error {
	scaling := rcmgr.DefaultLimits
	libp2p.SetDefaultServiceLimits(&scaling)
	limits := rcmgr.PartialLimitConfig{
		System:      connectionLimits(maxConnections, maxStreamMemory),
		Transient:   connectionLimits(2*maxPerAddress, maxStreamMemory/4), // more handshakes than one address can hold
		PeerDefault: rcmgr.ResourceLimits{Memory: maxPeerStreamMemory},
	}.Build(scaling.Scale(4<<30, 2*maxConnections))

	newConnections := rate.Limit{RPS: 32, Burst: 2 * maxPerAddress}
	manager, err := rcmgr.NewResourceManager(rcmgr.NewFixedLimiter(limits),
		rcmgr.WithMetricsDisabled(),
		rcmgr.WithLimitPerSubnet(
			[]rcmgr.ConnLimitPerSubnet{{PrefixLength: ipv4SourceBits, ConnCount: maxPerAddress}},
			[]rcmgr.ConnLimitPerSubnet{{PrefixLength: ipv6SourceBits, ConnCount: maxPerAddress}},
		),
		rcmgr.WithConnRateLimiters(&rate.Limiter{SubnetRateLimiter: rate.SubnetLimiter{
			IPv4SubnetLimits: []rate.SubnetLimit{{PrefixLength: ipv4SourceBits, Limit: newConnections}},
			IPv6SubnetLimits: []rate.SubnetLimit{{PrefixLength: ipv6SourceBits, Limit: newConnections}},
			GracePeriod:      time.Minute,
		}}),
	)
	if err != nil {
		return err
	}
	return cfg.Apply(libp2p.ResourceManager(manager))
}

func connectionLimits(conns rcmgr.LimitVal, memory rcmgr.LimitVal64) rcmgr.ResourceLimits {
	// Inbound connections never take the room that our own dials need.
	return rcmgr.ResourceLimits{Conns: conns, ConnsInbound: conns * 3 / 4, ConnsOutbound: conns, FD: conns, Memory: memory}
}

func limitConnections(cfg *libp2p.Config) error {
	manager, err := connmgr.NewConnManager(trimTo, trimAbove)
	if err != nil {
		return err
	}
	return cfg.Apply(libp2p.ConnectionManager(manager))
}
