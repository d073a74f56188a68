package instance

// Slow work for an instance takes three steps, each of which returns the next.
type (
	// A job gathers what it needs under the manager's lock. It returns nil if
	// there is nothing left to do.
	job func() slowStep
	// A slowStep runs outside the lock.
	slowStep func() lastStep
	// A lastStep applies the result under the lock, if the instance is still active.
	lastStep func()
)

// workers run jobs in order. An instance queues only a few for each of its
// stages, which bounds the queue.
type workers struct {
	queue []queuedJob
	due   chan struct{}
}

type queuedJob struct {
	instance *instance
	prepare  job
}

func (m *Manager) startWorkers(count int) *workers {
	w := &workers{due: make(chan struct{}, 1)}
	for range count {
		m.tasks.Go(func() {
			for m.await(m.running, w.due) == nil {
				w.drain(m)
			}
		})
	}
	return w
}

func (w *workers) add(in *instance, prepare job) {
	w.queue = append(w.queue, queuedJob{in, prepare})
	signal(w.due)
}

func (w *workers) drain(m *Manager) {
	m.lock()
	defer m.mu.Unlock()
	for len(w.queue) > 0 && m.stopped() == nil {
		next := w.queue[0]
		w.queue[0], w.queue = queuedJob{}, w.queue[1:]
		if len(w.queue) > 0 {
			signal(w.due)
		}
		next.run(m)
	}
}

func (j queuedJob) run(m *Manager) {
	if !j.instance.active() {
		return
	}
	if work := j.prepare(); work != nil {
		m.mu.Unlock()
		apply := work()
		m.lock()
		if !j.instance.active() || m.stopped() != nil {
			return
		}
		apply()
	}
	j.instance.advance()
}
