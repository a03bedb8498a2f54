package transport

import (
	"context"
	"errors"
	"net"
	"sync"
	"time"

	"github.com/coder/websocket"

	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
)

// WebSocket carries one frame in each binary message.
type WebSocket struct {
	conn   *websocket.Conn
	budget *Budget

	mu      sync.Mutex
	queue   [][]byte
	queued  int
	drained sync.WaitGroup
	closed  bool
}

// NewWebSocket takes over an accepted connection.
func NewWebSocket(conn *websocket.Conn, budget *Budget) *WebSocket {
	conn.SetReadLimit(ndn.MaxPacketSize)
	return &WebSocket{conn: conn, budget: budget}
}

// Receive reads until the connection ends, and returns why it did.
func (w *WebSocket) Receive(r Receiver) error {
	for t := new(turn); ; t.pass() {
		_, wire, err := w.conn.Read(context.Background())
		if errors.Is(err, websocket.ErrMessageTooBig) {
			return lp.ErrOversized
		}
		if err != nil {
			return err
		}
		r.Frame(Peer{}, wire)
		r.Flush()
	}
}

// KeepAlive pings the peer at each interval, until ctx ends or a ping has no
// answer within another interval.
func (w *WebSocket) KeepAlive(ctx context.Context, interval time.Duration) error {
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(interval):
		}
		ctx, cancel := context.WithTimeout(ctx, interval)
		err := w.conn.Ping(ctx)
		if cancel(); err != nil {
			return err
		}
	}
}

// messageOverhead is what the queue spends on a message beside its bytes.
const messageOverhead = 64

// Send implements Conn. An empty queue always takes a frame, as a socket would.
func (w *WebSocket) Send(frames []Frame) (dropped int, cause error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.closed {
		return len(frames), net.ErrClosed
	}
	idle := w.queued == 0
	for _, f := range frames {
		size := f.Len() + messageOverhead
		if w.queued > 0 && !w.budget.Allows(w.queued+size) {
			dropped++
			continue
		}
		w.queue = append(w.queue, f.Append(make([]byte, 0, f.Len())))
		w.account(size)
	}
	if idle && w.queued > 0 {
		w.drained.Go(w.drain)
	}
	return dropped, nil
}

func (w *WebSocket) account(bytes int) {
	w.queued += bytes
	w.budget.Charge(bytes)
}

// drain runs while the queue is not empty.
func (w *WebSocket) drain() {
	w.mu.Lock()
	defer w.mu.Unlock()
	for len(w.queue) > 0 {
		wire := w.queue[0]
		w.queue[0], w.queue = nil, w.queue[1:]
		w.mu.Unlock()
		_ = w.conn.Write(context.Background(), websocket.MessageBinary, wire) // an error closes the connection, which Receive reports
		w.mu.Lock()
		w.account(-len(wire) - messageOverhead)
	}
	w.queue = nil
}

// Queued implements Conn.
func (w *WebSocket) Queued() int {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.queued
}

// Close implements Conn. It ends Receive and discards the queue.
func (w *WebSocket) Close() error {
	w.mu.Lock()
	w.closed = true
	w.mu.Unlock()
	err := w.conn.CloseNow()
	w.drained.Wait()
	return err
}
