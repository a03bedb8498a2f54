package fw

import (
	"encoding/binary"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tierfwd/tierfwd/fw/internal/face"
	"github.com/tierfwd/tierfwd/fw/internal/pit"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/internal/wire/tlv"
	"github.com/tierfwd/tierfwd/ndn"
)

// The model watches a forwarder's faces, and none of its tables. Its rules:
//
//  1. No Data leaves that came from a face which was not asked for it, or that
//     does not decode.
//  2. While a downstream waits and a hop is up that has not refused it, some
//     Interest is pending upstream.
//  3. Once the faults have ended, every request is answered, and each router uses
//     its best hop again.

var modelSeeds = flag.Int("seeds", 2, "networks that the model test runs under each strategy")

const genuine, forged = "genuine", "forged"

// grace is how long the forwarder may take to notice that it has no upstream.
const grace = sweepInterval + 3*tick

// interestKey holds what tells Interests apart.
type interestKey struct {
	name string
	selectors
}

type selectors struct {
	hint          string
	prefix, fresh bool
}

func keyOf(i *ndn.Interest) interestKey {
	key := interestKey{string(i.Name), selectors{prefix: i.CanBePrefix, fresh: i.MustBeFresh}}
	for hint := range i.Hints() {
		key.hint = hint.String()
	}
	return key
}

// walkOf tells apart the walks for one name. A detour counts as one more.
func walkOf(frame lp.Frame) uint64 {
	switch {
	case frame.StoreOnly:
		return 2 // the IDs of walks are odd
	case len(frame.Walk) == 0:
		return 0
	}
	return binary.BigEndian.Uint64(frame.Walk[1:])
}

// recordKey names an Interest on a link. A later one with the same key replaces it.
type recordKey struct {
	interestKey
	port *port
	walk uint64
}

type record struct {
	interest *ndn.Interest
	expires  time.Duration
	// covered is when a waiting Interest last had an upstream, or no hop.
	covered time.Duration
	refused bool
}

type records map[recordKey]*record

func (rs records) answer(p *port, d *ndn.Data) {
	maps.DeleteFunc(rs, func(k recordKey, r *record) bool { return k.port == p && r.interest.Matches(d) })
}

type nodeModel struct{ waiting, asked records }

func (m *nodeModel) init() { m.waiting, m.asked = records{}, records{} }

func (m *nodeModel) disconnected(p *port) {
	for _, rs := range []records{m.waiting, m.asked} {
		maps.DeleteFunc(rs, func(k recordKey, _ *record) bool { return k.port == p })
	}
}

func (m *nodeModel) received(p *port, frame lp.Frame, now time.Duration) {
	var d ndn.Data
	switch i := new(ndn.Interest); {
	case d.Decode(frame.Fragment) == nil:
		m.asked.answer(p, &d)
		m.waiting.answer(p, &d) // Data does not go back where it came from
	case i.Decode(frame.Fragment) != nil:
	case frame.Nack:
		for k, r := range m.asked {
			r.refused = r.refused || k.port == p && r.interest.Nonce == i.Nonce && k.interestKey == keyOf(i)
		}
	default:
		m.waiting[recordKey{keyOf(i), p, walkOf(frame)}] = &record{interest: i, expires: now + i.Lifetime, covered: now}
	}
}

// sent checks rule 1.
func (m *nodeModel) sent(p *port, frame lp.Frame, now time.Duration) (name, broken string) {
	var d ndn.Data
	switch i := new(ndn.Interest); {
	case d.Decode(frame.Fragment) == nil:
		if string(d.Content) != genuine {
			return topic(d.Name), "forged Data was sent"
		}
		m.waiting.answer(p, &d)
	case i.Decode(frame.Fragment) != nil:
		return "", "a packet was sent that does not decode"
	case frame.Nack:
		maps.DeleteFunc(m.waiting, func(k recordKey, r *record) bool {
			return k.port == p && r.interest.Nonce == i.Nonce && k.interestKey == keyOf(i)
		})
	default:
		m.asked[recordKey{keyOf(i), p, walkOf(frame)}] = &record{interest: i, expires: now + i.Lifetime}
	}
	return "", ""
}

// check checks rule 2.
func (m *nodeModel) check(at *node, now time.Duration) (name, broken string) {
	maps.DeleteFunc(m.waiting, func(_ recordKey, r *record) bool { return r.expires-now <= minRenewal })
	maps.DeleteFunc(m.asked, func(_ recordKey, r *record) bool { return r.expires <= now })
	pending := map[interestKey]bool{}
	for k, r := range m.asked {
		pending[k.interestKey] = pending[k.interestKey] || !r.refused
	}
	for k, r := range m.waiting {
		if pending[k.interestKey] || !m.hasUsableHop(at, k) {
			r.covered = now
		} else if now-r.covered > grace {
			return topic(r.interest.Name), fmt.Sprintf("%s has waited since %v for %s %+v, with nothing pending", k.port.label, r.covered, r.interest.Name, k.selectors)
		}
	}
	return "", ""
}

func (m *nodeModel) hasUsableHop(at *node, k recordKey) bool {
	prefix := k.hint
	if prefix == "" {
		prefix = ndn.Name(k.name).Prefix(1).String()
	}
	for _, p := range at.ports {
		_, routed := p.routes[prefix]
		refused := m.asked[recordKey{k.interestKey, p, 0}] != nil
		if routed && p != k.port && p.inner().Up() && !refused && (k.walk == 0 || p.options.Sibling == 0) {
			return true
		}
	}
	return false
}

// guessingPlane sends some objects on detours to a neighbour that seldom has them.
type guessingPlane struct{ s *scenario }

func (p guessingPlane) Holders(object uint64, dst []uint64) []uint64 {
	if !p.s.calm && object%2 == 0 {
		return append(dst, face.FirstID+object/2%2)
	}
	return dst
}

func (guessingPlane) Nearer(_, _ ndn.Name, _ uint64) bool { return false }
func (guessingPlane) CostRatio() float64                  { return 2 }

// scenario is a random network with random traffic and faults.
type scenario struct {
	*network
	rand *rand.Rand
	// calm means that the faults have ended.
	calm                 bool
	consumers, strangers []*port
	// links has one end of each link, and best each node's cheapest and quickest hop.
	links, best []*port
	// loops have routes that lead away from the producers.
	loops    []*port
	answered map[string]bool
}

func pick[T any](r *rand.Rand, from ...T) T { return from[r.IntN(len(from))] }

func (s *scenario) chance(oneIn int) bool { return s.rand.IntN(oneIn) == 0 }

func (s *scenario) upTo(limit time.Duration) time.Duration {
	return time.Duration(s.rand.Int64N(int64(limit)))
}

// newScenario routes /p, and the hints /near and /far, from each node to some of
// those before it. The first node has the best producer.
func newScenario(t *testing.T, strategyName string, seed uint64) *scenario {
	s := &scenario{network: newNetwork(t), rand: rand.New(rand.NewPCG(seed, 0)), answered: map[string]bool{}}
	var plane Plane
	if seed%2 == 1 {
		plane = guessingPlane{s}
	}
	for id := range 4 + s.rand.IntN(2) {
		at := s.addNode(strategyName, plane, seed)
		var hops []*port
		// Under random-walk, all but the first two nodes form a domain below those.
		above, inDomain := id, strategyName == "random-walk" && id >= 2
		if inDomain {
			above = 2
		}
		for rank, earlier := range s.rand.Perm(above)[:min(id, 1+s.rand.IntN(2))] {
			hops = append(hops, s.link(at, s.nodes[earlier], tick+time.Duration(rank*id)*5*tick, false))
			s.loops = append(s.loops, hops[rank].far)
		}
		for len(hops) == 0 || len(hops) < 3 && s.chance(2) {
			hops = append(hops, s.addProducer(at, len(hops)))
		}
		for rank, hop := range hops {
			cost := uint64(min(rank, 1+s.rand.IntN(2)))
			hop.route("/p", cost)
			hop.route(pick(s.rand, "/near", "/far"), cost)
		}
		for sibling := above; sibling < id; sibling++ {
			s.links = append(s.links, s.link(at, s.nodes[sibling], tick, true))
		}
		for _, label := range []string{"reader", "second reader"} {
			consumer := s.addPort(at, label, face.Spec{Local: true}, FaceOptions{}, 0)
			consumer.application = s.consume
			s.consumers = append(s.consumers, consumer)
		}
		s.strangers = append(s.strangers, s.addPort(at, "stranger", face.Spec{}, FaceOptions{Persistency: OnDemand}, 0))
		s.links, s.best = append(append(s.links, hops...), s.consumers[2*id+1]), append(s.best, hops[0])
	}
	return s
}

func dataWith(name ndn.Name, content string) []byte {
	return (&ndn.Data{Name: name, Content: []byte(content), Freshness: 100 * time.Millisecond}).Append(nil)
}

func undecodableData(name ndn.Name) []byte {
	return tlv.Append(nil, ndn.TypeData, append(tlv.Append(nil, ndn.TypeName, name), "\x16\x02\x1c\x00\x17\x00"...))
}

func (s *scenario) addProducer(at *node, rank int) *port {
	p := s.addPort(at, fmt.Sprint("producer", rank), face.Spec{}, FaceOptions{}, time.Duration(rank)*60*tick)
	p.application = func(frame lp.Frame) {
		var i ndn.Interest
		if frame.Nack || i.Decode(frame.Fragment) != nil {
			return
		}
		reply, delay := lp.Frame{Fragment: dataWith(pit.WithoutDigest(i.Name), genuine)}, time.Duration(0)
		if !s.calm {
			delay = s.upTo(pick(s.rand, tick, 300*time.Millisecond, 3*time.Second))
			switch s.rand.IntN(8) {
			case 0, 1, 2:
				return
			case 3, 4:
				reply = lp.Frame{Fragment: frame.Fragment}
				reply.Nack, reply.Reason = true, pick(s.rand, 0, lp.Congestion, lp.Duplicate, lp.NoRoute)
			case 5:
				reply.Fragment = undecodableData(i.Name)
			}
		}
		s.after(delay, func() { s.deliver(p, reply) })
	}
	return p
}

func (s *scenario) consume(frame lp.Frame) {
	if d := new(ndn.Data); d.Decode(frame.Fragment) == nil {
		s.answered[string(d.Name)] = true
	}
}

// name draws from a few names, which move on so that the stores seldom have them.
func (s *scenario) name() ndn.Name {
	return ndn.MustParseName(fmt.Sprint("/p/", int(s.now()/time.Second)+s.rand.IntN(3)))
}

func (s *scenario) express(from *port, name ndn.Name) {
	i := ndn.Interest{
		Name: name, Nonce: s.rand.Uint32(), CanBePrefix: s.chance(10), MustBeFresh: s.chance(4),
		Lifetime: 20*time.Millisecond + s.upTo(pick(s.rand, 300*time.Millisecond, time.Second, 6*time.Second)),
	}
	if s.chance(4) {
		i.ForwardingHint = tlv.Append(nil, ndn.TypeName, ndn.MustParseName(pick(s.rand, "/near", "/far", "/nowhere")))
	}
	s.deliver(from, lp.Frame{Fragment: i.Append(nil)})
}

// forge has a stranger answer an Interest, its own or another's.
func (s *scenario) forge() {
	stranger, name := pick(s.rand, s.strangers...), s.name()
	var d ndn.Data
	must(0, d.Decode(dataWith(name, forged)))
	if s.chance(2) {
		s.express(stranger, pick(s.rand, name, d.FullName()))
	}
	s.deliver(stranger, lp.Frame{Fragment: d.Wire})
}

func (s *scenario) breakSomething() {
	p, span := pick(s.rand, s.links...), s.upTo(3*time.Second)
	switch s.rand.IntN(6) {
	case 0, 1:
		s.cut(p, s.chance(2))
	case 2:
		s.note("%s loses frames", p.label)
		p.lossy = true
	case 3: // it comes back without VIP, so nothing ends this but the forwarder
		s.note("%s is silent", p.label)
		p.SetLiveness(false, p.far != nil)
	case 4:
		if cost, ok := p.routes["/p"]; ok {
			s.note("%s loses its route for %v", p.label, span)
			p.unroute("/p")
			s.after(span, func() { p.route("/p", cost) })
		}
	case 5:
		loop := pick(s.rand, s.loops...)
		s.note("%s gets a route", loop.label)
		loop.route("/p", s.rand.Uint64N(3))
	}
	s.after(span, func() { s.mend(p) })
}

func (s *scenario) disturb() {
	if s.chance(4) {
		s.express(pick(s.rand, s.consumers...), s.name())
	}
	if s.chance(20) {
		s.forge()
	}
	if s.chance(40) {
		s.breakSomething()
	}
}

// drain checks that no Interest outlives its consumer for long, even in a loop.
func (s *scenario) drain() {
	s.run(6*time.Second+2*pit.Linger, func() {})
	for _, at := range s.nodes {
		for shard := range at.pit.Shards() {
			var left []string
			for e := range shard.Lock(nil).Entries() {
				left = append(left, topic(e.Name))
			}
			shard.Unlock()
			if len(left) > 0 {
				s.fail(left[0], "node %d still has %d entries", at.id, len(left))
			}
		}
		for _, p := range at.ports {
			if charge := p.inner().PITCharge().Load(); charge != 0 {
				s.fail("", "%s is charged %d for an empty PIT", p.label, charge)
			}
		}
	}
}

// recover checks rule 3. least is the share of a node's own requests that its
// best hop must carry in the end.
func (s *scenario) recover(least float64) {
	s.calm = true
	for _, loop := range s.loops {
		loop.unroute("/p")
	}
	const rounds, warmUp, pause = 90, 50, 15 * tick
	carried := make([]int, len(s.nodes))
	var names []ndn.Name
	for round := range rounds {
		for id, best := range s.best {
			name, before := ndn.MustParseName(fmt.Sprintf("/p/calm-%d-%d", id, round)), best.Status().OutInterests
			s.deliver(s.consumers[2*id], lp.Frame{Fragment: (&ndn.Interest{Name: name, Nonce: s.rand.Uint32()}).Append(nil)})
			if round >= warmUp {
				names = append(names, name)
				carried[id] += int(best.Status().OutInterests - before)
			}
		}
		s.run(pause, func() {})
	}
	s.run(ndn.DefaultLifetime, func() {})
	for _, name := range names {
		if !s.answered[string(name)] {
			s.fail(topic(name), "%s got no Data after the faults had ended", name)
		}
	}
	for id, best := range s.best {
		if float64(carried[id]) < least*(rounds-warmUp) {
			s.fail("", "the best hop %s carried %d of %d requests", best.label, carried[id], rounds-warmUp)
		}
	}
}

func TestModel(t *testing.T) {
	// These three do not seek the best hop: a walk starts at a sibling, and access
	// keeps to the hop that last answered.
	bestHopShare := map[string]float64{"random": 0.02, "random-walk": 0, "access": 0}
	for _, name := range Strategies() {
		least, special := bestHopShare[name]
		if !special {
			least = 0.75
		}
		parameters := map[string]string{"asf": "/probing-interval~150"}[name]
		for seed := range uint64(*modelSeeds) {
			t.Run(fmt.Sprint(name, "/", seed), func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					s := newScenario(t, name+parameters, seed)
					s.run(20*time.Second, s.disturb)
					s.drain()
					s.recover(least)
				})
			})
		}
	}
}
