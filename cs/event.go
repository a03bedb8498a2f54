package cs

import (
	"sync"

	"github.com/tierfwd/tierfwd/ndn"
)

type eventKind uint8

const (
	// requested: a reader asked for the key. value is the object's size.
	requested eventKind = iota
	// activated: the ref is active.
	activated
	// completed: the ref is due.
	completed
	// changed: a read, a write or an erasure has changed the key's object.
	changed
	// lost: the tier has dropped a record of the key. value is its id.
	lost
	// prefetchNext: a reader is about to come to the key.
	prefetchNext
	// reused: the key's object is in a memory tier only, and has had a hit.
	reused
	// moved: the policy has moves waiting.
	moved
)

// event is something for the keeper to act on.
type event struct {
	ref
	value uint64
	// nameSize is a request's share of eventBatch.names.
	nameSize       uint32
	kind           eventKind
	tier           int8
	neighbor, walk bool
}

// eventBatch is a sequence of events.
type eventBatch struct {
	list  []event
	names []byte
}

func (n *eventBatch) add(e event) { n.list = append(n.list, e) }

func (n *eventBatch) addRequest(e event, name ndn.Name) {
	e.nameSize = uint32(len(name))
	n.list, n.names = append(n.list, e), append(n.names, name...)
}

func (n *eventBatch) reset() { n.list, n.names = n.list[:0], n.names[:0] }

// The inbox drops requests and hints past these limits. Each other event stands
// for memory or for a record, and so is bounded by those.
const (
	maxEvents    = 64 << 10
	maxNameBytes = 4 << 20
)

// inbox carries events to the keeper, in order.
type inbox struct {
	wake    chan struct{}
	mu      sync.Mutex
	waiting eventBatch
}

// post hands events to the keeper, and empties the batch.
func (s *Store) post(n *eventBatch) {
	if len(n.list) > 0 && s.enqueue(n) {
		signal(s.inbox.wake)
	}
}

// enqueue is post, but reports whether the keeper needs waking instead.
func (s *Store) enqueue(n *eventBatch) (idle bool) {
	in := &s.inbox
	in.mu.Lock()
	idle = len(in.waiting.list) == 0
	if len(in.waiting.list) < maxEvents && len(in.waiting.names) < maxNameBytes {
		in.waiting.list, in.waiting.names = append(in.waiting.list, n.list...), append(in.waiting.names, n.names...)
	} else {
		for _, e := range n.list {
			switch e.kind {
			case requested:
				s.drop(policyBusy)
			case prefetchNext, moved:
			default:
				in.waiting.add(e)
			}
		}
	}
	in.mu.Unlock()
	n.reset()
	return idle
}

// tell posts one event.
func (s *Store) tell(e event) { s.post(&eventBatch{list: []event{e}}) }

// take swaps the waiting events for n, which is emptied first.
func (in *inbox) take(n *eventBatch) {
	n.reset()
	in.mu.Lock()
	defer in.mu.Unlock()
	in.waiting, *n = *n, in.waiting
}
