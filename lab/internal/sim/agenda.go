package sim

import "time"

type action func(*simulation, *request)

type event struct {
	at      time.Duration
	order   int // breaks ties, first come first served
	do      action
	request *request
}

func (e *event) before(other *event) bool {
	return e.at < other.at || e.at == other.at && e.order < other.order
}

// agenda is a binary heap of events. container/heap would allocate for each.
type agenda []event

func (a *agenda) push(e event) {
	heap := append(*a, e)
	i := len(heap) - 1
	for ; i > 0 && e.before(&heap[(i-1)/2]); i = (i - 1) / 2 {
		heap[i] = heap[(i-1)/2]
	}
	heap[i], *a = e, heap
}

func (a *agenda) pop() event {
	heap := *a
	first, last := heap[0], heap[len(heap)-1]
	*a = heap[:len(heap)-1]
	i := 0
	for child := 1; child < len(*a); child = 2*i + 1 {
		if child+1 < len(*a) && heap[child+1].before(&heap[child]) {
			child++
		}
		if !heap[child].before(&last) {
			break
		}
		heap[i], i = heap[child], child
	}
	heap[i] = last
	return first
}

// queue is a device or a wire that serves one job at a time, in order of arrival.
type queue struct{ freeAt time.Duration }

// wait is how long a job that came now would stand in line.
func (q *queue) wait(now time.Duration) time.Duration { return max(q.freeAt-now, 0) }

// serve takes a job and returns when it ends. A rate of 0 is unlimited.
func (q *queue) serve(now time.Duration, bytes int64, rate float64) time.Duration {
	q.freeAt = max(q.freeAt, now)
	if rate > 0 {
		q.freeAt = min(q.freeAt+time.Duration(min(float64(bytes)/rate*1e9, float64(horizon))), horizon+1)
	}
	return q.freeAt
}
