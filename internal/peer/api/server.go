// Package api is a peer's HTTP interface: the server, the JSON that it speaks,
// and the client behind the commands.
package api

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"syscall"
	"time"

	golog "github.com/ipfs/go-log/v2"
)

var log = golog.Logger("ccpeer/api")

const (
	// defaultPatience is how long a client may take to send a request or to
	// read an answer. The wait for an outcome between the two has no limit.
	defaultPatience = 30 * time.Second
	maxHeaderBytes  = 8 << 10
	shutdownGrace   = time.Second
)

// A Server serves a [Backend] over HTTP.
type Server struct {
	listener *boundedListener
	patience time.Duration
	http     *http.Server
	stop     context.CancelFunc
	stopped  chan struct{}
}

// Listen takes the port, so that a clash shows before anything else starts.
// The address is as in [HostPort].
func Listen(addr string, maxConnections int) (*Server, error) {
	addr, err := HostPort(addr)
	if err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", addr)
	if errors.Is(err, syscall.EADDRINUSE) {
		return nil, fmt.Errorf("cannot serve the API on %s: address already in use; stop the process that has the port, or choose another with --api or --public-api", addr)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot serve the API on %q: %w", addr, err)
	}
	return &Server{listener: newBoundedListener(listener, maxConnections), patience: defaultPatience}, nil
}

func exposure(addr *net.TCPAddr) string {
	if addr.IP.IsLoopback() {
		return ""
	}
	return fmt.Sprintf("the API listens on %s, beyond loopback and without TLS: whoever sees the token can propose as this peer; bind it to 127.0.0.1 or put a TLS proxy in front", addr)
}

// Addr returns a HOST:PORT at which this machine reaches the server.
func (s *Server) Addr() string {
	addr := *s.listener.Addr().(*net.TCPAddr)
	if addr.IP.IsUnspecified() {
		addr.IP = net.IPv4(127, 0, 0, 1)
	}
	return addr.String()
}

// Serve starts answering the operator's requests, and returns.
func (s *Server) Serve(backend Backend) {
	if warning := exposure(s.listener.Addr().(*net.TCPAddr)); warning != "" {
		log.Warn(warning)
	}
	s.serve((&handler{Backend: backend, patience: s.patience}).operatorRoutes())
}

// ServePublic starts taking transactions from anyone and showing them the chain,
// and returns. A rate of 0 is the default.
func (s *Server) ServePublic(backend Backend, requestsPerSecond uint64) {
	h := &handler{Backend: backend, patience: s.patience, blocks: newAnswerMemory(), proofs: newAnswerMemory()}
	s.serve(h.publicRoutes(requestsPerSecond))
}

func (s *Server) serve(routes http.Handler) {
	ctx, stop := context.WithCancel(context.Background())
	s.stop, s.stopped = stop, make(chan struct{})
	s.http = &http.Server{
		Handler:        routes,
		BaseContext:    func(net.Listener) context.Context { return ctx },
		ConnContext:    s.listener.connContext,
		ConnState:      s.listener.follow,
		ReadTimeout:    s.patience,
		WriteTimeout:   2 * s.patience,
		IdleTimeout:    4 * s.patience,
		MaxHeaderBytes: maxHeaderBytes,
	}
	go func() {
		defer close(s.stopped)
		if err := s.http.Serve(s.listener); !errors.Is(err, http.ErrServerClosed) {
			log.Errorf("the API has stopped: %v", err)
		}
	}()
}

// Close tells waiting clients that the peer is stopping, and frees the port.
// It may be called again.
func (s *Server) Close() error {
	if s.http == nil {
		return s.listener.Close()
	}
	s.stop()
	ctx, cancel := context.WithTimeout(context.Background(), shutdownGrace)
	defer cancel()
	err := s.http.Shutdown(ctx)
	if errors.Is(err, context.DeadlineExceeded) {
		err = s.http.Close()
	}
	<-s.stopped
	return err
}
