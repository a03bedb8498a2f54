package fw

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tierfwd/tierfwd/fw/internal/link"
	"github.com/tierfwd/tierfwd/fw/internal/transport"
	"github.com/tierfwd/tierfwd/fw/strategy"
	"github.com/tierfwd/tierfwd/ndn"
)

// Persistency says what ends a face. The values are those of NFD's management.
type Persistency uint8

const (
	// Persistent faces close on a socket error.
	Persistent Persistency = iota
	// OnDemand faces were opened by the peer. They also close when idle.
	OnDemand
	// Permanent faces reconnect, and keep their ID and routes meanwhile.
	Permanent
)

// LinkType says who hears a face. The values are those of NFD's management.
type LinkType uint8

const (
	// PointToPoint faces have one peer.
	PointToPoint LinkType = iota
	// MultiAccess faces have many, who all hear each other.
	MultiAccess
	// AdHoc faces have many who may not, so a packet may leave where it came in.
	AdHoc
)

// MinMTU is the smallest MTU that a face accepts.
const MinMTU = 64

// FaceOptions are the settings of a face. Zero numbers mean the defaults.
type FaceOptions struct {
	Persistency Persistency
	// MTU bounds the frames of a UDP or Ethernet face. Larger packets are sent
	// as fragments.
	MTU int
	// LocalFields lets an application see IncomingFaceId and set NextHopFaceId.
	LocalFields bool
	// Reliability acknowledges and retransmits frames. Both ends must set it.
	Reliability bool
	// CongestionMarking marks packets once the send queue has stayed above
	// MarkThreshold bytes for MarkInterval.
	CongestionMarking bool
	MarkThreshold     int
	MarkInterval      time.Duration

	// Neighbor marks a configured neighbour, with whom hop-by-hop fields are
	// exchanged.
	Neighbor bool
	// TransportCost is what it costs an object to cross the link. The default is 1.
	TransportCost float64
	// Sibling names a neighbour that random walks may visit.
	Sibling strategy.RouterID

	// Interface selects the link when Dial is given an Ethernet address.
	Interface string
	// Background makes Dial return a permanent TCP face at once, down until it
	// has connected.
	Background bool
}

// OptionError reports a setting that a face cannot take. It is an ErrUnsupported.
type OptionError struct {
	// Option is the field of FaceOptions.
	Option string
	Reason string
}

func (e *OptionError) Error() string { return e.Reason }

func (e *OptionError) Unwrap() error { return ErrUnsupported }

// Face is the forwarder's end of a link. Its methods may run concurrently.
type Face struct {
	f             *Forwarder
	id            uint64
	key           faceKey
	uri, localURI string
	local         bool
	linkType      LinkType
	// defaultMTU and maxMTU are 0 on a face that never fragments.
	defaultMTU, maxMTU int
	reassembler        *link.Reassembler
	ctx                context.Context
	cancel             context.CancelFunc
	redial             chan struct{} // cuts a reconnection's wait short

	options     atomic.Pointer[FaceOptions]
	conn        atomic.Pointer[transport.Conn] // nil while down
	reliability atomic.Pointer[link.Reliability]
	closed      atomic.Bool
	silent      atomic.Bool
	vip         atomic.Bool
	markDue     atomic.Bool
	sequence    atomic.Uint64
	heard       atomic.Int64 // a time.Duration since the start, as is sampled
	sampled     atomic.Int64
	pitCharge   atomic.Int64
	traffic     trafficCounters

	mu     sync.Mutex // orders changes of options
	markMu sync.Mutex
	marker link.Marker
}

// ID is the face's number, which is never reused.
func (face *Face) ID() uint64 { return face.id }

// FaceStatus is a snapshot of a face.
type FaceStatus struct {
	ID            uint64
	URI, LocalURI string
	// Local faces lead to applications on this host.
	Local    bool
	LinkType LinkType
	Up       bool
	// Options has the defaults filled in. MTU is 0 on a face that never fragments.
	Options FaceOptions
	// Expires is the time left to an idle on-demand face, and otherwise 0.
	Expires time.Duration
	Traffic
}

// Status returns the face's settings and counters.
func (face *Face) Status() FaceStatus {
	s := FaceStatus{
		ID: face.id, URI: face.uri, LocalURI: face.localURI, Local: face.local, LinkType: face.linkType,
		Up: face.conn.Load() != nil, Options: *face.options.Load(), Traffic: face.traffic.load(),
	}
	if left, expires := face.idleLeft(time.Now()); expires {
		s.Expires = max(left, time.Millisecond)
	}
	return s
}

func (face *Face) idleLeft(now time.Time) (left time.Duration, expires bool) {
	idle := now.Sub(face.f.started) - time.Duration(face.heard.Load())
	return face.f.cfg.UDPIdleTimeout - idle, face.maxMTU > 0 && face.options.Load().Persistency == OnDemand
}

// SetLiveness tells the forwarder what the VIP exchange knows of a neighbour.
// Interests from one that exchanges VIPs do not count as demand, and strategies
// avoid one that has gone silent.
func (face *Face) SetLiveness(exchangesVIPs, silent bool) {
	face.vip.Store(exchangesVIPs)
	face.silent.Store(silent)
}

func (face *Face) down() bool { return face.conn.Load() == nil || face.silent.Load() }

// Update lets change edit the options, and applies all of the result or, with an
// *OptionError, none of it.
func (face *Face) Update(change func(*FaceOptions)) error {
	face.mu.Lock()
	defer face.mu.Unlock()
	old := face.options.Load()
	o := *old
	change(&o)
	if o.Persistency != old.Persistency && (face.key == faceKey{}) {
		return &OptionError{"Persistency", "the persistency of this kind of face is fixed"}
	}
	if err := face.checkOptions(&o); err != nil {
		return err
	}
	face.options.Store(&o)
	face.applyOptions(*old)
	return nil
}

// checkOptions also fills in the defaults.
func (face *Face) checkOptions(o *FaceOptions) error {
	switch {
	case o.Persistency > Permanent:
		return &OptionError{"Persistency", fmt.Sprintf("unknown persistency %d", o.Persistency)}
	case o.LocalFields && !face.local:
		return &OptionError{"LocalFields", "local fields need a local face"}
	case o.MTU != 0 && face.maxMTU == 0:
		return &OptionError{"MTU", "only UDP and Ethernet faces have an MTU"}
	case o.MTU != 0 && o.MTU < MinMTU:
		return &OptionError{"MTU", fmt.Sprintf("MTU %d is below the minimum of %d", o.MTU, MinMTU)}
	case o.Reliability && (face.linkType != PointToPoint || face.key == faceKey{}):
		return &OptionError{"Reliability", "reliability needs a unicast UDP, TCP or Ethernet face"}
	}
	o.MTU = min(cmp.Or(o.MTU, face.defaultMTU), face.maxMTU)
	o.MarkThreshold = cmp.Or(max(o.MarkThreshold, 0), 64<<10)
	o.MarkInterval = cmp.Or(max(o.MarkInterval, 0), 100*time.Millisecond)
	o.TransportCost = cmp.Or(o.TransportCost, 1)
	return nil
}

// applyOptions starts and stops what has changed since old.
func (face *Face) applyOptions(old FaceOptions) {
	o := face.options.Load()
	switch {
	case o.Reliability && !old.Reliability:
		r := link.NewReliability(rand.Uint64() >> 1)
		face.reliability.Store(r)
		face.f.spawn(func() { face.runReliability(r) })
	case !o.Reliability:
		face.reliability.Store(nil)
	}
	if o.Sibling != old.Sibling {
		face.f.listSiblings()
	}
	if o.Neighbor && !old.Neighbor {
		face.introduce()
	}
}

// frameLimit is the largest frame that the face sends.
func (o *FaceOptions) frameLimit() int { return cmp.Or(o.MTU, ndn.MaxPacketSize) }

// Close destroys the face and removes it from the FIB. The forwarder's own
// faces, those numbered below 256, stay.
func (face *Face) Close() {
	if face.id >= firstFaceID {
		face.close("destroyed")
	}
}

func (face *Face) close(why string) {
	if face.closed.Swap(true) {
		return
	}
	face.cancel()
	if conn := face.conn.Swap(nil); conn != nil {
		(*conn).Close()
	}
	face.f.fib.removeFace(face)
	face.f.removeFace(face, why)
}
