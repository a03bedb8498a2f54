package transport

import (
	"context"
	"errors"
	"sync"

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

// Send implements Conn.
func (w *WebSocket) Send(frames []Frame) (dropped int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	idle := w.queued == 0
	for _, f := range frames {
		if w.closed || !w.budget.allows(w.queued+f.Len()) {
			dropped++
			continue
		}
		w.queue = append(w.queue, f.Append(make([]byte, 0, f.Len())))
		w.account(f.Len())
	}
	if idle && w.queued > 0 {
		w.drained.Go(w.drain)
	}
	return dropped
}

func (w *WebSocket) account(bytes int) {
	w.queued += bytes
	w.budget.used.Add(int64(bytes))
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
		w.account(-len(wire))
	}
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
