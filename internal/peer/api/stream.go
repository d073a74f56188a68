package api

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/ccpeer/ccpeer"
)

const blockStream = "/v1/blocks"

// An eventStream is an answer of server-sent events.
type eventStream struct {
	patience time.Duration
	mu       sync.Mutex
	w        http.ResponseWriter
}

// stream sends a first comment, and another now and then for as long as feed runs.
func (h *handler) stream(w http.ResponseWriter, r *http.Request, comment string, feed func(context.Context, *eventStream)) {
	w.Header().Set("Content-Type", "text/event-stream")
	w.Header().Set("Cache-Control", "no-store")
	events := &eventStream{patience: h.patience, w: w}
	if events.send([]byte(": "+comment+"\n\n")) != nil {
		return
	}
	ctx, stop := context.WithCancel(r.Context())
	var keepingAlive sync.WaitGroup
	keepingAlive.Go(func() {
		defer stop()
		events.keepAlive(ctx)
	})
	feed(ctx, events)
	stop()
	keepingAlive.Wait()
}

func (s *eventStream) keepAlive(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(s.patience / 2):
		}
		if s.send([]byte(":\n\n")) != nil {
			return
		}
	}
}

// send fails when the client has stopped reading, which ends its stream.
func (s *eventStream) send(text []byte) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	setWriteDeadline(s.w, time.Now().Add(s.patience))
	if _, err := s.w.Write(text); err != nil {
		return err
	}
	return http.NewResponseController(s.w).Flush()
}

// encodeEvent puts the event's other fields, each a whole line, before its data.
func encodeEvent(fields string, data any) ([]byte, error) {
	encoded, err := json.Marshal(data)
	return fmt.Appendf(nil, "%sdata: %s\n\n", fields, encoded), err
}

// streamOutcomes sends every outcome from now on.
func (h *handler) streamOutcomes(w http.ResponseWriter, r *http.Request) {
	subscription, cancel := context.WithCancel(r.Context())
	defer cancel()
	// Subscribed before the first byte: a client that has the headers misses nothing.
	outcomes := h.Node.Outcomes(subscription)
	h.stream(w, r, "outcomes from now on", func(ctx context.Context, events *eventStream) {
		context.AfterFunc(ctx, cancel)
		for outcome := range outcomes {
			if event, err := encodeEvent("", EventOf(outcome)); err != nil || events.send(event) != nil {
				return
			}
		}
	})
}

// streamBlocks sends every block from a height on, and last an event that says why it has ended.
func (h *handler) streamBlocks(w http.ResponseWriter, r *http.Request) {
	chain := h.Chain()
	if chain == nil {
		h.fail(w, errNoChain)
		return
	}
	from, err := h.firstWanted(r)
	if err != nil {
		h.fail(w, err)
		return
	}
	h.stream(w, r, fmt.Sprint("blocks from height ", from), func(ctx context.Context, events *eventStream) {
		if event, err := encodeEvent("event: error\n", classify(h.sendBlocks(ctx, chain, from, events))); err == nil {
			_ = events.send(event) // the client may be gone
		}
	})
}

func (h *handler) sendBlocks(ctx context.Context, chain *ccpeer.Chain, from uint64, events *eventStream) error {
	for b, err := range chain.Blocks(ctx, from) {
		if err != nil {
			return err
		}
		encode := func() ([]byte, error) {
			return encodeEvent(fmt.Sprintf("id: %d\n", b.Height), BlockOf(b, h.Pool != nil))
		}
		if err := h.blocks.deliver(ctx, encode, events.send); err != nil {
			return err
		}
	}
	return ccpeer.ErrClosed
}

// firstWanted prefers the header with which a browser resumes a stream.
func (h *handler) firstWanted(r *http.Request) (uint64, error) {
	from, err := onlyParameter(r, "from", "HEIGHT")
	if err != nil {
		return 0, err
	}
	if last := r.Header.Get("Last-Event-ID"); last != "" {
		height, err := parseNumber("Last-Event-ID", last)
		return cmp.Or(height+1, height), err
	}
	if from != "" {
		return parseNumber("height", from)
	}
	status := h.Node.Status().Chain
	if status == nil {
		return 0, errChainStopped
	}
	return status.Applied + 1, nil
}
