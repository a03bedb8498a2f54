package transport

import (
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"syscall"

	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
)

// ErrFraming reports a stream that was closed for a malformed or oversized frame.
var ErrFraming = errors.New("bad frame")

const (
	// A read buffer starts small, so that idle clients cost little, and doubles
	// whenever a read fills it.
	minReadBuffer = 2 * ndn.MaxPacketSize
	maxReadBuffer = 16 * minReadBuffer
)

// Stream is a Unix or TCP connection.
type Stream struct {
	conn   net.Conn
	raw    syscall.RawConn
	budget *Budget

	mu      sync.Mutex
	writer  vectorWriter
	queue   []byte // what the socket would not take; drain sends it
	queued  int    // queue, plus the part that drain is writing
	drained sync.WaitGroup
	closed  bool
}

// NewStream takes over a *net.UnixConn or *net.TCPConn, even on an error.
func NewStream(conn net.Conn, budget *Budget) (*Stream, error) {
	raw, err := conn.(syscall.Conn).SyscallConn()
	if err != nil {
		conn.Close()
		return nil, err
	}
	if c, ok := conn.(*net.UnixConn); ok { // TCP sizes its own buffer
		_ = c.SetWriteBuffer(socketBuffer) // a smaller buffer only costs speed
	}
	return &Stream{conn: conn, raw: raw, budget: budget}, nil
}

// Receive reads until the stream ends, and returns why it did.
func (s *Stream) Receive(r Receiver) error {
	var reader streamReader
	buf, held := make([]byte, minReadBuffer), 0
	for {
		n, err := reader.read(s.raw, buf[held:])
		if err != nil {
			return err
		}
		if n == 0 {
			return io.EOF
		}
		data := buf[:held+n]
		full := len(data) == len(buf)
		for len(data) > 0 {
			var frame []byte
			if _, frame, err = lp.SplitFrame(data, false); frame == nil {
				break
			}
			r.Frame(Peer{}, frame)
			data = data[len(frame):]
		}
		r.Flush()
		if err != nil {
			return fmt.Errorf("%w: %w", ErrFraming, err)
		}
		if full && len(buf) < maxReadBuffer {
			buf = make([]byte, 2*len(buf))
		}
		held = copy(buf, data)
		reader.pass()
	}
}

// Send implements Conn.
func (s *Stream) Send(frames []Frame) (dropped int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return len(frames)
	}
	written, idle := 0, s.queued == 0
	if idle {
		written = s.writer.write(s.raw, frames)
	}
	for _, f := range frames {
		if written >= f.Len() {
			written -= f.Len()
			continue
		}
		// The rest of a frame that is partly written must follow, budget or not.
		rest := f.Len() - written
		if written == 0 && !s.budget.allows(s.queued+rest) {
			dropped++
			continue
		}
		head := min(written, len(f.Head))
		s.queue = Frame{f.Head[head:], f.Body[written-head:]}.Append(s.queue)
		s.account(rest)
		written = 0
	}
	if idle && s.queued > 0 {
		s.drained.Go(s.drain)
	}
	return dropped
}

func (s *Stream) account(bytes int) {
	s.queued += bytes
	s.budget.used.Add(int64(bytes))
}

// drain runs while the queue is not empty, and is then the only writer.
func (s *Stream) drain() {
	s.mu.Lock()
	defer s.mu.Unlock()
	var spare []byte
	for s.queued > 0 {
		chunk := s.queue
		s.queue = spare[:0]
		s.mu.Unlock()
		if _, err := s.conn.Write(chunk); err != nil {
			s.conn.Close() // Receive reports it
		}
		s.mu.Lock()
		s.account(-len(chunk))
		spare = chunk
	}
	s.queue = nil
}

// Queued implements Conn.
func (s *Stream) Queued() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.queued + kernelQueue(s.raw)
}

// Close implements Conn. It ends Receive and discards the queue.
func (s *Stream) Close() error {
	s.mu.Lock()
	s.closed = true
	s.mu.Unlock()
	err := s.conn.Close()
	s.drained.Wait()
	return err
}
