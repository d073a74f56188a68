package p2p

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/ccpeer/ccpeer/config"
)

const (
	// On a networkProtocol stream the listener writes its network file and closes.
	networkProtocol    = protocol.ID("/ccpeer/network/1")
	maxNetworkFileSize = 4 << 20
	networkFileTimeout = 10 * time.Second
	// maxNetworkFileStreams bounds the answers in progress; further askers are reset.
	maxNetworkFileStreams = 64
)

// ServeNetwork offers the network file to any peer that asks, until stop is
// called. That is how an observer joins with nothing but an address.
func ServeNetwork(h host.Host, n *config.Network) (stop func(), err error) {
	file, err := n.Marshal()
	if err != nil {
		return nil, err
	}
	if len(file) > maxNetworkFileSize {
		return nil, fmt.Errorf("the network file has %d bytes, and peers accept at most %d", len(file), maxNetworkFileSize)
	}
	busy := make(chan struct{}, maxNetworkFileStreams)
	h.SetStreamHandler(networkProtocol, func(stream network.Stream) {
		select {
		case busy <- struct{}{}:
			sendNetworkFile(stream, file)
			<-busy
		default:
			_ = stream.Reset()
		}
	})
	return func() { h.RemoveStreamHandler(networkProtocol) }, nil
}

func sendNetworkFile(stream network.Stream, file []byte) {
	_ = stream.SetDeadline(time.Now().Add(networkFileTimeout))
	if _, err := stream.Write(file); err != nil {
		log.Debugw("sending the network file", "peer", stream.Conn().RemotePeer(), "error", err)
		_ = stream.Reset()
		return
	}
	_ = stream.Close()
}

// FetchNetwork dials a peer and reads the network file that it serves. The
// file is only the peer's word: compare its ID with one that you trust, and
// note that a file of an epoch above 0 merely claims its ID.
func FetchNetwork(ctx context.Context, h host.Host, from peer.AddrInfo) (*config.Network, error) {
	if err := dial(ctx, h, from); err != nil {
		return nil, err
	}
	file, err := readNetworkFile(ctx, h, from.ID)
	if err != nil {
		return nil, fmt.Errorf("peer %s gave no network file (is it a ccpeer peer?): %w", describe(from), err)
	}
	n, err := config.ParseNetwork("network file", file)
	if err != nil {
		return nil, fmt.Errorf("peer %s sent an invalid network file: %q", describe(from), err.Error())
	}
	return n, nil
}

func readNetworkFile(ctx context.Context, h host.Host, from peer.ID) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, networkFileTimeout)
	defer cancel()
	stream, err := h.NewStream(ctx, from, networkProtocol)
	if err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() { _ = stream.Reset() })
	file, err := io.ReadAll(io.LimitReader(stream, maxNetworkFileSize+1))
	if err != nil {
		return nil, errors.Join(ctx.Err(), err)
	}
	if len(file) > maxNetworkFileSize {
		return nil, fmt.Errorf("its answer is larger than %d bytes", maxNetworkFileSize)
	}
	return file, nil
}
