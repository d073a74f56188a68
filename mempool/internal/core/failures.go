package core

// drop ends a pending entry. If it is ours, the reason is told only once every block
// that the chain has decided is committed here, as one of them may hold the transaction.
// That is often why a check refuses it: the application has just applied that block.
func (p *Pool) drop(e *entry, why error, counter *uint64) {
	p.end(e, dropped)
	if !e.own {
		return
	}
	f := &p.own.failures
	f.withheld = append(f.withheld, failure{e.id, why, counter, p.head})
	f.doubtful[e.id] = true
	p.tellFailures()
}

// Decided tells the pool how far the chain has come, beyond what has been committed.
func (p *Pool) Decided(height uint64) { p.head = max(p.head, height) }

func (p *Pool) tellFailures() {
	f := &p.own.failures
	top, _ := p.Height()
	for len(f.withheld) > 0 && (f.withheld[0].after <= top || len(f.withheld) > maxFailures) {
		next := f.withheld[0]
		f.withheld = f.withheld[1:]
		delete(f.doubtful, next.id)
		if p.heightOf(next.id) > 0 {
			p.Counters.Committed++
			continue
		}
		*next.counter++
		f.add(next.id, next.why)
		p.news.Ended = append(p.news.Ended, next.id)
	}
}

type failure struct {
	id      ID
	why     error
	counter *uint64
	after   uint64 // the height that must be committed first
}

// failures keeps why transactions were dropped: the latest maxFailures at least, and twice that at most.
type failures struct {
	withheld     []failure
	doubtful     map[ID]bool // the same, by ID
	newer, older map[ID]error
}

const maxFailures = 1 << 16

func (f *failures) add(id ID, why error) {
	if f.newer == nil || len(f.newer) == maxFailures {
		f.older = f.newer
		f.newer = map[ID]error{}
	}
	f.newer[id] = why
}

func (f *failures) get(id ID) error {
	if why := f.newer[id]; why != nil {
		return why
	}
	return f.older[id]
}
