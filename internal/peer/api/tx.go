package api

import (
	"context"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/tomlfile"
	"github.com/ccpeer/ccpeer/mempool"
)

// A Receipt says which block has a transaction.
type Receipt struct {
	ID     Hex    `json:"id"`
	Height uint64 `json:"height,omitempty"` // absent while the transaction is pending
}

func (h *handler) submit(w http.ResponseWriter, r *http.Request) {
	setWriteDeadline(w, time.Time{})
	receipt, err := h.take(w, r)
	h.replyReceipt(w, receipt, err)
}

func (h *handler) take(w http.ResponseWriter, r *http.Request) (Receipt, error) {
	wait, err := wantsToWait(r)
	switch {
	case err != nil:
		return Receipt{}, err
	case h.Pool == nil:
		return Receipt{}, errNoPool
	case h.Node.Status().Chain == nil:
		return Receipt{}, errChainStopped
	}
	r.Body = http.MaxBytesReader(w, r.Body, int64(h.Pool.MaxTxSize()))
	tx, err := readBody(r, "a transaction")
	if err != nil {
		return Receipt{}, err
	}
	id, err := h.Pool.Submit(r.Context(), tx)
	receipt := Receipt{ID: id[:]}
	if err == nil && wait {
		receipt.Height, err = h.awaitHeight(r.Context(), id)
	}
	return receipt, err
}

// awaitHeight gives up when the chain stops, as no block can come then.
func (h *handler) awaitHeight(ctx context.Context, id [32]byte) (uint64, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	go func() {
		select {
		case <-h.Chain().Done():
			cancel(errChainStopped)
		case <-ctx.Done():
		}
	}()
	height, err := h.Pool.Wait(ctx, id)
	if err != nil && ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	return height, err
}

func wantsToWait(r *http.Request) (bool, error) {
	given, err := onlyParameter(r, "wait", "false")
	if err != nil || given == "" {
		return true, err
	}
	wait, err := strconv.ParseBool(given)
	if err != nil {
		return false, fmt.Errorf("%w: wait is %.40q: use true or false", ccpeer.ErrInvalidInput, given)
	}
	return wait, nil
}

func (h *handler) receipt(w http.ResponseWriter, r *http.Request) {
	receipt, err := h.lookUp(r.PathValue("id"))
	h.replyReceipt(w, receipt, err)
}

func (h *handler) lookUp(text string) (Receipt, error) {
	id, err := tomlfile.Hex(text, len(mempool.ID(nil)))
	if err != nil {
		return Receipt{}, fmt.Errorf("%w: the transaction's ID %w", ccpeer.ErrInvalidInput, err)
	}
	if h.Pool == nil {
		return Receipt{}, errNoPool
	}
	height, pending, err := h.Pool.Lookup([32]byte(id))
	if err == nil && height == 0 && !pending {
		err = errUnknownTx
	}
	return Receipt{ID: id, Height: height}, err
}

func (h *handler) replyReceipt(w http.ResponseWriter, receipt Receipt, err error) {
	switch {
	case err != nil:
		h.fail(w, err)
	case receipt.Height == 0:
		h.reply(w, http.StatusAccepted, receipt)
	default:
		h.reply(w, http.StatusOK, receipt)
	}
}
