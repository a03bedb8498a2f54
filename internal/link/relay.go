package link

import (
	"errors"
	"math/rand/v2"
	"net"
	"net/netip"
	"sync"
	"time"
)

const socketBuffer = 32 << 20

// A relay passes packets between two sockets. The peer at an end talks to that
// end's socket as though it were the other peer.
type relay struct {
	ends  [2]*end
	loops sync.WaitGroup
}

type end struct {
	socket *net.UDPConn
	alarm  *alarm

	mu    sync.Mutex
	peer  netip.AddrPort
	line  line // what the peer here has sent
	armed time.Time

	sending sync.Mutex // keeps the line's packets in order
	due     [][]byte
}

// newRelay starts a perfect link between two sockets, which it then owns.
func newRelay(sockets [2]*net.UDPConn, seed uint64) (*relay, error) {
	r := new(relay)
	var errs [2]error
	for i, socket := range sockets {
		growBuffers(socket)
		r.ends[i] = &end{socket: socket, line: line{random: rand.New(rand.NewPCG(seed, uint64(i)))}}
		r.ends[i].alarm, errs[i] = newAlarm()
	}
	if err := errors.Join(errs[:]...); err != nil {
		r.close()
		return nil, err
	}
	for i, from := range r.ends {
		to := r.ends[1-i]
		r.loops.Go(func() { from.read(to) })
		r.loops.Go(func() {
			for from.alarm.wait() {
				from.flush(to)
			}
		})
	}
	return r, nil
}

func (r *relay) attach(end int, peer netip.AddrPort) {
	e := r.ends[end]
	e.mu.Lock()
	defer e.mu.Unlock()
	e.peer = peer
}

func (r *relay) reshape(shape Shape) {
	for _, e := range r.ends {
		e.mu.Lock()
		e.line.reshape(time.Now(), shape)
		e.mu.Unlock()
	}
}

func (r *relay) close() {
	for _, e := range r.ends {
		e.socket.Close()
		if e.alarm != nil {
			e.alarm.close()
		}
	}
	r.loops.Wait()
}

func (e *end) read(to *end) {
	buffer := make([]byte, 1<<16)
	for {
		n, from, err := e.socket.ReadFromUDPAddrPort(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		e.mu.Lock()
		if err == nil && from == e.peer {
			e.line.accept(time.Now(), buffer[:n])
		}
		changed := !e.line.next().Equal(e.armed)
		e.mu.Unlock()
		if changed {
			e.flush(to)
		}
	}
}

// flush sends what is due, and sets the alarm for the rest.
func (e *end) flush(to *end) {
	e.sending.Lock()
	defer e.sending.Unlock()
	e.mu.Lock()
	e.due = e.line.deliver(time.Now(), e.due[:0])
	if e.armed = e.line.next(); !e.armed.IsZero() {
		e.alarm.set(max(time.Until(e.armed), 1))
	}
	e.mu.Unlock()

	to.mu.Lock()
	peer := to.peer
	to.mu.Unlock()
	for _, bytes := range e.due {
		_, _ = to.socket.WriteToUDPAddrPort(bytes, peer) // with no peer, it is lost
	}
	clear(e.due)
}
