package mempool

import (
	"bufio"
	"context"
	"errors"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-msgio"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/mempool/internal/core"
)

// speak keeps our stream to a neighbour open.
func (ps *peers) speak(n *neighbour) {
	for retry := firstRetry; ; retry = min(2*retry, lastRetry) {
		ctx, cancel := context.WithTimeout(network.WithNoDial(n.ctx, "only neighbours get transactions"), openTimeout)
		s, err := ps.host.NewStream(ctx, n.id, ps.protocol)
		cancel()
		if err == nil {
			opened := time.Now()
			ps.write(n, s)
			if time.Since(opened) > retry {
				retry = firstRetry
			}
		}
		if !pause(n.ctx, surveyInterval, nil) || !pause(n.ctx, retry, n.retry) {
			return
		}
	}
}

func (ps *peers) write(n *neighbour, s network.Stream) {
	p := ps.pool
	ctx, cancel := context.WithCancel(n.ctx)
	defer cancel()
	context.AfterFunc(ctx, func() { _ = s.Reset() })
	go func() {
		_, _ = s.Read(make([]byte, 1)) // nothing comes this way, so any return means the end
		cancel()
	}()
	ps.setSpeaking(n, true)
	defer ps.setSpeaking(n, false)
	for {
		p.mu.Lock()
		frames := p.core.Pull(p.now(), n.link)
		p.unlock()
		if len(frames) == 0 {
			if p.receive(ctx, n.wake) != nil {
				return
			}
		} else if _, err := s.Write(frames); err != nil {
			return
		}
	}
}

func (ps *peers) setSpeaking(n *neighbour, open bool) {
	ps.pool.mu.Lock()
	defer ps.pool.unlock()
	ps.pool.core.Speaking(n.link, open)
}

// hear reads a neighbour's stream. A newer stream takes the place of an older one.
func (ps *peers) hear(s network.Stream) {
	defer func() { _ = s.Reset() }()
	p := ps.pool
	p.mu.Lock()
	n := ps.add(s.Conn().RemotePeer())
	if n == nil {
		p.unlock()
		return
	}
	if n.inbound != nil {
		n.hangUp()
	}
	ctx, cancel := context.WithCancel(n.ctx)
	defer cancel()
	n.inbound = s
	n.hangUp = cancel
	wait := time.Until(n.readAt)
	p.core.Hearing(n.link, true)
	p.unlock()
	n.retry.raise()
	context.AfterFunc(ctx, func() { _ = s.Reset() })

	if err := ps.read(ctx, n, s, wait); err != nil {
		log.Debugw("a peer's stream of transactions has ended", "peer", n.id, "err", err)
	}
	p.mu.Lock()
	defer p.unlock()
	if n.inbound == s {
		n.inbound = nil
		p.core.Hearing(n.link, false)
	}
}

var errBadCredential = errors.New("the peer's credential is not for this network and peer")

// read holds a neighbour to its rate by not reading, so what it sends beyond that waits at its own end.
func (ps *peers) read(ctx context.Context, n *neighbour, s network.Stream, wait time.Duration) error {
	p := ps.pool
	frames := msgio.NewVarintReaderSize(bufio.NewReader(s), core.MaxFrame)
	for wait <= 0 || pause(ctx, wait, nil) {
		frame, err := frames.ReadMsg()
		if err != nil {
			return err
		}
		message, err := core.Decode(frame)
		if hello, ok := message.(core.Hello); ok && !p.node.Vouches(ccpeer.Credential{Key: hello.Member[:], Signature: hello.Signature}, n.id) {
			message, err = nil, errBadCredential
		}
		p.mu.Lock()
		if n.inbound != s {
			p.unlock()
			return nil
		}
		wait = p.core.Receive(p.now(), n.link, message, len(frame))
		n.readAt = time.Now().Add(wait)
		if err != nil {
			n.readAt = n.readAt.Add(time.Second)
		}
		p.unlock()
		frames.ReleaseMsg(frame)
		if err != nil {
			return err
		}
	}
	return nil
}
