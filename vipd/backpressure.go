package vipd

import (
	"cmp"
	"math"
	"slices"

	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/vipd/internal/message"
)

// Peer is what a node knows of a neighbour's queues. A [Plane] is one.
type Peer interface {
	Count(key uint64) float64
}

// Link leads to a neighbour.
type Link struct {
	// Capacity is the rate at which Data can come back, in bytes a second.
	Capacity float64
	// Peer is nil for a sink, whose counts are all zero.
	Peer Peer
	// SendRate is the bytes a second that the link takes towards the neighbour. It
	// is 0 if the neighbour exchanges no summaries.
	SendRate float64
}

// Transfer is one object's VIPs, sent over a link.
type Transfer struct {
	Link  uint64
	Key   uint64
	Name  ndn.Name
	Size  int64
	Count float64
}

type link struct {
	Link
	id uint64
	// backlog sums the queues that may use the link.
	backlog float64
	// room is the bytes left in this slot.
	room float64
	// fullness is the moving share of its slots in use that left no room.
	fullness float64
	// bids are the best so far, largest first.
	bids []bid
	// bulk is the VIPs that crossed in this slot without being named.
	bulk float64
	// sharing is nil unless the link carries summaries.
	sharing *sharing
}

// bid is an object's claim on a link.
type bid struct {
	// weight is the difference between the queues at the two ends (W).
	weight float32
	object int32
	link   uint16
}

// SetLink adds or changes a link. Links past the first 65,535 are ignored.
func (p *Plane) SetLink(id uint64, l Link) {
	i, ok := p.linkOf[id]
	if !ok {
		if len(p.links) == math.MaxUint16 {
			return
		}
		i = uint16(len(p.links))
		p.linkOf[id] = i
		p.links = append(p.links, link{id: id})
	}
	p.links[i].Link = l
	p.share(&p.links[i], p.rules.Cooperate && l.SendRate > 0)
}

// RemoveLink removes a link, if there is one.
func (p *Plane) RemoveLink(id uint64) {
	gone, ok := p.linkOf[id]
	if !ok {
		return
	}
	p.share(&p.links[gone], false)
	last := uint16(len(p.links) - 1)
	p.links[gone] = p.links[last]
	p.linkOf[p.links[gone].id] = gone
	p.links = p.links[:last]
	delete(p.linkOf, id)
	for i := range p.objects {
		o := &p.objects[i]
		hops := slices.DeleteFunc(o.hops[:o.numHops], func(hop uint16) bool { return hop == gone })
		if j := slices.Index(hops, last); j >= 0 {
			hops[j] = gone
		}
		o.numHops = uint8(len(hops))
	}
}

// route looks up the links that an object's VIPs may take.
func (p *Plane) route(o *object) {
	o.numHops = 0
	if len(p.links) == 0 {
		return
	}
	p.hopIDs = p.nextHops(o.key, o.name, p.hopIDs[:0])
	for _, id := range p.hopIDs {
		i, ok := p.linkOf[id]
		if !ok {
			o.numHops = 0
			return
		}
		if o.numHops < maxHops {
			o.hops[o.numHops] = i
			o.numHops++
		}
	}
}

// reroute lets waiting VIPs follow a change of routes, a few objects at a time.
func (p *Plane) reroute() {
	for range min(len(p.objects), reroutesPerSlot) {
		p.rerouted = (p.rerouted + 1) % len(p.objects)
		if o := &p.objects[p.rerouted]; o.count > 0 && o.idle > 1 {
			p.route(o)
		}
	}
}

// forward applies equations (7) and (8). Where links want more VIPs than an
// object has, the larger difference is served first.
func (p *Plane) forward() []Transfer {
	p.collectBids()
	slices.SortFunc(p.bids, func(a, b bid) int {
		if a.weight != b.weight {
			return cmp.Compare(b.weight, a.weight)
		}
		return cmp.Compare(p.lot(a), p.lot(b))
	})
	p.transfers = p.transfers[:0]
	for _, b := range p.bids {
		o, l := &p.objects[b.object], &p.links[b.link]
		count := min(float64(o.count-o.sent), l.room/float64(o.size))
		if count < minCount {
			continue
		}
		o.sent += float32(count)
		l.room -= count * float64(o.size)
		p.tables.flows.Add(flowKey(o.key, l.id), count, p.settings.MaxObjects)
		p.transfers = append(p.transfers, Transfer{l.id, o.key, o.name, int64(o.size), count})
	}
	if p.rules.Cooperate {
		p.forwardInBulk()
	}
	p.findCrowded()
	return p.transfers
}

// forwardInBulk gives the room that the longest queues have left on each link to
// all the others. Their VIPs are not named to the neighbour, which sees their
// Interests, and leave no flow: their Interests go as their prefix's do.
func (p *Plane) forwardInBulk() {
	for i := range p.objects {
		o := &p.objects[i]
		for _, hop := range o.hops[:o.numHops] {
			// A link that had room for more bids has refused this one.
			if l := &p.links[hop]; len(l.bids) == message.MaxTransfers && o.sent < o.count {
				count := min(float64(o.count-o.sent), max(l.room, 0)/float64(o.size))
				o.sent += float32(count)
				l.room -= count * float64(o.size)
				l.bulk += count
			}
		}
	}
}

// findCrowded publishes the links that are nearly always full.
func (p *Plane) findCrowded() {
	const memory, nearlyAlways = 4, 0.75
	p.crowded = p.crowded[:0]
	for i := range p.links {
		l := &p.links[i]
		// A slot in which other links took all the VIPs says nothing of this one.
		switch {
		case len(l.bids) == 0:
		case l.room < minCount*float64(p.objects[l.bids[0].object].size):
			l.fullness += (1 - l.fullness) / memory
		case l.room < p.perSlot(l.Capacity):
			l.fullness -= l.fullness / memory
		}
		if p.rules.SharedLinks && l.fullness > nearlyAlways {
			p.crowded = append(p.crowded, l.id)
		}
	}
	if !slices.Equal(p.crowded, *p.tables.crowded.Load()) {
		p.tables.crowded.Store(new(slices.Clone(p.crowded)))
	}
}

// lot breaks ties the same way in every slot, so that an object keeps to one of
// several equal links while objects spread over all of them.
func (p *Plane) lot(b bid) uint64 {
	return flowKey(0, flowKey(p.objects[b.object].key, p.links[b.link].id))
}

// collectBids finds the objects with the largest positive weights on each link.
func (p *Plane) collectBids() {
	keep := 1
	if p.rules.SharedLinks {
		keep = message.MaxTransfers
	}
	for i := range p.links {
		l := &p.links[i]
		l.backlog, l.bulk, l.room, l.bids = 0, 0, p.perSlot(l.Capacity), l.bids[:0]
	}
	for i := range p.objects {
		o := &p.objects[i]
		if o.count == 0 {
			continue
		}
		for _, hop := range o.hops[:o.numHops] {
			l := &p.links[hop]
			l.backlog += float64(o.count)
			var toBeat float32
			if len(l.bids) == keep {
				toBeat = l.bids[keep-1].weight
			}
			// A weight is at most the count, which spares most look-ups.
			weight := o.count
			if weight > toBeat && l.Peer != nil {
				weight -= float32(l.Peer.Count(o.key))
			}
			if weight > toBeat {
				l.bids = insertBid(l.bids, keep, bid{weight, int32(i), hop})
			}
		}
	}
	p.bids = p.bids[:0]
	for i := range p.links {
		p.bids = append(p.bids, p.links[i].bids...)
	}
}

// insertBid keeps the largest bids in order. b must be among them.
func insertBid(bids []bid, keep int, b bid) []bid {
	if len(bids) < keep {
		bids = append(bids, b)
	}
	i := len(bids) - 1
	for ; i > 0 && bids[i-1].weight < b.weight; i-- {
		bids[i] = bids[i-1]
	}
	bids[i] = b
	return bids
}

// longestQueues returns the largest counts, as many as a message holds.
func (p *Plane) longestQueues(dst []message.Count) []message.Count {
	const keep = message.MaxCounts
	p.bids = p.bids[:0]
	for i := range p.objects {
		if c := p.objects[i].count; c > 0 && (len(p.bids) < keep || c > p.bids[keep-1].weight) {
			p.bids = insertBid(p.bids, keep, bid{weight: c, object: int32(i)})
		}
	}
	for _, b := range p.bids {
		dst = append(dst, message.Count{Key: p.objects[b.object].key, Count: b.weight})
	}
	return dst
}
