package load

import (
	"sync/atomic"

	"github.com/libp2p/go-libp2p/core/metrics"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
)

// Traffic counts the bytes of every protocol, without what encryption,
// multiplexing and TCP add.
type Traffic struct{ Sent, Received atomic.Uint64 }

func (t *Traffic) usage() usage {
	return usage{cpu: processCPU(), bytesSent: t.Sent.Load(), bytesReceived: t.Received.Load()}
}

// trafficReporter has a host count its streams' bytes. Libp2p's own counter
// lags by a second. A host calls none of the methods that are left out.
type trafficReporter struct {
	metrics.Reporter
	traffic *Traffic
}

func (r trafficReporter) LogSentMessage(size int64) { r.traffic.Sent.Add(uint64(size)) }
func (r trafficReporter) LogRecvMessage(size int64) { r.traffic.Received.Add(uint64(size)) }

func (trafficReporter) LogSentMessageStream(int64, protocol.ID, peer.ID) {}
func (trafficReporter) LogRecvMessageStream(int64, protocol.ID, peer.ID) {}
