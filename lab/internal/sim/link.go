package sim

import (
	"time"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/tierfwd/tierfwd/lab/internal/scenario"
)

// packetSize is the unit in which a link loses parts of an object.
const packetSize = 8000

// port is a node's end of a link, with the queue of the objects that come
// towards the node. A request takes no time to send and is lost only with the link, but it
// stands in line behind the objects that are going its way.
type port struct {
	scenario.Port
	node, index  int
	link         scenario.Link
	incoming     queue
	far          *port
	responseTime time.Duration
	// gauges is nil unless the node cooperates.
	gauges *gauges
	// failed follows the link's own events. It is also down while either end is,
	// and outages counts the times that it went down.
	failed, down bool
	outages      int
}

func (s *simulation) setLink(link int, to scenario.Link) {
	for _, p := range s.wires[link] {
		p.link = to
		s.linkPlane(p)
	}
}

// crossing draws the time that a signal takes over a link.
func (s *simulation) crossing(p *port) time.Duration {
	if p.link.Jitter == 0 {
		return p.link.Delay
	}
	return max(p.link.Delay+time.Duration((2*s.linkRand.Float64()-1)*float64(p.link.Jitter)), 0)
}

// transmit sends what r still lacks of its object over the link that r took.
// What the queue has no room for, and what is lost, is sent again later.
func (s *simulation) transmit(r *request) {
	if r.cutOff() {
		s.abandon(r)
		return
	}
	p, bytes := r.up, r.unsent
	if p.link.Queue > 0 && p.link.Rate > 0 {
		room := max(p.link.Queue, packetSize) - int64(p.incoming.wait(s.now).Seconds()*p.link.Rate)
		if room < min(bytes, packetSize) {
			s.schedule(s.now+s.Scenario.Sim.Resend, (*simulation).transmit, r)
			return
		}
		bytes = min(bytes, room)
	}
	sent := p.incoming.serve(s.now, bytes, p.link.Rate)
	s.countTransfer(p, bytes)
	lost := s.lose(bytes, p.link.Loss)
	switch r.unsent -= bytes - lost; {
	case r.unsent == 0:
		s.schedule(sent+s.crossing(p), (*simulation).onObject, r)
	case lost > 0:
		s.schedule(sent+s.Scenario.Sim.Resend, (*simulation).transmit, r)
	default: // The sender's window opens as the queue drains.
		s.schedule(max(sent, s.now+1), (*simulation).transmit, r)
	}
}

// lose draws how many of the bytes are in lost packets.
func (s *simulation) lose(bytes int64, loss float64) int64 {
	if loss == 0 {
		return 0
	}
	packets := distuv.Binomial{N: float64((bytes + packetSize - 1) / packetSize), P: loss, Src: s.linkRand}
	return min(int64(packets.Rand())*packetSize, bytes)
}
