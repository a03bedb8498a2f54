package router

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/tierfwd/tierfwd/fw"
	"github.com/tierfwd/tierfwd/fw/mgmt"
	"github.com/tierfwd/tierfwd/fw/strategy"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/router/config"
)

const (
	// quickLookup is how long a start or reload waits for DNS. Slower names are
	// left to repair.
	quickLookup  = time.Second
	slowLookup   = 10 * time.Second
	repairPeriod = 2 * time.Second
)

// links keeps the configured neighbours and static routes in force. A link whose
// name does not resolve, or whose face is destroyed, is tried again until it works.
type links struct {
	forwarder *fw.Forwarder
	manager   *mgmt.Manager
	plane     *plane
	log       *slog.Logger
	// These are for status, which must not wait for DNS.
	neighbors, discovered atomic.Pointer[[]link]

	mu      sync.Mutex
	wanted  []*link // neighbours first
	marking bool
	// faces and routes are what has been put in force.
	faces  map[uint64]role
	routes map[staticRoute]uint64 // to the cost
}

// role is what a face is for: a neighbour, or only the next hop of routes.
type role struct {
	config.Neighbor
	isNeighbor bool
}

type link struct {
	role
	routes []config.Route
	face   uint64 // 0 until a dial succeeds
	err    error  // of the latest dial
}

type staticRoute struct {
	prefix string
	face   uint64
}

func linksOf(cfg config.Config) (all []*link) {
	byURI := map[string]*link{}
	find := func(uri string) *link {
		key, _ := config.LinkURI(uri) // the config is checked
		if byURI[key] == nil {
			byURI[key] = &link{role: role{Neighbor: config.Neighbor{URI: uri}}}
			all = append(all, byURI[key])
		}
		return byURI[key]
	}
	for _, n := range cfg.Neighbors {
		find(n.URI).role = role{n, true}
	}
	for _, r := range cfg.Routes {
		l := find(r.Via)
		l.routes = append(l.routes, r)
	}
	return all
}

// set puts a checked config in force, and resolves its names afresh. A link that
// can never work is an error, and then nothing has changed.
func (ls *links) set(ctx context.Context, cfg config.Config) error {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	ls.marking = cfg.Faces.CongestionMarking
	wanted := linksOf(cfg)
	opened := ls.dial(ctx, quickLookup, wanted)
	for _, l := range wanted {
		if neverWorks(l.err) {
			for _, face := range opened {
				face.Close()
			}
			return fmt.Errorf("link to %s: %w", l.URI, l.err)
		}
		// While DNS fails, a link that works is better than none.
		if i := slices.IndexFunc(ls.wanted, func(old *link) bool { return old.URI == l.URI }); l.face == 0 && i >= 0 {
			l.face = ls.wanted[i].face
		}
	}
	ls.wanted = wanted
	ls.plane.wanted.Store(cfg.Policy.UsesPlane() || len(cfg.Neighbors) > 0)
	ls.installFaces()
	ls.installRoutes(true)
	return nil
}

// neverWorks reports whether a dial would fail again, whatever the host does. An
// Ethernet interface may yet appear.
func neverWorks(err error) bool {
	return errors.Is(err, fw.ErrUnsupported) && !errors.Is(err, syscall.ENODEV) || errors.Is(err, fw.ErrBadURI)
}

// repair dials the links that have no face, until ctx ends.
func (ls *links) repair(ctx context.Context) {
	every(ctx, repairPeriod, func() {
		ls.mu.Lock()
		defer ls.mu.Unlock()
		missing := slices.DeleteFunc(slices.Clone(ls.wanted), func(l *link) bool { return ls.forwarder.Face(l.face) != nil })
		if len(missing) > 0 {
			ls.dial(ctx, slowLookup, missing)
			ls.installFaces()
			ls.installRoutes(false)
		}
	})
}

// dial finds or makes a face for each link, and returns those that it made.
func (ls *links) dial(ctx context.Context, timeout time.Duration, all []*link) []*fw.Face {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	opened := make([]*fw.Face, len(all))
	var dials sync.WaitGroup
	for i, l := range all {
		dial := func() {
			o := fw.FaceOptions{CongestionMarking: ls.marking, Interface: l.Interface, Background: true}
			l.configure(&o)
			face, err := ls.forwarder.Dial(ctx, l.URI, o)
			switch {
			case err == nil:
				l.face, l.err, opened[i] = face.ID(), nil, face
			case errors.Is(err, fw.ErrFaceExists):
				l.face, l.err = face.ID(), nil
			default:
				if l.err == nil && !neverWorks(err) {
					ls.log.Warn("cannot open a link yet, and will keep trying", "uri", l.URI, "error", err)
				}
				l.face, l.err = 0, err
			}
		}
		if config.NeedsLookup(l.URI) {
			dials.Go(dial)
		} else {
			dial() // in order, so that face IDs are the same at every start
		}
	}
	dials.Wait()
	return slices.DeleteFunc(opened, func(face *fw.Face) bool { return face == nil })
}

func (r role) configure(o *fw.FaceOptions) {
	o.Persistency, o.Neighbor, o.TransportCost, o.Sibling = fw.Permanent, r.isNeighbor, r.TransportCost, 0
	if r.isNeighbor {
		o.MTU, o.Reliability = r.MTU, r.Reliability
	}
	if r.Sibling != "" {
		o.Sibling = strategy.RouterIDOf(r.Sibling)
	}
}

func (ls *links) installFaces() {
	faces, neighbors := map[uint64]role{}, []link{}
	for _, l := range ls.wanted {
		if l.isNeighbor {
			neighbors = append(neighbors, *l)
		}
		face := ls.forwarder.Face(l.face)
		if _, shared := faces[l.face]; face == nil || shared { // two names may have one address
			continue
		}
		if faces[l.face] = l.role; ls.faces[l.face] == l.role {
			continue
		}
		if err := face.Update(l.configure); err != nil {
			ls.log.Warn("cannot apply a link's settings", "uri", l.URI, "error", err)
		}
		face.SetCapacity(float64(l.Capacity))
		if l.isNeighbor {
			ls.plane.SetNeighbor(l.face, float64(l.Capacity))
		} else {
			face.SetLiveness(false, false)
		}
	}
	for id, old := range ls.faces {
		now, kept := faces[id]
		if old.isNeighbor && !now.isNeighbor {
			ls.plane.RemoveNeighbor(id)
		}
		if face := ls.forwarder.Face(id); face != nil && !kept {
			face.Close()
		}
	}
	ls.faces = faces
	ls.neighbors.Store(&neighbors)
}

// installRoutes applies what has changed. With all, it also restores the routes
// that commands have removed.
func (ls *links) installRoutes(all bool) {
	routes := map[staticRoute]uint64{}
	for _, l := range ls.wanted {
		if _, live := ls.faces[l.face]; live {
			for _, r := range l.routes {
				routes[staticRoute{string(ndn.MustParseName(r.Prefix)), l.face}] = r.Cost
			}
		}
	}
	for r, cost := range routes { // first, so that a prefix that moves is never without a route
		if old, ok := ls.routes[r]; ok && old == cost && !all {
			continue
		}
		if err := ls.manager.AddRoute(r.at(cost)); err != nil {
			ls.log.Warn("cannot add a static route", "prefix", ndn.Name(r.prefix).String(), "error", err)
		}
	}
	for r, cost := range ls.routes {
		if _, kept := routes[r]; !kept {
			ls.manager.RemoveRoute(r.at(cost))
		}
	}
	ls.routes = routes
}

func (r staticRoute) at(cost uint64) mgmt.Route {
	return mgmt.Route{Prefix: ndn.Name(r.prefix), Face: r.face, Origin: mgmt.OriginStatic, Cost: cost, ChildInherit: true}
}

func (ls *links) listNeighbors() []link {
	if list := ls.neighbors.Load(); list != nil {
		return *list
	}
	return nil
}
