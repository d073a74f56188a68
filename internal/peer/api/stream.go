package api

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"time"
)

// streamOutcomes sends every outcome from now on as a server-sent event.
func (h *handler) streamOutcomes(w http.ResponseWriter, r *http.Request) {
	// Subscribed before the first byte: a client that has the headers misses nothing.
	outcomes := h.Node.Outcomes(r.Context())
	w.Header().Set("Content-Type", "text/event-stream")
	w.Header().Set("Cache-Control", "no-store")
	keepAlive := time.NewTicker(h.patience / 2)
	defer keepAlive.Stop()

	for text := ": outcomes from now on\n\n"; h.send(w, text) == nil; {
		select {
		case <-keepAlive.C:
			text = ":\n\n"
		case outcome, open := <-outcomes:
			if !open {
				return
			}
			event, err := json.Marshal(EventOf(outcome))
			if err != nil {
				log.Errorf("encoding an outcome: %v", err)
				return
			}
			text = fmt.Sprintf("data: %s\n\n", event)
		}
	}
}

// send fails when the client has stopped reading, which ends its stream.
func (h *handler) send(w http.ResponseWriter, text string) error {
	setWriteDeadline(w, time.Now().Add(h.patience))
	if _, err := io.WriteString(w, text); err != nil {
		return err
	}
	return http.NewResponseController(w).Flush()
}
