package api

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"time"

	"github.com/ccpeer/ccpeer"
)

// onInstance serves a route that names an instance, and whose answer may take any time.
func onInstance[Answer any](h *handler, answer func(*http.Request, Instance) (Answer, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		in, err := instanceOf(r)
		if err != nil {
			h.fail(w, err)
			return
		}
		r.Body = http.MaxBytesReader(w, r.Body, in.MaxInputSize())
		setWriteDeadline(w, time.Time{})
		body, err := answer(r, in)
		if err != nil {
			h.fail(w, err)
			return
		}
		h.reply(w, http.StatusOK, body)
	}
}

func (h *handler) decide(r *http.Request, in Instance) (Answer, error) {
	outcome, err := h.vote(r, in)
	if err != nil {
		// A repeat gets the first outcome, even with a body that could not be an input.
		var undecided error
		if outcome, undecided = h.Node.Outcome(in.Op, in.ID); undecided != nil {
			return Answer{}, err
		}
	}
	return h.answer(r.Context(), outcome)
}

func (h *handler) vote(r *http.Request, in Instance) (ccpeer.Outcome, error) {
	input, err := readBody(r, in.Op.String())
	if err != nil {
		return ccpeer.Outcome{}, err
	}
	return h.Node.Decide(r.Context(), in.Op, in.ID, input)
}

// readBody reads a body that an [http.MaxBytesReader] bounds.
func readBody(r *http.Request, what string) ([]byte, error) {
	body, err := io.ReadAll(r.Body)
	if limit, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return nil, fmt.Errorf("%w: %s takes at most %d bytes", errTooLarge, what, limit.Limit)
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return nil, errTooSlow
	}
	if err != nil {
		return nil, fmt.Errorf("%w: reading the body: %w", ccpeer.ErrInvalidInput, err)
	}
	return body, nil
}

func (h *handler) outcome(r *http.Request, in Instance) (Answer, error) {
	outcome, err := h.Node.Outcome(in.Op, in.ID)
	if err != nil {
		return Answer{}, err
	}
	return h.answer(r.Context(), outcome)
}

// answer puts a block's bytes in place of its digest.
func (h *handler) answer(ctx context.Context, outcome ccpeer.Outcome) (answer Answer, err error) {
	answer = answerOf(outcome)
	if outcome.Op == ccpeer.OpBlock {
		answer.Value, err = h.Node.Block(ctx, outcome.ID)
	}
	return answer, err
}

func (h *handler) progress(_ *http.Request, in Instance) (Progress, error) {
	explained, err := h.Node.Explain(in.Op, in.ID)
	if err != nil {
		return Progress{}, err
	}
	progress := ProgressOf(explained)
	if outcome, err := h.Node.Outcome(in.Op, in.ID); err == nil {
		progress.Decided, progress.Outcome = true, new(answerOf(outcome))
	}
	return progress, nil
}

func (h *handler) certificate(r *http.Request, in Instance) (*ccpeer.Certificate, error) {
	return h.Node.Certificate(r.Context(), in.Op, in.ID)
}
