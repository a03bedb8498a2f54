package bench

import (
	"context"
	"errors"
	"io"
	"net"
	"sync"
	"sync/atomic"

	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
)

// Ceiling stands in for a forwarder at a Unix socket, to show what the sockets
// allow. It has no tables and serves one workload to one consumer: it relays the
// bytes of new names unread, and answers the others as the producer would.
func Ceiling(ctx context.Context, socket string, w Workload) error {
	l, err := new(net.ListenConfig).Listen(ctx, "unix", socket)
	if err != nil {
		return err
	}
	defer context.AfterFunc(ctx, func() { l.Close() })()
	c := &ceiling{workload: w}
	var serving sync.WaitGroup
	defer serving.Wait()
	for {
		conn, err := l.Accept()
		if err != nil {
			if ctx.Err() != nil {
				return nil
			}
			return err
		}
		serving.Go(func() {
			defer context.AfterFunc(ctx, func() { conn.Close() })()
			c.serve(conn)
		})
	}
}

type ceiling struct {
	workload Workload
	// upstream is the connection that registered a prefix.
	upstream atomic.Pointer[producer]
}

// serve learns from a connection's first packet what is at its other end.
func (c *ceiling) serve(conn net.Conn) {
	first := make([]byte, readBuffer)
	n, _ := conn.Read(first) // an error leaves nothing to decode
	_, wire, _ := lp.SplitFrame(first[:n], false)
	s, up := newStream(conn), c.upstream.Load()
	var interest ndn.Interest
	switch err := interest.Decode(wire); {
	case err == nil && up == nil && c.register(s, &interest) == nil:
		return // the consumer's goroutine reads it
	case err != nil, up == nil, !interest.Name.HasPrefix(up.catalog.prefix):
	case c.workload.Objects > 0:
		s.held = copy(s.buf, first[:n])
		_ = (&producer{stream: s, catalog: up.catalog}).serve() // the consumer reports its end
	default:
		defer up.Close()
		go relay(conn, up.Conn, nil)
		relay(up.Conn, conn, first[:n])
	}
	conn.Close()
}

func (c *ceiling) register(s *stream, command *ndn.Interest) error {
	p, err := nfd.ParseCommand(command.Name)
	if err != nil || p.Name == nil {
		return errors.New("not a registration")
	}
	catalog := newCatalog(c.workload)
	catalog.prefix = p.Name.Prefix(-1).Clone()
	c.upstream.Store(&producer{stream: s, catalog: catalog})
	reply := ndn.Data{Name: command.Name, Content: nfd.Append(nil, &nfd.Response{Status: nfd.StatusOK, Text: "OK"})}
	_, err = s.Write(reply.Append(nil))
	return err
}

// relay copies through memory, as a forwarder must, until either side ends.
func relay(to io.Writer, from io.Reader, first []byte) {
	buf := make([]byte, 2*readBuffer)
	for n, err := copy(buf, first), error(nil); err == nil; n, err = from.Read(buf) {
		if _, err := to.Write(buf[:n]); err != nil {
			return
		}
	}
}
