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
	// Sign, if set before Reply, signs in place of a digest.
	Sign  SignFunc
	conn  *Conn
	token []byte
}

// A SignFunc encodes data onto dst with a signature. Calls may run concurrently.
type SignFunc func(dst []byte, data *ndn.Data) ([]byte, error)

// Reply sends data.Wire if that is set, and otherwise encodes and signs data. It
// waits while the forwarder is not reading.
func (r *Request) Reply(data *ndn.Data) (err error) {
	wire := data.Wire
	if wire == nil {
		p := packets.Get().(*packet)
		defer packets.Put(p)
		if p.buffer, err = r.encode(p.buffer[:0], data); err != nil {
			return err
		}
		wire = p.buffer
	}
	return r.conn.send(&lp.Frame{Header: lp.Header{Token: r.token, NoCache: r.NoCache}, Fragment: wire}, true)
}

func (r *Request) encode(dst []byte, data *ndn.Data) ([]byte, error) {
	if r.Sign != nil {
		return r.Sign(dst, data)
	}
	return data.Append(dst), nil
}

// Offer is Reply if data satisfies the Interest, and sends the Interest back otherwise.
func (r *Request) Offer(data *ndn.Data) (err error) {
	if data.Wire == nil && !data.Name.HasPrefix(r.Name) { // only an implicit digest could match
		if data.Wire, err = r.encode(nil, data); err != nil {
			return err
		}
	}
	if r.Matches(data) {
		return r.Reply(data)
	}
	return r.Nack(lp.NoRoute)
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
