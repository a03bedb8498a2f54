package appconn

import (
	"slices"

	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
)

// A Handler answers an Interest, or not. It runs on the goroutine that reads the
// connection, so it must not wait for another packet. It may keep the Request
// and answer later.
type Handler func(*Request)

// Request is an Interest that the forwarder sent to this application.
type Request struct {
	ndn.Interest
	// NoCache, if set before Reply, asks this forwarder not to keep the Data.
	NoCache bool
	conn    *Conn
	token   []byte
}

// Reply sends data.Wire if that is set, and otherwise encodes data and signs it
// with a digest. It waits while the forwarder is not reading.
func (r *Request) Reply(data *ndn.Data) error {
	wire := data.Wire
	if wire == nil {
		wire = data.Append(make([]byte, 0, len(data.Name)+len(data.Content)+dataOverhead))
	}
	return r.conn.send(&lp.Frame{Header: lp.Header{Token: r.token, NoCache: r.NoCache}, Fragment: wire}, true)
}

// Nack sends the Interest back.
func (r *Request) Nack(reason lp.NackReason) error {
	return r.conn.send(&lp.Frame{Header: lp.Header{Token: r.token, Nack: true, Reason: reason}, Fragment: r.Wire}, true)
}

// dataOverhead is more than the bytes of a Data beside its name and content.
const dataOverhead = 96

type route struct {
	prefix  ndn.Name
	handler Handler
}

// Serve sends the Interests under prefix to handler; the longest prefix wins.
// It does not tell the forwarder: call [Conn.Register] afterwards.
func (c *Conn) Serve(prefix ndn.Name, handler Handler) {
	c.mu.Lock()
	defer c.mu.Unlock()
	// Longest first, and among equals the newest.
	at, _ := slices.BinarySearchFunc(c.routes, len(prefix), func(r *route, size int) int { return size - len(r.prefix) })
	c.routes = slices.Insert(slices.Clone(c.routes), at, &route{prefix, handler})
}

func (c *Conn) dispatch(r *Request) {
	c.mu.Lock()
	routes := c.routes
	c.mu.Unlock()
	for _, route := range routes {
		if r.Name.HasPrefix(route.prefix) {
			route.handler(r)
			return
		}
	}
}
