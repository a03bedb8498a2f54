package bench

import (
	"net"

	"github.com/tierfwd/tierfwd/internal/wire/lp"
)

// stream reads a connection a batch at a time.
type stream struct {
	net.Conn
	buf   []byte
	held  int
	frame lp.Frame
}

const (
	readBuffer   = 128 << 10
	socketBuffer = 1 << 20
)

func newStream(conn net.Conn) *stream {
	if c, ok := conn.(*net.UnixConn); ok {
		_ = c.SetWriteBuffer(socketBuffer) // a smaller buffer only costs speed, for all alike
	}
	return &stream{Conn: conn, buf: make([]byte, readBuffer)}
}

// read hands over the whole packets at hand, after one system call if there are
// none.
func (s *stream) read(handle func(*lp.Frame) error) error {
	n, _, err := lp.SplitFrame(s.buf[:s.held], false)
	if n == 0 && err == nil {
		n, err = s.Read(s.buf[s.held:])
		s.held += n
	}
	data := s.buf[:s.held]
	for err == nil {
		var wire []byte
		if _, wire, err = lp.SplitFrame(data, false); wire == nil {
			break
		}
		data = data[len(wire):]
		if err = s.frame.Decode(wire); err == nil && len(s.frame.Fragment) > 0 {
			err = handle(&s.frame)
		}
	}
	s.held = copy(s.buf, data)
	return err
}
