package manage

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
)

// Route is one route of the RIB.
type Route struct {
	Prefix    ndn.Name   `json:"prefix"`
	Face      uint64     `json:"face"`
	Origin    nfd.Origin `json:"origin"`
	Cost      uint64     `json:"cost"`
	Flags     []string   `json:"flags"`
	ExpiresMs *uint64    `json:"expires_ms,omitempty"`
}

func newRoute(prefix ndn.Name, r nfd.Route) Route {
	return Route{prefix, r.FaceID, r.Origin, r.Cost, flagNames(r.Flags, "child-inherit", "capture"), r.ExpirationMs}
}

// Routes is a list of routes, by prefix.
type Routes []Route

func (r Route) text(t *table) { Routes{r}.text(t) }

func (routes Routes) text(t *table) {
	t.row("PREFIX", "FACE", "ORIGIN", "COST", "FLAGS", "EXPIRES")
	for _, r := range routes {
		expires := "never"
		if r.ExpiresMs != nil {
			expires = seconds(*r.ExpiresMs).String()
		}
		t.row(r.Prefix, r.Face, r.Origin, r.Cost, joined(r.Flags), expires)
	}
}

// RouteFilter narrows a list of routes. The zero value keeps all.
type RouteFilter struct {
	Under  ndn.Name
	Face   string // an id or a URI
	Origin *nfd.Origin
}

// Routes lists the RIB.
func (c *Client) Routes(ctx context.Context, filter RouteFilter) (Routes, error) {
	var face *uint64
	if filter.Face != "" {
		f, err := c.Face(ctx, filter.Face)
		if err != nil {
			return nil, err
		}
		face = &f.ID
	}
	entries, err := list[nfd.RIBEntry](ctx, c, "rib/list")
	routes := Routes{}
	for _, e := range entries {
		for _, r := range e.Routes {
			if e.Prefix.HasPrefix(filter.Under) && nfd.Or(face, r.FaceID) == r.FaceID && nfd.Or(filter.Origin, r.Origin) == r.Origin {
				routes = append(routes, newRoute(e.Prefix, r))
			}
		}
	}
	slices.SortStableFunc(routes, func(a, b Route) int { return a.Prefix.Compare(b.Prefix) })
	return routes, err
}

// RouteSettings describes a route to add.
type RouteSettings struct {
	Origin             nfd.Origin
	Cost               uint64
	NoInherit, Capture bool
	// Expires is zero for a route that stays.
	Expires time.Duration
}

// AddRoute adds or replaces a route. Given a URI with no face, it creates one.
func (c *Client) AddRoute(ctx context.Context, prefix ndn.Name, idOrURI string, s RouteSettings) (Route, error) {
	if s.Expires != 0 && s.Expires < time.Millisecond {
		return Route{}, fmt.Errorf("a route cannot expire in %v; give 1ms or more", s.Expires)
	}
	face, err := c.Face(ctx, idOrURI)
	if strings.Contains(idOrURI, "://") && errors.Is(err, errNoFace) {
		face, err = c.CreateFace(ctx, idOrURI, "", FaceSettings{})
	}
	if err != nil {
		return Route{}, err
	}
	r := nfd.Route{
		FaceID: face.ID, Origin: s.Origin, Cost: s.Cost,
		Flags: nfd.Bit(nfd.RouteChildInherit, !s.NoInherit) | nfd.Bit(nfd.RouteCapture, s.Capture),
	}
	if s.Expires > 0 {
		r.ExpirationMs = new(uint64(s.Expires.Milliseconds()))
	}
	_, err = c.command(ctx, "rib/register", &nfd.Parameters{
		Name: &prefix, FaceID: &r.FaceID, Origin: &r.Origin, Cost: &r.Cost, Flags: &r.Flags, ExpirationMs: r.ExpirationMs,
	})
	return newRoute(prefix, r), err
}

// RemoveRoute removes a route and returns it. Forwarders report success for a
// route that does not exist, which would hide a typing error, so it looks first.
func (c *Client) RemoveRoute(ctx context.Context, prefix ndn.Name, idOrURI string, origin nfd.Origin) (Route, error) {
	if idOrURI == "" {
		return Route{}, errNoFace
	}
	routes, err := c.Routes(ctx, RouteFilter{Under: prefix, Face: idOrURI})
	if err != nil {
		return Route{}, err
	}
	hint := "see 'fwd route list'"
	for _, r := range routes {
		switch {
		case !r.Prefix.Equal(prefix):
		case r.Origin != origin:
			hint = fmt.Sprintf("there is one with --origin %v", r.Origin)
		default:
			_, err := c.command(ctx, "rib/unregister", &nfd.Parameters{Name: &prefix, FaceID: &r.Face, Origin: &origin})
			return r, err
		}
	}
	return Route{}, fmt.Errorf("no %v route for %v through face %q; %s", origin, prefix, idOrURI, hint)
}

// FIB is the next hops that routes, with inheritance, have produced.
type FIB []nfd.FIBEntry

func (fib FIB) text(t *table) {
	t.row("PREFIX", "FACE", "COST")
	for _, e := range fib {
		for _, hop := range e.NextHops {
			t.row(e.Prefix, hop.FaceID, hop.Cost)
		}
	}
}

// FIB lists the next hops at and under a prefix.
func (c *Client) FIB(ctx context.Context, under ndn.Name) (FIB, error) {
	fib, err := list[nfd.FIBEntry](ctx, c, "fib/list")
	fib = slices.DeleteFunc(fib, func(e nfd.FIBEntry) bool { return !e.Prefix.HasPrefix(under) })
	slices.SortFunc(fib, func(a, b nfd.FIBEntry) int { return a.Prefix.Compare(b.Prefix) })
	return fib, err
}
