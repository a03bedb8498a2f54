package client

import (
	"context"

	"github.com/tierfwd/tierfwd/internal/manage"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
)

// Route sends the Interests under a prefix to a face.
type Route struct {
	Prefix ndn.Name
	// Face is the face's id.
	Face uint64
	// Cost ranks the routes of a prefix: the lowest is preferred.
	Cost uint64
}

// Routes lists the forwarder's routes, in order of prefix.
func (c *Client) Routes(ctx context.Context) (routes []Route, err error) {
	err = c.managing(ctx, func(m *manage.Client) error {
		all, err := m.Routes(ctx, manage.RouteFilter{})
		for _, r := range all {
			routes = append(routes, Route{r.Prefix, r.Face, r.Cost})
		}
		return err
	})
	return routes, err
}

// AddRoute adds or replaces a static route. The face is an id in decimal, or a URI
// such as udp://192.0.2.1:6363, for which a face is made if there is none.
func (c *Client) AddRoute(ctx context.Context, prefix ndn.Name, face string, cost uint64) error {
	return c.managing(ctx, func(m *manage.Client) error {
		_, err := m.AddRoute(ctx, prefix, face, manage.RouteSettings{Origin: nfd.OriginStatic, Cost: cost})
		return err
	})
}

// RemoveRoute undoes [Client.AddRoute]. It fails if there is no such route.
func (c *Client) RemoveRoute(ctx context.Context, prefix ndn.Name, face string) error {
	return c.managing(ctx, func(m *manage.Client) error {
		_, err := m.RemoveRoute(ctx, prefix, face, nfd.OriginStatic)
		return err
	})
}

// SetStrategy chooses the forwarding strategy under a prefix, by its full name or
// a short one such as "multicast".
func (c *Client) SetStrategy(ctx context.Context, prefix ndn.Name, strategy string) error {
	return c.managing(ctx, func(m *manage.Client) error {
		_, err := m.SetStrategy(ctx, prefix, strategy)
		return err
	})
}

// Erase removes the Data under a prefix from the forwarder's store, and returns
// how many packets that was.
func (c *Client) Erase(ctx context.Context, prefix ndn.Name) (packets uint64, err error) {
	err = c.managing(ctx, func(m *manage.Client) error {
		erased, err := m.Erase(ctx, prefix, nil)
		packets = erased.Packets
		return err
	})
	return packets, err
}

func (c *Client) managing(ctx context.Context, do func(*manage.Client) error) error {
	conn, err := c.connection(ctx)
	if err != nil {
		return err
	}
	return do(manage.New(conn))
}
