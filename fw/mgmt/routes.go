package mgmt

import (
	"errors"
	"fmt"
	"math"
	"sync"
	"time"

	"github.com/tierfwd/tierfwd/fw"
	"github.com/tierfwd/tierfwd/fw/mgmt/internal/rib"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
)

// Origin says who registered a route. The values are those of NFD.
type Origin uint64

// The origins that an embedder is likely to need.
const (
	OriginApp = Origin(nfd.OriginApp)
	// OriginClient routes are passed to the routing daemon.
	OriginClient = Origin(nfd.OriginClient)
	OriginStatic = Origin(nfd.OriginStatic)
)

// String returns the name that nfdc uses, or else the number.
func (o Origin) String() string { return nfd.Origin(o).String() }

// Route is one way to reach a prefix. Prefix, Face and Origin identify it. It
// ends with its face.
type Route struct {
	Prefix ndn.Name
	Face   uint64
	Origin Origin
	Cost   uint64
	// ChildInherit offers the route to longer prefixes that have routes too.
	ChildInherit bool
	// Capture hides the routes of shorter prefixes from this one and longer ones.
	Capture bool
	// Expires is the zero time for a route that stays.
	Expires time.Time
}

// AddRoute adds or replaces a route, and updates the FIB. Its errors include
// [fw.ErrNoFace], [fw.ErrPrefixTooLong] and [fw.ErrLimit].
func (m *Manager) AddRoute(r Route) error { return m.addRoute(r, (*rib.Table).Add) }

func (m *Manager) addRoute(r Route, add func(*rib.Table, ndn.Name, rib.Route) error) error {
	if err := m.checkPrefix(r.Prefix); err != nil {
		return err
	}
	t := m.routes.lock()
	defer m.routes.unlock()
	if m.fw.Face(r.Face) == nil {
		return fmt.Errorf("face %d: %w", r.Face, fw.ErrNoFace)
	}
	m.routes.fibErr = nil
	err := add(t, r.Prefix, rib.Route{
		Face: r.Face, Origin: uint64(r.Origin), Cost: r.Cost, ChildInherit: r.ChildInherit, Capture: r.Capture, Expires: r.Expires,
	})
	if err != nil {
		return fmt.Errorf("%w: %w, at %d routes of %d", fw.ErrLimit, err, t.Len(), m.cfg.MaxRoutes)
	}
	if err := m.routes.fibErr; err != nil {
		t.Remove(r.Prefix, r.Face, uint64(r.Origin))
		return err
	}
	m.advertiser.routeChanged(r.Prefix, r.Origin)
	m.propagator.routeChanged(r.Prefix)
	return nil
}

// RemoveRoute removes the route with r's prefix, face and origin, if it exists.
func (m *Manager) RemoveRoute(r Route) {
	t := m.routes.lock()
	defer m.routes.unlock()
	t.Remove(r.Prefix, r.Face, uint64(r.Origin))
}

// Routes returns the first routes by prefix, at most limit, and how many there are.
func (m *Manager) Routes(limit int) (routes []Route, total int) {
	t := m.routes.lock()
	defer m.routes.unlock()
	for prefix, own := range t.All() {
		for _, r := range own {
			if len(routes) >= limit {
				return routes, t.Len()
			}
			routes = append(routes, Route{prefix, r.Face, Origin(r.Origin), r.Cost, r.ChildInherit, r.Capture, r.Expires})
		}
	}
	return routes, t.Len()
}

// checkPrefix refuses what the FIB cannot hold, and what could cut management off.
func (m *Manager) checkPrefix(prefix ndn.Name) error {
	switch {
	case prefix.Len() > nfd.MaxPrefixLen:
		return fw.ErrPrefixTooLong
	case prefix.HasPrefix(m.local):
		return refuse(nfd.StatusForbidden, "%v belongs to management", m.local)
	}
	return nil
}

// routes guards the RIB, and carries its changes to the FIB.
type routes struct {
	m      *Manager
	expiry *time.Timer

	mu     sync.Mutex
	table  *rib.Table
	fibErr error // why the FIB last refused a next hop

	// remoteTurn comes before mu, so that a local command waits behind one remote
	// command at most.
	remoteTurn sync.Mutex

	// closed has a lock of its own, because a closing face must not wait.
	closedMu sync.Mutex
	closed   []uint64
}

func (r *routes) init(m *Manager) {
	r.m, r.table, r.expiry = m, rib.New(m.cfg.MaxRoutes, r), time.NewTimer(math.MaxInt64)
}

// lock returns the table, rid of the routes that have ended.
func (r *routes) lock() *rib.Table {
	r.mu.Lock()
	r.closedMu.Lock()
	closed := r.closed
	r.closed = nil
	r.closedMu.Unlock()
	for _, face := range closed {
		r.table.RemoveFace(face)
	}
	r.table.Expire(time.Now())
	return r.table
}

func (r *routes) unlock() {
	if at, ok := r.table.NextExpiry(); ok {
		r.expiry.Reset(time.Until(at))
	}
	r.mu.Unlock()
}

func (r *routes) tidy() {
	r.lock()
	r.unlock()
}

func (r *routes) faceClosed(face uint64) {
	r.closedMu.Lock()
	defer r.closedMu.Unlock()
	r.closed = append(r.closed, face)
}

// NextHopSet implements rib.Observer. A face that has gone is no failure: its
// routes are about to follow.
func (r *routes) NextHopSet(prefix ndn.Name, face, cost uint64) {
	if err := r.m.fw.AddNextHop(prefix, fw.NextHop{Face: face, Cost: cost}); err != nil && !errors.Is(err, fw.ErrNoFace) {
		r.fibErr = err
	}
}

// NextHopRemoved implements rib.Observer.
func (r *routes) NextHopRemoved(prefix ndn.Name, face uint64) { r.m.fw.RemoveNextHop(prefix, face) }

// RouteRemoved implements rib.Observer.
func (r *routes) RouteRemoved(prefix ndn.Name, route rib.Route) {
	r.m.advertiser.routeChanged(prefix, Origin(route.Origin))
	r.m.propagator.routeChanged(prefix)
}
