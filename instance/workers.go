package instance

// A job is slow work for an instance. It is called under the manager's lock to
// gather what it needs, and returns what to run outside the lock; that in turn
// returns what to apply under the lock again. Either result may be nil.
type job func() (work func() (apply func()))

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
	work := j.prepare()
	if work == nil {
		return
	}
	m.mu.Unlock()
	apply := work()
	m.lock()
	if apply != nil && j.instance.active() && m.stopped() == nil {
		apply()
		j.instance.advance()
	}
}
