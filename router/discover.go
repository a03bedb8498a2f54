package router

import (
	"context"
	"maps"
	"slices"

	"github.com/tierfwd/tierfwd/fw"
	"github.com/tierfwd/tierfwd/fw/mgmt"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/router/config"
)

const (
	// maxSearchedRoutes bounds the routes that one search for neighbours reads.
	maxSearchedRoutes = 1 << 16
	maxDiscovered     = 256
)

// discover keeps, while vipd.discover is set, a neighbour on each face that a
// routing daemon has routes through. NLSR and ndnd's dv use the same origin.
func (d *Router) discover(ctx context.Context) {
	every(ctx, repairPeriod, func() {
		var routes []mgmt.Route
		if d.config().VIP.Discover {
			routes, _ = d.manager.Routes(maxSearchedRoutes)
		}
		routed := map[uint64]bool{}
		for _, r := range routes {
			if r.Origin == mgmt.Origin(nfd.OriginNLSR) {
				routed[r.Face] = true
			}
		}
		d.links.setDiscovered(slices.Sorted(maps.Keys(routed)))
	})
}

// setDiscovered makes neighbours of those faces that lead to one other router,
// and ends the others that it made. It leaves configured neighbours alone.
func (ls *links) setDiscovered(faces []uint64) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	var found []link
	for _, id := range faces {
		face := ls.forwarder.Face(id)
		if face == nil || ls.faces[id].isNeighbor || len(found) == maxDiscovered {
			continue
		}
		s := face.Status()
		if s.Local || s.LinkType != fw.PointToPoint {
			continue
		}
		if !s.Options.Neighbor {
			if face.Update(func(o *fw.FaceOptions) { o.Neighbor = true }) != nil {
				continue
			}
			ls.plane.SetNeighbor(id, 0)
			ls.log.Info("found a neighbour", "uri", s.URI)
		}
		found = append(found, link{role: role{Neighbor: config.Neighbor{URI: s.URI}}, face: id})
	}
	for _, old := range ls.listDiscovered() {
		if ls.faces[old.face].isNeighbor || slices.ContainsFunc(found, func(l link) bool { return l.face == old.face }) {
			continue
		}
		ls.plane.RemoveNeighbor(old.face)
		if face := ls.forwarder.Face(old.face); face != nil {
			_ = face.Update(func(o *fw.FaceOptions) { o.Neighbor = false }) // the other options are in force already
			face.SetLiveness(false, false)
		}
	}
	ls.discovered.Store(&found)
	ls.plane.hasDiscovered.Store(len(found) > 0)
}

func (ls *links) listDiscovered() []link {
	if list := ls.discovered.Load(); list != nil {
		return *list
	}
	return nil
}
