package exchange

import (
	"context"
	"errors"
	"io"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
)

// Fetch asks a connected peer for an answer of one message.
func (x *Exchange) Fetch(ctx context.Context, name string, request []byte) ([]byte, error) {
	return x.FetchWatched(ctx, name, request, nil)
}

// FetchWatched is Fetch, and tells received the total so far whenever bytes come.
// The end of ctx resets the stream, so that the peer stops sending.
func (x *Exchange) FetchWatched(ctx context.Context, name string, request []byte, received func(total int)) (answer []byte, err error) {
	err = x.ask(ctx, peer.ID(name), request, received, func(message []byte) error {
		answer = message
		return nil
	})
	return answer, err
}

// Ask gives each message of a connected peer's answer to each, until that fails.
func (x *Exchange) Ask(ctx context.Context, p peer.ID, request []byte, each func(message []byte) error) error {
	return x.ask(ctx, p, request, nil, each)
}

func (x *Exchange) ask(ctx context.Context, p peer.ID, request []byte, received func(int), each func([]byte) error) error {
	opening, cancel := context.WithTimeout(ctx, stallTimeout)
	defer cancel()
	s, err := x.host.NewStream(network.WithNoDial(opening, "only neighbours are asked"), p, x.protocol.ID)
	if err != nil {
		return err
	}
	t := newTransfer(ctx, s, stallTimeout)
	t.received = received
	return t.finish(x.protocol.talk(t, request, each))
}

func (p Protocol) talk(t *transfer, request []byte, each func([]byte) error) error {
	if p.Bare {
		answer, err := t.readAll(p.MaxMessage)
		if err != nil {
			return err
		}
		return each(answer)
	}
	if err := t.writeMessages(request); err != nil {
		return err
	}
	for range max(p.MaxMessages, 1) {
		message, err := t.readMessage(p.MaxMessage)
		if errors.Is(err, io.EOF) && p.MaxMessages > 0 {
			return nil
		}
		if err != nil {
			return err
		}
		if err := each(message); err != nil {
			return err
		}
	}
	return nil
}
