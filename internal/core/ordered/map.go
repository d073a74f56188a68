// Package ordered holds the core's collections. Unlike a Go map, each yields its
// items in an order that depends only on what was done to it.
package ordered

// Map is a map with a repeatable order. The zero value is empty.
type Map[K comparable, V any] struct {
	slots map[K]slot[V]
	keys  []K
}

type slot[V any] struct {
	value V
	index int // in keys
}

// Len returns the number of keys.
func (m *Map[K, V]) Len() int { return len(m.keys) }

// Get returns the zero value if the key is absent.
func (m *Map[K, V]) Get(key K) V { return m.slots[key].value }

// Has reports whether the key is there.
func (m *Map[K, V]) Has(key K) bool {
	_, ok := m.slots[key]
	return ok
}

// Set adds a key or changes its value.
func (m *Map[K, V]) Set(key K, value V) {
	s, ok := m.slots[key]
	if !ok {
		if m.slots == nil {
			m.slots = map[K]slot[V]{}
		}
		s.index = len(m.keys)
		m.keys = append(m.keys, key)
	}
	m.slots[key] = slot[V]{value, s.index}
}

// Take removes a key, if it is there, and returns its value.
func (m *Map[K, V]) Take(key K) V {
	s, ok := m.slots[key]
	if ok {
		last := m.keys[len(m.keys)-1]
		m.keys[s.index] = last
		m.slots[last] = slot[V]{m.slots[last].value, s.index}
		m.keys = m.keys[:len(m.keys)-1]
		delete(m.slots, key)
	}
	return s.value
}

// All yields each pair. The loop may add keys, which it does not visit, and
// take the key that it is at.
func (m *Map[K, V]) All(yield func(K, V) bool) {
	for i := len(m.keys) - 1; i >= 0; i = min(i, len(m.keys)) - 1 {
		if key := m.keys[i]; !yield(key, m.slots[key].value) {
			return
		}
	}
}
