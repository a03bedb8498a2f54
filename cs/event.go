package cs

import (
	"sync"

	"github.com/tierfwd/tierfwd/ndn"
)

type eventKind uint8

const (
	// requested: a reader asked for the key. value is the object's size.
	requested eventKind = iota
	// activated: the ref is in use.
	activated
	// completed: the ref has arrived whole, or has been read to its end.
	completed
	// changed: a read, a write or an erasure has changed the key's object.
	changed
	// lost: the tier has dropped a record of the key. value is its id.
	lost
	// approached: a reader is about to come to the key.
	approached
	// moved: the policy has moves waiting.
	moved
)

// event is something for the keeper to act on.
type event struct {
	ref
	value uint64
	// nameSize is a request's share of news.names.
	nameSize       uint32
	kind           eventKind
	tier           int8
	neighbor, walk bool
}

// news is a sequence of events.
type news struct {
	events []event
	names  []byte
}

func (n *news) add(e event) { n.events = append(n.events, e) }

func (n *news) addRequest(e event, name ndn.Name) {
	e.nameSize = uint32(len(name))
	n.events, n.names = append(n.events, e), append(n.names, name...)
}

func (n *news) reset() { n.events, n.names = n.events[:0], n.names[:0] }

// The inbox drops requests and hints past these limits. Each other event stands
// for memory or for a record, and so is bounded by those.
const (
	maxEvents    = 64 << 10
	maxNameBytes = 4 << 20
)

// inbox carries news to the keeper, in order.
type inbox struct {
	wake chan struct{}
	mu   sync.Mutex
	news news
}

// post hands news to the keeper, and empties it.
func (s *Store) post(n *news) {
	if s.enqueue(n) {
		signal(s.inbox.wake)
	}
}

// enqueue is post, but reports whether the keeper needs waking instead.
func (s *Store) enqueue(n *news) (idle bool) {
	in := &s.inbox
	in.mu.Lock()
	idle = len(in.news.events) == 0
	if len(in.news.events) < maxEvents && len(in.news.names) < maxNameBytes {
		in.news.events, in.news.names = append(in.news.events, n.events...), append(in.news.names, n.names...)
	} else {
		for _, e := range n.events {
			switch e.kind {
			case requested:
				s.drop(policyBusy)
			case approached, moved:
			default:
				in.news.add(e)
			}
		}
	}
	in.mu.Unlock()
	n.reset()
	return idle
}

// tell posts one event.
func (s *Store) tell(e event) { s.post(&news{events: []event{e}}) }

// take swaps the waiting news for n, which is emptied first.
func (in *inbox) take(n *news) {
	n.reset()
	in.mu.Lock()
	defer in.mu.Unlock()
	in.news, *n = *n, in.news
}
