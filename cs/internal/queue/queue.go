// Package queue is a first-in, first-out queue that allocates only to change
// size.
package queue

// Queue is empty in its zero value, and is for one goroutine at a time.
type Queue[T any] struct {
	ring       []T // its length is a power of two
	head, size int
}

const minRing = 64

// Len counts the elements.
func (q *Queue[T]) Len() int { return q.size }

// Push adds an element at the back.
func (q *Queue[T]) Push(v T) {
	if q.size == len(q.ring) {
		q.resize(max(2*q.size, minRing))
	}
	q.ring[(q.head+q.size)&(len(q.ring)-1)] = v
	q.size++
}

// Front returns the oldest element, which must exist.
func (q *Queue[T]) Front() T { return q.ring[q.head] }

// At returns the element that so many others are older than, which must exist.
func (q *Queue[T]) At(i int) T { return q.ring[(q.head+i)&(len(q.ring)-1)] }

// Pop removes and returns the oldest element, which must exist.
func (q *Queue[T]) Pop() T {
	var zero T
	v := q.ring[q.head]
	q.ring[q.head] = zero
	q.head = (q.head + 1) & (len(q.ring) - 1)
	if q.size--; len(q.ring) > 16*minRing && q.size < len(q.ring)/8 {
		q.resize(len(q.ring) / 2)
	}
	return v
}

func (q *Queue[T]) resize(n int) {
	ring := make([]T, n)
	for i := range q.size {
		ring[i] = q.ring[(q.head+i)&(len(q.ring)-1)]
	}
	q.ring, q.head = ring, 0
}
