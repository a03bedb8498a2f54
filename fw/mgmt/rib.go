package mgmt

import (
	"errors"
	"time"

	"github.com/tierfwd/tierfwd/fw"
	"github.com/tierfwd/tierfwd/fw/mgmt/internal/rib"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/internal/wire/tlv"
	"github.com/tierfwd/tierfwd/ndn"
)

const (
	announcementCost = 2048
	// forever is any period this long. NLSR sends 2⁶³-1 ms to mean never.
	forever = 100 * 365 * 24 * time.Hour
)

func (m *Manager) register(r *request, p *nfd.Parameters) (*nfd.Parameters, error) {
	flags := nfd.Or(p.Flags, nfd.RouteChildInherit)
	route := Route{
		Prefix: *p.Name, Face: r.target(p), Origin: Origin(nfd.Or(p.Origin, nfd.OriginApp)), Cost: nfd.Or(p.Cost, 0),
		ChildInherit: flags&nfd.RouteChildInherit != 0, Capture: flags&nfd.RouteCapture != 0,
	}
	if p.ExpirationMs != nil && tlv.Millis(*p.ExpirationMs) < forever {
		route.Expires = time.Now().Add(tlv.Millis(*p.ExpirationMs))
	}
	if err := m.authorize(r, route); err != nil {
		return nil, err
	}
	add := (*rib.Table).Add
	if !r.local {
		add = (*rib.Table).AddRemote
		m.routes.remoteTurn.Lock()
		defer m.routes.remoteTurn.Unlock()
	}
	// As in NFD, a route to a face that has gone succeeds and is discarded. A
	// routing daemon cannot know that the face closed a moment ago.
	if err := m.addRoute(route, add); err != nil && !errors.Is(err, fw.ErrNoFace) {
		return nil, err
	}
	body := identify(route)
	body.Cost, body.Flags, body.ExpirationMs = &route.Cost, &flags, p.ExpirationMs
	return body, nil
}

func (m *Manager) unregister(r *request, p *nfd.Parameters) (*nfd.Parameters, error) {
	route := Route{Prefix: *p.Name, Face: r.target(p), Origin: Origin(nfd.Or(p.Origin, nfd.OriginApp))}
	if err := m.authorize(r, route); err != nil {
		return nil, err
	}
	if !r.local {
		m.routes.remoteTurn.Lock()
		defer m.routes.remoteTurn.Unlock()
	}
	m.RemoveRoute(route)
	return identify(route), nil
}

func (m *Manager) announce(r *request) (*nfd.Parameters, error) {
	a, err := nfd.ParseAnnouncement(r.Parameters)
	if err != nil {
		return nil, m.malformed(r, nfd.StatusMalformed, "%v", err)
	}
	if err := m.authenticate(r, a.Prefix); err != nil {
		return nil, err
	}
	if err := m.authenticateAnnouncement(r); err != nil {
		return nil, err
	}
	return m.register(r, &nfd.Parameters{
		Name: &a.Prefix, Origin: new(nfd.OriginAnnouncement), Cost: new(uint64(announcementCost)),
		ExpirationMs: new(uint64(a.Lifetime(time.Now()).Milliseconds())),
	})
}

func identify(r Route) *nfd.Parameters {
	return &nfd.Parameters{Name: &r.Prefix, FaceID: &r.Face, Origin: new(nfd.Origin(r.Origin))}
}

// authorize keeps remote registration to the sender's own face, and away from
// the names that this host uses to manage itself.
func (m *Manager) authorize(r *request, route Route) error {
	switch {
	case r.local:
	case route.Face != r.face:
		return refuse(nfd.StatusForbidden, "remote registration is only for the sender's own face")
	case route.Prefix.HasPrefix(m.local.Prefix(1)), route.Prefix.HasPrefix(m.remote):
		return refuse(nfd.StatusForbidden, "remote registration is not for %v", route.Prefix.Prefix(2))
	}
	return nil
}

func (m *Manager) listRoutes(ndn.Component) (content []byte, _ error) {
	t := m.routes.lock()
	defer m.routes.unlock()
	now := time.Now()
	var entry nfd.RIBEntry
	for prefix, routes := range t.All() {
		entry.Prefix, entry.Routes = prefix, entry.Routes[:0]
		for _, r := range routes {
			record := nfd.Route{
				FaceID: r.Face, Origin: nfd.Origin(r.Origin), Cost: r.Cost,
				Flags: nfd.Bit(nfd.RouteChildInherit, r.ChildInherit) | nfd.Bit(nfd.RouteCapture, r.Capture),
			}
			if !r.Expires.IsZero() {
				record.ExpirationMs = new(uint64(max(r.Expires.Sub(now), 0).Milliseconds()))
			}
			entry.Routes = append(entry.Routes, record)
		}
		content = nfd.Append(content, &entry)
	}
	return content, nil
}
