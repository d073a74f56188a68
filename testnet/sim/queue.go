package sim

// ticks is virtual time.
type ticks int64

// unit is the usual longest delay of a message.
const unit ticks = 1000

// queue is a min-heap of events: the earliest first, and then the oldest. It is
// the simulator's inner loop, where container/heap's interface calls would show.
type queue []due

type due struct {
	at    ticks
	event int
}

func (d due) before(other due) bool {
	return d.at < other.at || d.at == other.at && d.event < other.event
}

func (q *queue) push(d due) {
	*q = append(*q, d)
	heap, i := *q, len(*q)-1
	for i > 0 && d.before(heap[(i-1)/2]) {
		heap[i], i = heap[(i-1)/2], (i-1)/2
	}
	heap[i] = d
}

func (q *queue) pop() due {
	heap := *q
	first, last := heap[0], heap[len(heap)-1]
	size, i := len(heap)-1, 0
	for child := 1; child < size; child = 2*i + 1 {
		if child+1 < size && heap[child+1].before(heap[child]) {
			child++
		}
		if !heap[child].before(last) {
			break
		}
		heap[i], i = heap[child], child
	}
	heap[i], *q = last, heap[:size]
	return first
}
