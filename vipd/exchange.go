package vipd

import (
	"cmp"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"time"

	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/vipd/internal/message"
	"github.com/tierfwd/tierfwd/vipd/internal/summary"
)

// Prefix names the Interests that carry VIP messages. Nothing answers them.
const Prefix = "/localhop/tierfwd/vip"

// lifetime is short, so that a forwarder which knows no VIPs soon drops its PIT
// entry.
const lifetime = 10 * time.Millisecond

// exchange joins a plane to its neighbours. It belongs to one goroutine.
type exchange struct {
	config Config
	plane  *Plane
	prefix ndn.Name
	// neighbors are in the order of their faces.
	neighbors []*neighbor
	stats     Stats
	lastStep  time.Time
	graced    bool
	watches   atomic.Pointer[watches]
	// distancesStale says that a question or an answer has changed.
	distancesStale bool

	// counts are the queues reported in this slot.
	counts             []message.Count
	in, out            message.Message
	update, body, wire []byte
	routes             []Route
}

func newExchange(cfg Config) *exchange {
	nextHops := func(_ uint64, name ndn.Name, dst []uint64) []uint64 { return cfg.NextHops(name, dst) }
	x := &exchange{
		config: cfg,
		plane:  NewPlane(cfg.Settings, cfg.Rules, cfg.Tiers, nextHops),
		prefix: ndn.MustParseName(Prefix),
	}
	x.plane.held.set = summary.NewSet(rand.Uint64())
	x.watches.Store(&watches{})
	return x
}

func (x *exchange) find(face uint64) (int, bool) {
	return slices.BinarySearchFunc(x.neighbors, face, func(n *neighbor, face uint64) int {
		return cmp.Compare(n.Face, face)
	})
}

// neighborOn returns nil for a face that leads to no neighbour.
func (x *exchange) neighborOn(face uint64) *neighbor {
	if i, ok := x.find(face); ok {
		return x.neighbors[i]
	}
	return nil
}

// relink tells the plane what has changed of a neighbour.
func (x *exchange) relink(n *neighbor) {
	n.Capacity, n.CapacityOrigin = n.rates.capacity()
	x.plane.SetLink(n.Face, n.link())
	n.Summaries = x.plane.sharingOf(n.Face) != nil
}

// configure adopts a config and a set of neighbours, and greets the new ones.
func (x *exchange) configure(cfg Config, capacities map[uint64]float64) {
	x.config = cfg
	x.plane.Configure(cfg.Settings, cfg.Rules)
	x.plane.SetTiers(cfg.Tiers)
	x.neighbors = slices.DeleteFunc(x.neighbors, func(n *neighbor) bool {
		if _, ok := capacities[n.Face]; ok {
			return false
		}
		x.plane.RemoveLink(n.Face)
		x.stats.add(n.Traffic)
		return true
	})
	for face, capacity := range capacities {
		i, known := x.find(face)
		if !known {
			n := &neighbor{session: newSession(), counts: make(map[uint64]float32)}
			n.Face = face
			x.neighbors = slices.Insert(x.neighbors, i, n)
			x.greet(n)
		}
		x.neighbors[i].rates.configured = capacity
		x.relink(x.neighbors[i])
	}
}

// step ends one slot and begins the next.
func (x *exchange) step(now time.Time) {
	x.findSilent(now)
	if measure := x.config.Measure; measure != nil {
		for _, n := range x.neighbors {
			n.rates.read(now, measure(n.Face))
			x.relink(n)
		}
	}
	x.plane.EndSlot()
	transfers := x.plane.BeginSlot()
	x.counts = x.plane.longestQueues(x.counts[:0])
	slices.SortFunc(transfers, func(a, b Transfer) int { return cmp.Compare(a.Link, b.Link) })
	for _, n := range x.neighbors {
		x.out.Transfers = x.out.Transfers[:0]
		n.Flow, n.greetings = 0, 0
		for ; len(transfers) > 0 && transfers[0].Link == n.Face; transfers = transfers[1:] {
			t := transfers[0]
			n.Flow += t.Count
			x.out.Transfers = append(x.out.Transfers, message.Transfer{
				Key: t.Key, Count: float32(t.Count), Size: uint32(min(t.Size, math.MaxUint32)), Name: t.Name,
			})
		}
		if i, ok := x.plane.linkOf[n.Face]; ok {
			n.Backlog = x.plane.links[i].backlog
			n.Flow += x.plane.links[i].bulk
		}
		n.Sent += n.Flow
		x.send(n)
		x.sendSummary(n)
	}
	x.ageDistances()
	x.settleDistances(true)
	x.stats.Slots++
}

// findSilent marks the neighbours that have missed too many slots.
func (x *exchange) findSilent(now time.Time) {
	s := x.config.Settings
	// After a pause of our own, their messages may still be in the sockets.
	// They get one slot's grace, however often we are late.
	x.graced = !x.graced && now.Sub(x.lastStep) > 2*s.Slot
	x.lastStep = now
	if x.graced {
		return
	}
	for _, n := range x.neighbors {
		if n.State == Alive && now.Sub(n.lastHeard) > time.Duration(s.SilentSlots)*max(s.Slot, n.slot) {
			n.PeerBacklog = 0
			n.session.expire()
			x.setState(n, Silent)
		}
	}
}

func (x *exchange) setState(n *neighbor, s State) {
	n.State, n.dialogue, x.distancesStale = s, dialogue{}, true
	x.relink(n)
	if x.config.OnState != nil {
		x.config.OnState(n.Face, s)
	}
}

// greet sends a message outside the schedule, to speed up a handshake.
func (x *exchange) greet(n *neighbor) {
	if n.greetings < greetingsPerSlot {
		n.greetings++
		x.out.Transfers = x.out.Transfers[:0]
		x.send(n)
	}
}

// send completes x.out and sends it. Only a neighbour that is alive is told
// about objects.
func (x *exchange) send(n *neighbor) {
	m := &x.out
	m.Slot, m.Counts = x.config.Settings.Slot, x.counts
	if n.State != Alive {
		m.Counts, m.Transfers = nil, m.Transfers[:0]
	}
	x.transmit(n, m)
}

func (x *exchange) sendSummary(n *neighbor) {
	for range updatesPerSlot {
		if x.update = x.plane.AppendSummary(x.update[:0], n.Face); len(x.update) == 0 {
			return
		}
		x.sendExtra(n, message.Additions{Summary: x.update})
	}
}

// sendExtra sends a message with only sections of revision 2.
func (x *exchange) sendExtra(n *neighbor, sections message.Additions) {
	sections.Extra = true
	x.transmit(n, &message.Message{Slot: x.config.Settings.Slot, Additions: sections})
}

func (x *exchange) transmit(n *neighbor, m *message.Message) {
	m.Revised, m.WantsSummaries = true, x.config.Rules.Cooperate
	n.session.stamp(m)
	x.body = m.Append(x.body[:0], x.config.Key)
	interest := ndn.Interest{Name: x.prefix, Parameters: x.body, Lifetime: lifetime, Nonce: rand.Uint32()}
	x.wire = interest.Append(x.wire[:0])
	n.MessagesSent++
	n.BytesSent += uint64(len(x.wire))
	x.config.Send(n.Face, x.wire)
}

func (x *exchange) receive(now time.Time, face uint64, wire []byte) {
	rejects, m := &x.stats.Rejects, &x.in
	n := x.neighborOn(face)
	if n == nil {
		rejects.Stranger++
		return
	}
	if !x.decode(wire) {
		return
	}
	before := n.session.peer.Session
	switch n.session.judge(m) {
	case repeated:
		rejects.Replay++
		return
	case unproven:
		rejects.Handshake++
		x.greet(n)
		return
	case newest:
		if m.Session != before { // It has restarted, and knows nothing of us.
			n.revised, n.dialogue, x.distancesStale = false, dialogue{}, true
			x.relink(n)
		}
		x.hear(now, n, m)
		if m.Session != before {
			x.greet(n)
		}
	case late:
	}
	// An update that was overtaken seldom shares a word with those that overtook it.
	if len(m.Summary) > 0 && x.plane.ReceiveSummary(n.Face, m.Summary) != nil {
		rejects.Malformed++
	}
	n.MessagesReceived++
	n.BytesReceived += uint64(len(wire))
	share := n.rates.admit(now, x.config.Settings.Slot, m.Transfers)
	for _, t := range m.Transfers {
		count := min(share*float64(t.Count), maxCount)
		x.stats.Excess += float64(t.Count) - count
		n.Received += count
		x.plane.Receive(t.Key, t.Name, int64(t.Size), count)
	}
}

// decode reads a packet into x.in, or counts why it cannot.
func (x *exchange) decode(wire []byte) bool {
	var interest ndn.Interest
	err := interest.Decode(wire)
	if err == nil {
		err = x.in.Decode(interest.Parameters, x.config.Key)
	}
	switch {
	case errors.Is(err, message.ErrVersion):
		x.stats.Rejects.Version++
	case errors.Is(err, message.ErrKey):
		x.stats.Rejects.Key++
	case err != nil:
		x.stats.Rejects.Malformed++
	}
	return err == nil
}

// hear takes in a neighbour's newest message.
func (x *exchange) hear(now time.Time, n *neighbor, m *message.Message) {
	n.lastHeard, n.slot = now, min(m.Slot, maxSlot)
	if !m.Extra {
		n.PeerBacklog = 0
		clear(n.counts)
		for _, c := range m.Counts {
			n.counts[c.Key] = min(c.Count, maxCount)
			n.PeerBacklog += float64(n.counts[c.Key])
		}
	}
	n.revised, n.wantsSummaries = m.Revised, m.WantsSummaries
	if n.State != Alive {
		x.setState(n, Alive)
	}
	x.relink(n)
	if m.HasDistances && n.dialogue.hear(m) {
		x.distancesStale = true
	}
}

// report overwrites s, and reuses its slice.
func (x *exchange) report(s *Stats) {
	neighbors := s.Neighbors[:0]
	*s = x.stats
	s.Totals = x.plane.Totals()
	for _, n := range x.neighbors {
		neighbors = append(neighbors, n.NeighborStats)
		s.add(n.Traffic)
		if n.State == Alive {
			s.Alive++
		}
	}
	s.Neighbors = neighbors
}
