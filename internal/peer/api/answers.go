package api

import (
	"context"

	"golang.org/x/sync/semaphore"
)

// The public's blocks have these limits, and so have their proofs.
const (
	maxAnswersInMaking = 8
	maxUnsentBytes     = 64 << 20
)

// answerMemory bounds the memory in answers that are on their way to
// the public. A nil one has no bounds.
type answerMemory struct{ making, unsent *semaphore.Weighted }

func newAnswerMemory() *answerMemory {
	return &answerMemory{
		making: semaphore.NewWeighted(maxAnswersInMaking),
		unsent: semaphore.NewWeighted(maxUnsentBytes),
	}
}

// deliver makes an answer and sends it, if there is room for it.
func (m *answerMemory) deliver(ctx context.Context, encode func() ([]byte, error), send func([]byte) error) error {
	answer, err := m.inTurn(ctx, encode)
	if err != nil {
		return err
	}
	if size := int64(len(answer)); m != nil && size > pieceSize {
		if !m.unsent.TryAcquire(size) {
			return errBusy
		}
		defer m.unsent.Release(size)
	}
	return send(answer)
}

func (m *answerMemory) inTurn(ctx context.Context, encode func() ([]byte, error)) ([]byte, error) {
	if m != nil {
		if err := m.making.Acquire(ctx, 1); err != nil {
			return nil, err
		}
		defer m.making.Release(1)
	}
	return encode()
}
