package api

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"

	"github.com/ccpeer/ccpeer"
)

// Latest stands for the newest block, in place of a height.
const Latest = "latest"

// A chainRequest is a request about one block.
type chainRequest struct {
	*http.Request
	chain  *ccpeer.Chain
	height uint64
}

// onHeight serves a route that names a block.
func (h *handler) onHeight(memory *answerMemory, answer func(chainRequest) (body []byte, contentType string, err error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		request, err := h.chainRequestOf(r)
		if err != nil {
			h.fail(w, err)
			return
		}
		var contentType string
		encode := func() (body []byte, err error) {
			body, contentType, err = answer(request)
			return body, err
		}
		send := func(body []byte) error {
			h.beginReply(w, http.StatusOK, contentType)
			_, _ = w.Write(body) // the client may be gone
			return nil
		}
		if err := memory.deliver(r.Context(), encode, send); err != nil {
			h.fail(w, err)
		}
	}
}

func (h *handler) chainRequestOf(r *http.Request) (request chainRequest, err error) {
	request = chainRequest{Request: r, chain: h.Chain()}
	if text := r.PathValue("height"); text != Latest {
		request.height, err = parseNumber("height", text)
	} else if request.chain != nil {
		request.height, err = h.latestHeight()
	}
	if err == nil && request.chain == nil {
		err = errNoChain
	}
	return request, err
}

func (h *handler) latestHeight() (uint64, error) {
	switch status := h.Node.Status().Chain; {
	case status == nil:
		return 0, errChainStopped
	case status.Height == 0:
		return 0, fmt.Errorf("%w: the chain has no block here yet", ccpeer.ErrUndecided)
	default:
		return status.Height, nil
	}
}

func jsonAnswer(value any, err error) ([]byte, string, error) {
	if err != nil {
		return nil, "", err
	}
	body, err := json.Marshal(value)
	return append(body, '\n'), jsonType, err
}

func (h *handler) block(r chainRequest) ([]byte, string, error) {
	b, err := r.chain.Block(r.Context(), r.height)
	return jsonAnswer(BlockOf(b, h.Pool != nil), err)
}

func (h *handler) blockProof(r chainRequest) ([]byte, string, error) {
	return jsonAnswer(prove(h, r, r.chain.Proof))
}

func (h *handler) stateProof(r chainRequest) ([]byte, string, error) {
	proof, err := prove(h, r, r.chain.StateProof)
	return proof, "application/octet-stream", err
}

// prove waits for a new block's signatures as long as for a client.
func prove[Proof any](h *handler, r chainRequest, ask func(ctx context.Context, height, trustedEpoch uint64) (Proof, error)) (none Proof, err error) {
	given, err := onlyParameter(r.Request, "trusted_epoch", "NUMBER")
	if err != nil {
		return none, err
	}
	trusted, err := parseNumber("epoch", cmp.Or(given, fmt.Sprint(h.FirstEpoch)))
	if err != nil {
		return none, err
	}
	ctx, cancel := context.WithTimeout(r.Context(), h.patience)
	defer cancel()
	proof, err := ask(ctx, r.height, trusted)
	if errors.Is(err, context.DeadlineExceeded) {
		err = fmt.Errorf("%w: %w", ccpeer.ErrNoCertificate, err)
	}
	return proof, err
}
