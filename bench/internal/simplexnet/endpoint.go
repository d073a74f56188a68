package simplexnet

import (
	"io"
	"net"

	"github.com/ava-labs/simplex"

	"github.com/ccpeer/ccpeer/internal/lab/load"
	"github.com/ccpeer/ccpeer/internal/net/netem"
)

// wiring is what all links share.
type wiring struct {
	committee committee
	fail      func(error)
}

// endpoint is one validator's links to the others.
type endpoint struct {
	wiring
	size   int
	access *netem.Link
	links  map[int]*link // by the index of the validator at the other end
}

// connectAll joins every pair by plain TCP on loopback, over the links that ccpeer
// gets. Only the correct validators' bytes are counted.
func connectAll(cfg load.Config, traffic *netem.Traffic, w wiring) ([]*endpoint, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	defer listener.Close()
	ends := make([]*endpoint, cfg.Validators)
	for i := range ends {
		if i == cfg.Correct() {
			traffic = nil
		}
		ends[i] = &endpoint{w, cfg.Validators, netem.New(cfg.Link(), traffic), make(map[int]*link)}
		for earlier := range i {
			dialled, err := net.Dial("tcp", listener.Addr().String())
			if err != nil {
				return nil, err
			}
			accepted, err := listener.Accept()
			if err != nil {
				return nil, err
			}
			ends[i].links[earlier] = newLink(ends[i].access.Wrap(dialled), w)
			ends[earlier].links[i] = newLink(ends[earlier].access.Wrap(accepted), w)
		}
	}
	return ends, nil
}

func (e *endpoint) Nodes() []simplex.NodeID {
	ids := make([]simplex.NodeID, e.size)
	for i := range ids {
		ids[i] = nodeID(i)
	}
	return ids
}

func (e *endpoint) Send(m *simplex.Message, to simplex.NodeID) {
	if l := e.links[indexOf(to)]; l != nil { // the library also asks itself for blocks
		l.send(frameOf(m))
	}
}

func (e *endpoint) Broadcast(m *simplex.Message) {
	frame := frameOf(m)
	for _, l := range e.links {
		l.send(frame)
	}
}

func (e *endpoint) listen(handle func(*simplex.Message, simplex.NodeID) error) {
	for index, l := range e.links {
		from := nodeID(index)
		go func() { e.fail(l.read(func(m *simplex.Message) error { return handle(m, from) })) }()
	}
}

func (e *endpoint) ignoreAll() {
	for _, l := range e.links {
		go func() { _, _ = io.Copy(io.Discard, l.conn) }()
	}
}
