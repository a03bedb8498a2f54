// Package appconn is an NDN application's side of a forwarder, be it fwd, NFD or
// ndnd: finding it, expressing and serving Interests, and publishing and
// fetching segmented objects.
//
// A [Conn] has one goroutine that reads and one that writes, so packets that are
// sent close together share a system call. Signatures other than a SHA-256
// digest are not verified.
package appconn

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
)

const (
	dialTimeout = 5 * time.Second
	readBuffer  = 128 << 10
	// maxUnsent is the backlog at which replies wait and Interests are dropped.
	maxUnsent = 4 << 20
)

// ErrDisconnected reports that the connection to the forwarder has ended.
var ErrDisconnected = errors.New("the connection to the forwarder is closed")

// Conn is a connection to a forwarder. Its methods may be called concurrently.
type Conn struct {
	stream  net.Conn
	pending pendingTable
	done    chan struct{}
	loops   sync.WaitGroup

	mu      sync.Mutex
	changed sync.Cond // unsent has been filled or taken, or err set
	unsent  []byte
	routes  []*route
	err     error
}

// Dial connects to the forwarder at socket: a path, or a unix:// or tcp:// URI.
// When socket is empty it uses NDN_CLIENT_TRANSPORT, or else client.conf, or
// else tries [SystemSocket] and [UserSocket].
func Dial(ctx context.Context, socket string) (*Conn, error) {
	stream, err := DialStream(ctx, socket)
	if err != nil {
		return nil, err
	}
	return NewConn(stream), nil
}

// DialStream is [Dial] for callers that do their own framing.
func DialStream(ctx context.Context, socket string) (net.Conn, error) {
	endpoints, err := locate(socket, clientConfFiles())
	if err != nil {
		return nil, err
	}
	var tried []string
	dialer := net.Dialer{Timeout: dialTimeout}
	for _, e := range endpoints {
		stream, err := dialer.DialContext(ctx, e.network, e.address)
		if err == nil {
			return stream, nil
		}
		if cause, ok := errors.AsType[*os.SyscallError](err); ok {
			err = cause.Err
		}
		tried = append(tried, fmt.Sprintf("%s (%v)", e.address, err))
	}
	return nil, fmt.Errorf("no forwarder at %s; start one with 'fwd run', or name its socket with --socket", strings.Join(tried, " or "))
}

// NewConn takes over a stream that leads to a forwarder.
func NewConn(stream net.Conn) *Conn {
	c := &Conn{stream: stream, done: make(chan struct{})}
	c.changed.L = &c.mu
	c.loops.Go(c.readLoop)
	c.loops.Go(c.writeLoop)
	return c
}

// Close ends the connection, and with it the routes that it registered. Packets
// not yet written are dropped. A [Handler] must not call it.
func (c *Conn) Close() error {
	c.fail(nil)
	c.loops.Wait()
	return nil
}

// Done is closed when the connection has ended, from either side.
func (c *Conn) Done() <-chan struct{} { return c.done }

// Err is nil until the connection ends, and then wraps [ErrDisconnected].
func (c *Conn) Err() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.err
}

func (c *Conn) fail(cause error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.err != nil {
		return
	}
	c.err = ErrDisconnected
	if cause != nil {
		c.err = fmt.Errorf("%w: %w", ErrDisconnected, cause)
	}
	c.stream.Close()
	close(c.done)
	c.changed.Broadcast()
}

func (c *Conn) readLoop() {
	frames := bufio.NewScanner(c.stream)
	frames.Buffer(make([]byte, readBuffer), readBuffer)
	frames.Split(lp.SplitFrame)
	for frames.Scan() {
		c.onFrame(bytes.Clone(frames.Bytes()))
	}
	c.fail(frames.Err())
}

// onFrame ignores what it cannot decode, as it would a lost packet.
func (c *Conn) onFrame(wire []byte) {
	var frame lp.Frame
	if frame.Decode(wire) != nil || len(frame.Fragment) == 0 {
		return
	}
	if frame.Fragment[0] == ndn.TypeData {
		data := new(ndn.Data)
		if data.Decode(frame.Fragment) == nil {
			c.pending.satisfy(data, frame.CongestionMark > 0)
		}
		return
	}
	var interest ndn.Interest
	switch {
	case interest.Decode(frame.Fragment) != nil:
	case frame.Nack:
		c.pending.refuse(&interest, frame.Reason)
	default:
		c.dispatch(&Request{Interest: interest, conn: c, token: frame.Token})
	}
}

// send queues a frame. Behind a full backlog it waits, or drops the frame.
func (c *Conn) send(frame *lp.Frame, wait bool) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	for wait && len(c.unsent) >= maxUnsent && c.err == nil {
		c.changed.Wait()
	}
	start := len(c.unsent)
	if c.err != nil || start >= maxUnsent {
		return c.err
	}
	c.unsent = frame.Append(c.unsent)
	if size := len(c.unsent) - start; size > ndn.MaxPacketSize {
		c.unsent = c.unsent[:start]
		return fmt.Errorf("a packet of %d bytes is over the limit of %d", size, ndn.MaxPacketSize)
	}
	if start == 0 {
		c.changed.Broadcast()
	}
	return nil
}

func (c *Conn) writeLoop() {
	var batch []byte
	for {
		c.mu.Lock()
		for len(c.unsent) == 0 && c.err == nil {
			c.changed.Wait()
		}
		batch, c.unsent = c.unsent, batch[:0]
		err := c.err
		c.changed.Broadcast()
		c.mu.Unlock()
		if err == nil {
			_, err = c.stream.Write(batch)
		}
		if err != nil {
			c.fail(err)
			return
		}
	}
}
