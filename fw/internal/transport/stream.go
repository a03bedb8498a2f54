package transport

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"sync"
	"syscall"

	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
)

// ErrFraming reports a stream that was closed for a malformed or oversized frame.
var ErrFraming = errors.New("bad frame")

// Reads and send queues borrow their memory, so that an idle stream holds none
// but the start of a frame.
type (
	readBuffer [32 * ndn.MaxPacketSize]byte
	chunk      [16 << 10]byte
)

const chunkSize = len(chunk{})

// maxReadBuffers is how many streams may hold a readBuffer at once. Readers that wait
// for a lock keep theirs, so the others read into a chunk.
const maxReadBuffers = 32

var (
	readBuffers = sync.Pool{New: func() any { return new(readBuffer) }}
	chunks      = sync.Pool{New: func() any { return new(chunk) }}
)

// Stream is a Unix or TCP connection.
type Stream struct {
	conn   net.Conn
	raw    syscall.RawConn
	budget *Budget

	mu      sync.Mutex
	writer  vectorWriter
	queue   [][]byte // chunks of what the socket would not take; drain sends them
	queued  int      // the bytes in queue, and in the chunks that drain is writing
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
		_ = c.SetWriteBuffer(SendBuffer) // a smaller buffer only costs speed
	}
	return &Stream{conn: conn, raw: raw, budget: budget}, nil
}

// streamReader holds the arguments of its callback, which therefore needs no
// allocation per call.
type streamReader struct {
	turn
	budget  *Budget
	partial []byte // the start of a frame, from the read before
	buf     []byte
	size    int
	err     error
}

func (r *streamReader) borrow() {
	if r.budget.readBuffers.Add(1) <= maxReadBuffers {
		r.buf = readBuffers.Get().(*readBuffer)[:]
		return
	}
	r.budget.readBuffers.Add(-1)
	r.buf = chunks.Get().(*chunk)[:]
}

// giveBack does nothing if no buffer is borrowed.
func (r *streamReader) giveBack() {
	switch len(r.buf) {
	case chunkSize:
		chunks.Put((*chunk)(r.buf))
	case len(readBuffer{}):
		readBuffers.Put((*readBuffer)(r.buf))
		r.budget.readBuffers.Add(-1)
	}
	r.buf = nil
}

// read fills a borrowed buffer, or reports false if the socket is empty.
func (r *streamReader) read(fd uintptr) bool {
	r.borrow()
	n, err := readSocket(fd, r.buf[len(r.partial):])
	switch {
	case errors.Is(err, syscall.EAGAIN):
		r.waited()
	case err != nil:
		r.err = err
	case n == 0:
		r.err = io.EOF
	default:
		r.size = copy(r.buf, r.partial) + n
		return true
	}
	r.giveBack()
	return r.err != nil
}

// Receive reads until the stream ends, and returns why it did.
func (s *Stream) Receive(r Receiver) error {
	reader := streamReader{budget: s.budget}
	defer reader.giveBack()
	callback := reader.read
	previewer, _ := r.(Previewer)
	for first := true; ; first = false {
		if err := cmp.Or(s.raw.Read(callback), reader.err); err != nil {
			return err
		}
		data := reader.buf[:reader.size]
		// Another protocol could carry commands: any web page can POST to loopback.
		if first && data[0] != ndn.TypeInterest && data[0] != ndn.TypeData && data[0] != lp.TypePacket {
			return fmt.Errorf("%w: the stream does not start with an NDN packet", ErrFraming)
		}
		if previewer != nil {
			previewStream(previewer, data)
		}
		var err error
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
		reader.partial = append(reader.partial[:0], data...)
		reader.giveBack()
		reader.pass()
	}
}

func previewStream(p Previewer, data []byte) {
	for {
		_, frame, _ := lp.SplitFrame(data, false) // Receive meets any error again
		if frame == nil || !p.Preview(frame) {
			return
		}
		data = data[len(frame):]
	}
}

// Send implements Conn.
func (s *Stream) Send(frames []Frame) (dropped int, cause error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return len(frames), net.ErrClosed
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
		if written == 0 && !s.budget.Allows(s.queued+f.Len()) {
			dropped++
			continue
		}
		head := min(written, len(f.Head))
		s.enqueue(f.Head[head:])
		s.enqueue(f.Body[written-head:])
		written = 0
	}
	if idle && s.queued > 0 {
		s.drained.Go(s.drain)
	}
	return dropped, nil
}

func (s *Stream) enqueue(bytes []byte) {
	s.queued += len(bytes)
	for len(bytes) > 0 {
		if len(s.queue) == 0 || len(s.queue[len(s.queue)-1]) == chunkSize {
			s.queue = append(s.queue, chunks.Get().(*chunk)[:0])
			s.budget.Charge(chunkSize)
		}
		last := &s.queue[len(s.queue)-1]
		n := min(len(bytes), chunkSize-len(*last))
		*last, bytes = append(*last, bytes[:n]...), bytes[n:]
	}
}

// drain runs while the queue is not empty, and is then the only writer.
func (s *Stream) drain() {
	s.mu.Lock()
	defer s.mu.Unlock()
	var taken, unsent [32][]byte
	for len(s.queue) > 0 {
		n := copy(taken[:], s.queue)
		s.queue = slices.Delete(s.queue, 0, n)
		s.mu.Unlock()
		unsent = taken // WriteTo consumes its list
		if _, err := new(net.Buffers(unsent[:n])).WriteTo(s.conn); err != nil {
			s.conn.Close() // Receive reports it
		}
		s.mu.Lock()
		for _, c := range taken[:n] {
			s.queued -= len(c)
			chunks.Put((*chunk)(c[:chunkSize]))
		}
		clear(taken[:])
		s.budget.Charge(-n * chunkSize)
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
