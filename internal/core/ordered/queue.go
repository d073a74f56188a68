package ordered

// Queue holds what one member has made us keep, oldest first, and its cost in
// bytes. Entries leave from the middle when used, and from the front when the
// member is over its quota.
type Queue[T any] struct {
	oldest, newest *Entry[T]
	cost           int
}

// Entry is an item's place in a [Queue].
type Entry[T any] struct {
	Item         T
	cost         int
	older, newer *Entry[T]
}

// Cost is the sum of the charges for the entries in the queue.
func (q *Queue[T]) Cost() int { return q.cost }

// Oldest returns nil if the queue is empty.
func (q *Queue[T]) Oldest() *Entry[T] { return q.oldest }

// Push adds an item at the back.
func (q *Queue[T]) Push(item T, cost int) *Entry[T] {
	e := &Entry[T]{Item: item, older: q.newest}
	if q.newest == nil {
		q.oldest = e
	} else {
		q.newest.newer = e
	}
	q.newest = e
	q.Charge(e, cost)
	return e
}

// Charge adds to the cost of an entry.
func (q *Queue[T]) Charge(e *Entry[T], cost int) {
	e.cost += cost
	q.cost += cost
}

// Remove takes an entry out, and refunds its cost.
func (q *Queue[T]) Remove(e *Entry[T]) {
	if e.older == nil {
		q.oldest = e.newer
	} else {
		e.older.newer = e.newer
	}
	if e.newer == nil {
		q.newest = e.older
	} else {
		e.newer.older = e.older
	}
	e.older = nil
	e.newer = nil
	q.cost -= e.cost
}
