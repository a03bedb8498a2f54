package vipd

import (
	"slices"

	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/vipd/internal/place"
	"github.com/tierfwd/tierfwd/vipd/internal/summary"
)

const (
	// maxCount keeps a count where a float32 still resolves one VIP.
	maxCount = 1 << 23
	// minCount is the smallest backlog worth keeping.
	minCount = 1.0 / 1024
	// maxHops bounds the equal-cost next hops that one object's VIPs spread over.
	maxHops = 8
	// maxTiers is the number of tiers, from the first, that the plane models.
	maxTiers = 16
	// reroutesPerSlot bounds the routes looked up again for waiting objects.
	reroutesPerSlot = 1024
)

// object is the VIP queue of one object.
type object struct {
	key  uint64
	name ndn.Name
	size float32
	// count is the backlog at the start of the slot (V).
	count float32
	// These are the VIPs of the current slot.
	entered, received, sent float32
	// idle counts the slots that have ended since the last arrival.
	idle uint32
	// hops index the plane's links. An object with none has its source here.
	hops    [maxHops]uint16
	numHops uint8
	// tier is the object's place in the virtual cache (s).
	tier int8
}

// NextHops appends the ids of an object's lowest-cost next hops to dst. If there
// is none, or one that is not a [Link], the object's VIPs end at this node.
type NextHops func(key uint64, name ndn.Name, dst []uint64) []uint64

// Totals sum up a plane.
type Totals struct {
	// Objects counts the VIP queues, and Scored the objects with a cache score.
	Objects, Scored int
	// Backlog is the sum of the queues at the start of the slot.
	Backlog float64
	// Penalty is the cost of all moves in the virtual cache so far.
	Penalty float64
	// Refused counts the arrivals that found no room for another queue.
	Refused uint64
	// Summarized counts the held objects that neighbours are told of.
	Summarized int
}

// Plane is one node's virtual plane. A slot is BeginSlot, any number of calls to
// Demand and Receive, and EndSlot. It does no I/O and reads no clock. Only its
// Tables and Hold are safe for concurrent use.
type Plane struct {
	settings Settings
	rules    Rules
	tiers    []Tier
	nextHops NextHops
	tables   *Tables
	totals   Totals

	objects []object
	index   map[uint64]int32
	// patience is how many idle slots an object is kept for. It is the window,
	// and less while the table is nearly full.
	patience int
	// rerouted is the last object whose route was looked up again.
	rerouted int
	links    []link
	linkOf   map[uint64]uint16
	held     holdings
	// feeds are those of the links that share summaries.
	feeds []*summary.Feed

	solver    place.Solver
	rooms     []place.Tier
	hopIDs    []uint64
	crowded   []uint64
	bids      []bid
	transfers []Transfer
}

// NewPlane returns a plane with no VIPs and no links. The settings must be valid.
func NewPlane(s Settings, r Rules, tiers []Tier, nextHops NextHops) *Plane {
	p := &Plane{
		nextHops: nextHops,
		tables:   newTables(),
		index:    make(map[uint64]int32),
		linkOf:   make(map[uint64]uint16),
		held:     holdings{set: summary.NewSet(0)},
	}
	p.Configure(s, r)
	p.SetTiers(tiers)
	return p
}

// Configure changes the settings, which must be valid, and the rules.
func (p *Plane) Configure(s Settings, r Rules) {
	if s != p.settings {
		p.settings, p.patience = s, s.Window
		p.tables.settings.Store(new(s))
	}
	p.rules = r
	p.tables.passive.Store(r.Passive)
	for i := range p.links {
		p.share(&p.links[i], r.Cooperate && p.links[i].SendRate > 0)
	}
}

// SetTiers changes the tiers.
func (p *Plane) SetTiers(tiers []Tier) {
	tiers = tiers[:min(len(tiers), maxTiers)]
	if len(tiers) < len(p.tiers) {
		for i := range p.objects {
			p.objects[i].tier = place.Nowhere
		}
	}
	p.tiers = slices.Clone(tiers)
}

// Tables returns the published tables, which stay the same for the plane's life.
func (p *Plane) Tables() *Tables { return p.tables }

// Totals returns the plane's totals.
func (p *Plane) Totals() Totals {
	t := p.totals
	t.Objects, t.Scored = len(p.objects), p.tables.scores.Len()
	return t
}

// Count is an object's backlog at the start of the slot.
func (p *Plane) Count(key uint64) float64 {
	if i, ok := p.index[key]; ok {
		return float64(p.objects[i].count)
	}
	return 0
}

// Demand counts a request that enters the network here, hit or miss. size is the
// object's, in bytes. The name is copied, and only passed on to NextHops and in
// transfers.
func (p *Plane) Demand(key uint64, name ndn.Name, size int64) {
	if o := p.arrive(key, name, size); o != nil {
		o.entered++
	}
}

// Receive counts the VIPs of a neighbour's transfer.
func (p *Plane) Receive(key uint64, name ndn.Name, size int64, count float64) {
	if !(count >= minCount) {
		return
	}
	if o := p.arrive(key, name, size); o != nil {
		o.received = min(o.received+float32(count), maxCount)
	}
}

func (p *Plane) arrive(key uint64, name ndn.Name, size int64) *object {
	i, known := p.index[key]
	if !known {
		if len(p.objects) >= p.settings.MaxObjects {
			p.totals.Refused++
			return nil
		}
		i = int32(len(p.objects))
		p.index[key] = i
		// A forgotten object leaves its name's buffer past the end of the slice.
		p.objects = slices.Grow(p.objects, 1)[:i+1]
		p.objects[i] = object{key: key, name: append(p.objects[i].name[:0], name...), tier: place.Nowhere}
	}
	o := &p.objects[i]
	o.size, o.idle = float32(max(size, 1)), 0
	if o.entered+o.received == 0 {
		p.route(o)
	}
	return o
}

// BeginSlot places objects in the virtual cache and forwards VIPs by
// backpressure. The host hands each transfer to the neighbour at the end of its
// link. The result and its names are valid until the next slot ends.
func (p *Plane) BeginSlot() []Transfer {
	p.reroute()
	p.place()
	p.allotSummaries()
	return p.forward()
}

// place solves equations (1) to (5). It is exact when sizes are equal, and
// otherwise measures the tiers in objects of the mean size.
func (p *Plane) place() {
	p.solver.Reset(len(p.tiers))
	var objects, bytes float64
	for i := range p.objects {
		if o := &p.objects[i]; o.count > 0 || o.tier != place.Nowhere {
			p.solver.Add(uint32(i), o.count, int(o.tier))
			objects++
			bytes += float64(o.size)
		}
	}
	if objects == 0 {
		return
	}
	size := bytes / objects
	p.rooms = p.rooms[:0]
	for _, t := range p.tiers {
		p.rooms = append(p.rooms, place.Tier{
			// The float32 sizes may have been rounded up.
			Room:  int(min(float64(t.Capacity)/size*(1+1e-7), objects)),
			Rate:  min(p.perSlot(t.ReadRate)/size, maxCount),
			Enter: p.rules.Omega * t.AdmissionCost,
			Stay:  p.rules.Omega * t.EvictionCost,
		})
	}
	p.solver.Solve(p.rooms, func(i uint32, from, to int) {
		p.objects[i].tier = int8(to)
		if from != place.Nowhere {
			p.totals.Penalty += p.tiers[from].EvictionCost
		}
		if to != place.Nowhere {
			p.totals.Penalty += p.tiers[to].AdmissionCost
		}
	})
}

func (p *Plane) perSlot(perSecond float64) float64 { return perSecond * p.settings.Slot.Seconds() }

// EndSlot updates the queues by equation (9), publishes the slot's scores, and
// forgets idle objects.
func (p *Plane) EndSlot() {
	var asked [maxTiers]float64 // bytes waiting on each tier
	for i := range p.objects {
		o := &p.objects[i]
		arrived := o.entered + o.received
		if arrived > 0 {
			p.tables.scores.Add(o.key, float64(arrived), p.settings.MaxObjects)
			p.tables.note(o.key, o.received)
		}
		o.count = min(max(o.count-o.sent, 0)+arrived, maxCount)
		o.entered, o.received, o.sent = 0, 0, 0
		if o.tier != place.Nowhere {
			asked[o.tier] += float64(o.count) * float64(o.size)
		}
	}
	p.tables.endSlot(p.settings)

	if len(p.objects) > p.settings.MaxObjects/4*3 {
		p.patience = max(p.patience/2, 1)
	} else {
		p.patience = min(p.patience+1, p.settings.Window)
	}
	p.totals.Backlog = 0
	for i := len(p.objects) - 1; i >= 0; i-- {
		o := &p.objects[i]
		if o.tier != place.Nowhere && o.count > 0 {
			o.count -= p.drain(o, asked[o.tier])
		}
		if o.count < minCount || o.numHops == 0 {
			o.count = 0
		}
		if o.idle++; int(o.idle) > p.patience || o.count == 0 && o.tier == place.Nowhere {
			p.forget(i)
			continue
		}
		p.totals.Backlog += float64(o.count)
	}
}

// drain is how many VIPs an object's virtual tier serves in a slot.
func (p *Plane) drain(o *object, asked float64) float32 {
	bytes := p.perSlot(p.tiers[o.tier].ReadRate)
	if p.rules.SharedRate {
		bytes *= float64(o.count) * float64(o.size) / asked
	}
	return float32(min(bytes/float64(o.size), float64(o.count)))
}

// forget removes an object, and moves the last one into its place.
func (p *Plane) forget(i int) {
	last := len(p.objects) - 1
	delete(p.index, p.objects[i].key)
	if i != last {
		p.objects[i], p.objects[last] = p.objects[last], p.objects[i]
		p.index[p.objects[i].key] = int32(i)
	}
	p.objects = p.objects[:last]
}
