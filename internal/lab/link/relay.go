package link

import (
	"errors"
	"math/rand/v2"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
)

const socketBuffer = 32 << 20

// Relay is a link with two ends, 0 and 1. The peer at an end talks to that end's
// socket as though it were the other peer. A direction has the number of the
// end that it leaves from. Methods may be called concurrently.
type Relay struct {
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

// NewRelay starts a perfect link between two sockets, which it then owns.
func NewRelay(sockets [2]*net.UDPConn, seed uint64) (*Relay, error) {
	r := new(Relay)
	var errs [2]error
	for i, socket := range sockets {
		growBuffers(socket)
		r.ends[i] = &end{socket: socket, line: line{random: rand.New(rand.NewPCG(seed, uint64(i)))}}
		r.ends[i].alarm, errs[i] = newAlarm()
	}
	if err := errors.Join(errs[:]...); err != nil {
		r.Close()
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

// Addr is where the peer at an end sends to, and hears from.
func (r *Relay) Addr(end int) netip.AddrPort {
	return r.ends[end].socket.LocalAddr().(*net.UDPAddr).AddrPort()
}

// Attach names the peer at an end, and the zero address none. Packets from any
// other address are ignored.
func (r *Relay) Attach(end int, peer netip.AddrPort) {
	e := r.ends[end]
	e.mu.Lock()
	defer e.mu.Unlock()
	e.peer = peer
}

// Reshape changes one direction.
func (r *Relay) Reshape(direction int, shape Shape) {
	e := r.ends[direction]
	e.mu.Lock()
	defer e.mu.Unlock()
	e.line.reshape(time.Now(), shape)
}

// Counters returns the totals of one direction.
func (r *Relay) Counters(direction int) Counters {
	e := r.ends[direction]
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.line.Counters
}

// Close drops what is under way and closes the sockets.
func (r *Relay) Close() {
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
			e.line.accept(time.Now(), buffer[:n], isInterest(buffer[:n]))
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

func isInterest(wire []byte) bool {
	var frame lp.Frame
	return frame.Decode(wire) == nil && frame.FragCount <= 1 && len(frame.Fragment) > 0 && frame.Fragment[0] == ndn.TypeInterest
}
