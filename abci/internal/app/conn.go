// Package app connects to an ABCI application. Unlike CometBFT's own connections, these
// neither hang nor end the process when the application goes away.
package app

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/cometbft/cometbft/abci/types"
	cmtnet "github.com/cometbft/cometbft/libs/net"
	"github.com/cometbft/cometbft/proxy"
	"google.golang.org/grpc"
	"google.golang.org/grpc/connectivity"
	"google.golang.org/grpc/credentials/insecure"
)

// dialPatience is how long a gRPC server has to answer.
const dialPatience = 5 * time.Second

// ErrLost is wrapped by every error of a connection that has ended.
var ErrLost = errors.New("the connection to the application has ended")

// Conn is ABCI's four connections to one run of an application. They end together.
type Conn struct {
	life context.Context
	end  context.CancelCauseFunc

	consensus, mempool, query, snapshot client
	// working is held during each vital call.
	working sync.Mutex
}

type client interface {
	types.Application
	Echo(ctx context.Context, message string) (*types.ResponseEcho, error)
}

// Dial connects to an address, by "socket" or "grpc".
func Dial(ctx context.Context, address, transport string) (*Conn, error) {
	c := newConn()
	if transport != "grpc" {
		return c, c.open(func() (client, error) { return c.dialSocket(address) })
	}
	if err := c.watchGRPC(ctx, address); err != nil {
		c.Close()
		return nil, err
	}
	// Without the prefix, gRPC would look tcp://host:port up as a name.
	creator := proxy.NewRemoteClientCreator("passthrough:///"+address, transport, true)
	return c, c.open(func() (client, error) { return c.start(creator) })
}

// Open connects to an application in this process.
func Open(creator proxy.ClientCreator) (*Conn, error) {
	c := newConn()
	return c, c.open(func() (client, error) { return c.start(creator) })
}

func newConn() *Conn {
	c := new(Conn)
	c.life, c.end = context.WithCancelCause(context.Background())
	return c
}

func (c *Conn) open(connect func() (client, error)) (err error) {
	for _, slot := range []*client{&c.query, &c.snapshot, &c.mempool, &c.consensus} {
		if *slot, err = connect(); err != nil {
			c.Close()
			return err
		}
	}
	return nil
}

// start runs one of CometBFT's clients until the connections end.
func (c *Conn) start(creator proxy.ClientCreator) (client, error) {
	made, err := creator.NewABCIClient()
	if err != nil {
		return nil, err
	}
	started := make(chan error, 1)
	go func() {
		started <- made.Start() // A gRPC client waits for ever if the server has just gone away.
		select {
		case <-made.Quit():
			c.Abandon(made.Error())
		case <-c.life.Done():
			_ = made.Stop() // It fails only if the client is not running.
		}
	}()
	select {
	case err := <-started:
		return made, err
	case <-c.life.Done():
		return nil, c.Error()
	}
}

// watchGRPC ends the connections when the server goes away. A gRPC client would
// otherwise go on with the application's next run, which has had no handshake.
func (c *Conn) watchGRPC(ctx context.Context, address string) error {
	dial := func(context.Context, string) (net.Conn, error) { return cmtnet.Connect(address) }
	watch, err := grpc.NewClient("passthrough:///application",
		grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithContextDialer(dial), grpc.WithIdleTimeout(0))
	if err != nil {
		return err
	}
	context.AfterFunc(c.life, func() { _ = watch.Close() })
	ctx, cancel := context.WithTimeout(ctx, dialPatience)
	defer cancel()
	watch.Connect()
	for state := watch.GetState(); state != connectivity.Ready; state = watch.GetState() {
		if state == connectivity.TransientFailure || !watch.WaitForStateChange(ctx, state) {
			return fmt.Errorf("no gRPC server answers at %s", address)
		}
	}
	go func() {
		watch.WaitForStateChange(c.life, connectivity.Ready)
		c.Abandon(errors.New("the gRPC server has gone away"))
	}()
	return nil
}

// Abandon ends the connections for a reason.
func (c *Conn) Abandon(why error) {
	if why == nil {
		c.end(ErrLost)
		return
	}
	c.end(fmt.Errorf("%w: %w", ErrLost, why))
}

// Close ends the connections.
func (c *Conn) Close() { c.Abandon(nil) }

// Life ends with the connections.
func (c *Conn) Life() context.Context { return c.life }

// Error says why the connections have ended, or is nil.
func (c *Conn) Error() error { return context.Cause(c.life) }

// GiveWay waits for the consensus call that is under way.
func (c *Conn) GiveWay() {
	c.working.Lock()
	defer c.working.Unlock()
}

// call returns once the application answers or is lost. A caller cannot give up
// sooner, as the application would still be at work when the next call came.
func call[Request, Response any](c *Conn, method func(context.Context, Request) (*Response, error), request Request) (*Response, error) {
	if err := c.Error(); err != nil {
		return nil, err
	}
	var response *Response
	done := make(chan error, 1)
	go func() {
		defer func() {
			if cause := recover(); cause != nil {
				done <- fmt.Errorf("the application panicked: %v", cause)
			}
		}()
		var err error
		response, err = method(c.life, request)
		done <- err
	}()
	select {
	case err := <-done:
		if err == nil && response == nil {
			err = errors.New("the application gave no answer")
		}
		return response, err
	case <-c.life.Done():
		return nil, c.Error()
	}
}

// vital makes a call whose failure leaves the application's state unknown, so that only a new handshake helps.
func vital[Request, Response any](c *Conn, method func(context.Context, Request) (*Response, error), request Request) (*Response, error) {
	c.working.Lock()
	defer c.working.Unlock()
	response, err := call(c, method, request)
	if err != nil {
		c.Abandon(err)
		return nil, c.Error()
	}
	return response, nil
}
