package mgmt

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
)

// keptEvents is how far a subscriber may fall behind.
const keptEvents = 1024

// events is the stream faces/events. A subscriber's Interest for a coming event
// waits in the PIT, where the event's Data finds it.
type events struct {
	happened signal
	count    atomic.Uint64 // changes under mu

	mu     sync.Mutex
	recent [keptEvents]nfd.FaceEvent
	// Subscribers may be waiting, up to the deadline, for the events numbered
	// from unsent to before wanted. Sending others would count as drops.
	unsent, wanted uint64
	deadline       time.Time
}

func (e *events) add(event nfd.FaceEvent) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.recent[e.count.Load()%keptEvents] = event
	e.count.Add(1)
	e.happened.raise()
}

func (e *events) oldest() uint64 { return max(e.count.Load(), keptEvents) - keptEvents }

func (e *events) data(n uint64) *ndn.Data {
	return &ndn.Data{
		Name:    nfd.Name(nfd.LocalPrefix, "faces/events").Append(ndn.Number(ndn.TypeSequence, n)),
		Content: nfd.Append(nil, &e.recent[n%keptEvents]),
	}
}

// await returns event n, or else notes that a subscriber waits for it. It
// reports false if the event has been forgotten.
func (e *events) await(n uint64, lifetime time.Duration) (_ *ndn.Data, ok bool) {
	e.mu.Lock()
	defer e.mu.Unlock()
	switch {
	case n < e.oldest():
		return nil, false
	case n < e.count.Load():
		return e.data(n), true
	}
	if e.wanted <= e.unsent { // nobody waits for what has happened so far
		e.unsent = e.count.Load()
	}
	e.wanted = max(e.wanted, n+1)
	if deadline := time.Now().Add(lifetime); deadline.After(e.deadline) {
		e.deadline = deadline
	}
	return nil, true
}

// due returns the new events that a subscriber may be waiting for.
func (e *events) due() (list []*ndn.Data) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if time.Now().After(e.deadline) {
		e.wanted = 0
	}
	for n := max(e.unsent, e.oldest()); n < min(e.count.Load(), e.wanted); n++ {
		list = append(list, e.data(n))
	}
	e.unsent = e.count.Load()
	return list
}

// subscribe serves a numbered event, or the next one to happen.
func (m *Manager) subscribe(r *request) {
	n, numbered := r.Name.At(4).Number(ndn.TypeSequence)
	if !numbered {
		n = r.nextEvent
	}
	if d, ok := m.events.await(n, r.Lifetime); !ok {
		m.face.Inject(r.nack(lp.NoRoute)) // subscribers then start again from the bare prefix
	} else if d != nil {
		m.send(d)
	}
}

func (m *Manager) publishEvents() {
	for _, d := range m.events.due() {
		m.send(d)
	}
}
