package face

import (
	"context"
	"math/rand/v2"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tierfwd/tierfwd/fw/internal/link"
	"github.com/tierfwd/tierfwd/fw/internal/transport"
)

// Key identifies the peer of a unicast network face, so that there is one face
// for it. Other faces have the zero key.
type Key struct {
	Scheme string
	// Via is the URI of the listener. It is empty for TCP, and for UDP without a listener.
	Via  string
	Peer transport.Peer
}

// Spec is what never changes about a face.
type Spec struct {
	// ReservedID is the ID below FirstID that the face takes if it is free.
	ReservedID    uint64
	Key           Key
	URI, LocalURI string
	// PastLimit lets the face into a full table.
	PastLimit bool
	// Local faces lead to applications on this host.
	Local    bool
	LinkType LinkType
	// DefaultMTU and MaxMTU are 0 on a face that never fragments.
	DefaultMTU, MaxMTU int
	Reassembler        *link.Reassembler
	// Greeting, if set, returns the frame that opens a connection to a neighbour.
	Greeting func() []byte
}

// Face is the forwarder's end of a link. Its methods may run concurrently.
type Face struct {
	table  *Table
	id     uint64
	spec   Spec
	ctx    context.Context
	cancel context.CancelFunc
	redial chan struct{} // cuts a reconnection's wait short

	options     atomic.Pointer[Options]
	conn        atomic.Pointer[transport.Conn] // nil while down
	reliability atomic.Pointer[link.Reliability]
	closed      atomic.Bool
	silent      atomic.Bool
	vip         atomic.Bool
	markDue     atomic.Bool
	numbered    atomic.Bool // the peer has sent a sequence number
	sequence    atomic.Uint64
	heard       atomic.Int64 // a time.Duration since the start, as are the next two
	sampled     atomic.Int64
	probed      atomic.Int64
	failed      atomic.Int64 // when a send last failed, in Unix nanoseconds
	pitCharge   atomic.Int64
	traffic     trafficCounters
	gauges      Gauges

	mu     sync.Mutex // orders changes of options
	markMu sync.Mutex
	marker link.Marker
}

// ID is the face's number, which is never reused.
func (face *Face) ID() uint64 { return face.id }

// Spec returns the face's description, which the caller must not change.
func (face *Face) Spec() *Spec { return &face.spec }

// Options returns the settings in force, which the caller must not change.
func (face *Face) Options() *Options { return face.options.Load() }

// Local reports whether the face leads to an application on this host.
func (face *Face) Local() bool { return face.spec.Local }

// LinkType says who hears the face.
func (face *Face) LinkType() LinkType { return face.spec.LinkType }

// Context ends when the face closes.
func (face *Face) Context() context.Context { return face.ctx }

// Closed reports whether the face has been destroyed.
func (face *Face) Closed() bool { return face.closed.Load() }

// Up reports whether the face has a connection.
func (face *Face) Up() bool { return face.conn.Load() != nil }

// ExchangesVIPs reports whether the peer counts its own demand.
func (face *Face) ExchangesVIPs() bool { return face.vip.Load() }

// Traffic returns the face's counters.
func (face *Face) Traffic() Traffic { return face.traffic.load() }

// PITCharge is the part of the PIT's limit that the face's Interests hold.
func (face *Face) PITCharge() *atomic.Int64 { return &face.pitCharge }

// Redial receives when the wait before a reconnection should be cut short.
func (face *Face) Redial() chan struct{} { return face.redial }

// IdleLeft is the time until an on-demand face closes for its silence.
func (face *Face) IdleLeft(now time.Time) (left time.Duration, expires bool) {
	idle := now.Sub(face.table.cfg.Started) - time.Duration(face.heard.Load())
	return face.table.cfg.IdleTimeout - idle, face.spec.MaxMTU > 0 && face.options.Load().Persistency == OnDemand
}

// SetSource makes a UDP face send from one of this host's addresses.
func (face *Face) SetSource(addr netip.Addr) {
	if conn := face.conn.Load(); conn != nil {
		if setter, ok := (*conn).(transport.SourceSetter); ok {
			setter.SetSource(addr)
		}
	}
}

// Update lets change edit the options, and applies all of the result or, with an
// *OptionError, none of it.
func (face *Face) Update(change func(*Options)) error {
	face.mu.Lock()
	defer face.mu.Unlock()
	old := face.options.Load()
	o := *old
	change(&o)
	if o.Persistency != old.Persistency && (face.spec.Key == Key{}) {
		return &OptionError{"Persistency", "the persistency of this kind of face is fixed"}
	}
	if err := face.spec.CheckOptions(&o); err != nil {
		return err
	}
	face.options.Store(&o)
	face.applyOptions(*old)
	return nil
}

// applyOptions starts and stops what has changed since old.
func (face *Face) applyOptions(old Options) {
	o := face.options.Load()
	switch {
	case o.Reliability && !old.Reliability:
		r := link.NewReliability(rand.Uint64()>>1, &face.table.queues)
		face.reliability.Store(r)
		face.table.cfg.Tasks.Go(func() { face.runReliability(r) })
	case !o.Reliability:
		face.reliability.Store(nil)
	}
	if o.Sibling != old.Sibling {
		face.table.listSiblings()
	}
	if o.Neighbor && !old.Neighbor {
		face.greet()
	}
}

// greet tells a neighbour who has connected.
func (face *Face) greet() {
	if face.spec.Greeting != nil && face.Options().Neighbor && face.Up() {
		if frame := face.spec.Greeting(); frame != nil {
			face.sendFrames(frame)
		}
	}
}

// Close destroys the face. why is for the log.
func (face *Face) Close(why string) {
	if face.closed.Swap(true) {
		return
	}
	face.cancel()
	if conn := face.conn.Swap(nil); conn != nil {
		(*conn).Close()
	}
	face.table.cfg.OnClose(face)
	face.table.remove(face, why)
}

// Inject handles frames as if they had come in on the face.
func (face *Face) Inject(frames ...[]byte) {
	b := face.table.BorrowBatch()
	for _, wire := range frames {
		b.Receive(face, transport.Peer{}, wire)
	}
	b.Flush()
	face.table.ReturnBatch(b)
}

// Send transmits a packet past the pipelines.
func (face *Face) Send(packet []byte) {
	if len(packet) == 0 {
		return
	}
	b := face.table.BorrowBatch()
	b.Begin()
	b.Send(face, b.Header(), packet)
	b.Flush()
	face.table.ReturnBatch(b)
}
