package instance

// queue holds what one member has made us keep, oldest first, and its cost in
// bytes. Entries leave from the middle when used and from the front when the
// member is over its quota.
type queue[T any] struct {
	oldest, newest *entry[T]
	cost           int
}

type entry[T any] struct {
	item         T
	cost         int
	older, newer *entry[T]
}

func (q *queue[T]) push(item T) *entry[T] {
	e := &entry[T]{item: item, older: q.newest}
	if q.newest == nil {
		q.oldest = e
	} else {
		q.newest.newer = e
	}
	q.newest = e
	return e
}

func (q *queue[T]) charge(e *entry[T], cost int) {
	e.cost += cost
	q.cost += cost
}

func (q *queue[T]) remove(e *entry[T]) {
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
	e.older, e.newer = nil, nil
	q.cost -= e.cost
}
