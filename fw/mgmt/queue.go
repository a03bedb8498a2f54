package mgmt

import (
	"bytes"
	"sync"

	"github.com/tierfwd/tierfwd/ndn"
)

// Limits on the Interests that wait for management. Remote ones may fill only
// part of the queue, so they cannot shut the operator out, and a remote face always
// has room for one, so they cannot shut each other out. A request counts once
// more for each queueUnit of its bytes.
const (
	queueUnit        = 1024
	maxQueued        = 8192
	maxQueuedPerFace = 2048
	maxQueuedRemote  = 1024
	// maxQueuedPerRemoteFace is enough for a burst of registrations.
	maxQueuedPerRemoteFace = 256
)

// request is an Interest for management. In the queue it owns its bytes.
type request struct {
	ndn.Interest
	face uint64
	// local is false for remote registration.
	local bool
	// nextEvent numbers the first face event after the request arrived.
	nextEvent uint64
}

func (r *request) units() int { return 1 + len(r.Wire)/queueUnit }

// queue carries requests off the packet path. A face with requests has one
// goroutine that serves them in order, so a client that floods management, or
// waits for a connection or a disk, delays only itself.
type queue struct {
	serve   func(*request)
	running sync.WaitGroup

	mu      sync.Mutex
	waiting map[uint64][]*request // has a face's key while its goroutine runs
	held    map[uint64]int        // by face, in units
	total   int
	closed  bool
}

// push queues a copy of a request, and reports whether there was room. It never waits.
func (q *queue) push(r *request) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if !q.hasRoom(r.face, r.local) {
		return false
	}
	own, served := q.waiting[r.face]
	kept := *r
	_ = kept.Decode(bytes.Clone(r.Wire)) // r was decoded from the same bytes
	q.waiting[r.face] = append(own, &kept)
	q.held[r.face] += r.units()
	q.total += r.units()
	if face := r.face; !served {
		q.running.Go(func() {
			for next := q.pop(face); next != nil; next = q.pop(face) {
				q.serve(next)
			}
		})
	}
	return true
}

// hasRoom needs q.mu.
func (q *queue) hasRoom(face uint64, local bool) bool {
	held, served := q.held[face]
	if local {
		return !q.closed && q.total < maxQueued && held < maxQueuedPerFace
	}
	return !q.closed && q.total < maxQueued/2 && held < maxQueuedPerRemoteFace && (!served || q.total < maxQueuedRemote)
}

func (q *queue) isFullForRemote(face uint64) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return !q.hasRoom(face, false)
}

func (q *queue) pop(face uint64) *request {
	q.mu.Lock()
	defer q.mu.Unlock()
	own := q.waiting[face]
	if q.closed || len(own) == 0 {
		delete(q.waiting, face)
		delete(q.held, face)
		return nil
	}
	r := own[0]
	own[0], q.waiting[face] = nil, own[1:]
	q.held[face] -= r.units()
	q.total -= r.units()
	return r
}

// close drops what waits, and returns when nothing is being served.
func (q *queue) close() {
	q.mu.Lock()
	q.closed = true
	q.mu.Unlock()
	q.running.Wait()
}

// signal wakes a goroutine. Raising it never waits.
type signal chan struct{}

func newSignal() signal { return make(signal, 1) }

func (s signal) raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}
