// Package appconn is an NDN application's side of a forwarder, be it fwd, NFD or
// ndnd: finding it, expressing and serving Interests, and publishing and
// fetching segmented objects.
//
// A [Conn] has one goroutine that reads and one that writes, so packets that are
// sent close together share a system call. It checks SHA-256 digests, and leaves
// other signatures, versions and files to package client.
package appconn

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
)

const (
	dialTimeout = 5 * time.Second
	// The read buffer doubles whenever a read fills it.
	minReadBuffer, maxReadBuffer = 32 << 10, 512 << 10
	// socketBuffer lets a producer write a batch without waiting for the forwarder.
	socketBuffer = 1 << 20
	// maxUnsent is the backlog at which replies wait and Interests are dropped.
	maxUnsent = 4 << 20
)

// ErrDisconnected reports that the connection to the forwarder has ended.
var ErrDisconnected = errors.New("the connection to the forwarder is closed")

// Conn is a connection to a forwarder. Its methods may be called concurrently.
type Conn struct {
	stream  net.Conn
	pending pendingTable
	fetches fetchTable
	touched []*Flow // by the present read
	done    chan struct{}
	loops   sync.WaitGroup
	writing sync.Mutex // keeps the frames of one write together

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
	if unix, ok := stream.(*net.UnixConn); ok { // TCP sizes its own buffer
		_ = unix.SetWriteBuffer(socketBuffer) // a smaller buffer only costs speed
	}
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
	buffer, held := make([]byte, minReadBuffer), 0
	for {
		n, err := c.stream.Read(buffer[held:])
		rest, framing := c.onFrames(buffer[:held+n])
		if err = cmp.Or(framing, err); err != nil {
			if errors.Is(err, io.EOF) {
				err = nil
			}
			c.fail(err)
			return
		}
		if held+n == len(buffer) && len(buffer) < maxReadBuffer {
			buffer = make([]byte, 2*len(buffer))
		}
		held = copy(buffer, rest)
	}
}

// onFrames handles the whole frames of one read, and returns what follows them.
func (c *Conn) onFrames(stream []byte) (rest []byte, err error) {
	for {
		var frame []byte
		if _, frame, err = lp.SplitFrame(stream, false); frame == nil {
			break
		}
		c.onFrame(frame)
		stream = stream[len(frame):]
	}
	for _, flow := range c.touched {
		flow.touched = false
		flow.flush()
	}
	clear(c.touched)
	c.touched = c.touched[:0]
	return stream, err
}

// onFrame ignores what it cannot decode, as it would a lost packet. Whoever
// keeps a packet copies it out of the read buffer.
func (c *Conn) onFrame(wire []byte) {
	var frame lp.Frame
	if frame.Decode(wire) != nil || len(frame.Fragment) == 0 {
		return
	}
	switch {
	case frame.Fragment[0] == ndn.TypeData:
		var data ndn.Data
		if data.Decode(frame.Fragment) == nil {
			c.onData(&data, frame.CongestionMark > 0)
		}
	case frame.Nack:
		var interest ndn.Interest
		if interest.Decode(frame.Fragment) == nil {
			c.onNack(&interest, frame.Reason)
		}
	default:
		own := slices.Concat(frame.Token, frame.Fragment)
		r := &Request{conn: c, token: own[:len(frame.Token)]}
		if r.Decode(own[len(frame.Token):]) == nil {
			c.dispatch(r)
		}
	}
}

func (c *Conn) onData(data *ndn.Data, marked bool) {
	c.pending.satisfy(data)
	fetches, n := c.fetches.find(data.Name)
	for _, f := range fetches {
		f.Flow.onData(f, n, data, marked)
		if !f.Flow.touched {
			f.Flow.touched = true
			c.touched = append(c.touched, f.Flow)
		}
	}
}

func (c *Conn) onNack(interest *ndn.Interest, reason lp.NackReason) {
	c.pending.refuse(interest, reason)
	fetches, n := c.fetches.find(interest.Name)
	for _, f := range fetches {
		f.Flow.onNack(f, n, interest.Nonce, reason)
	}
}

// sendInterests queues encoded Interests. Behind a full backlog it drops them.
func (c *Conn) sendInterests(interests []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.unsent) == 0 {
		c.changed.Broadcast()
	}
	if c.err == nil && len(c.unsent) < maxUnsent {
		c.unsent = append(c.unsent, interests...)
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
		if err != nil {
			return
		}
		c.write(batch)
	}
}

// write sends whole frames, and waits while the forwarder is not reading. A
// failure ends the connection.
func (c *Conn) write(frames []byte) {
	c.writing.Lock()
	defer c.writing.Unlock()
	if _, err := c.stream.Write(frames); err != nil {
		c.fail(err)
	}
}
