package vipd

import (
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/ndn"
)

// Objects in these tests are one byte, so capacities and rates are in objects.

// via routes every object over the same links.
func via(links ...uint64) NextHops {
	return func(_ uint64, _ ndn.Name, dst []uint64) []uint64 { return append(dst, links...) }
}

// planeWith returns a plane whose links, numbered from 1, serve every object.
func planeWith(r Rules, tiers []Tier, links ...Link) *Plane {
	var ids []uint64
	for i := range links {
		ids = append(ids, uint64(i+1))
	}
	p := NewPlane(DefaultSettings(), r, tiers, via(ids...))
	for i, l := range links {
		p.SetLink(ids[i], l)
	}
	return p
}

// demand makes requests[i] requests for object i+1.
func demand(p *Plane, requests ...int) {
	for i, n := range requests {
		for range n {
			p.Demand(uint64(i+1), nil, 1)
		}
	}
}

// slot runs a whole slot, and returns the VIPs sent by link and key.
func slot(p *Plane, requests ...int) map[[2]uint64]float64 {
	sent := map[[2]uint64]float64{}
	for _, t := range p.BeginSlot() {
		sent[[2]uint64{t.Link, t.Key}] += t.Count
	}
	demand(p, requests...)
	p.EndSlot()
	return sent
}

func expectCounts(t *testing.T, p *Plane, counts ...float64) {
	t.Helper()
	for i, want := range counts {
		if got := p.Count(uint64(i + 1)); math.Abs(got-want) > 1e-4 {
			t.Errorf("object %d has count %v, want %v", i+1, got, want)
		}
	}
}

type fixedPeer map[uint64]float64

func (f fixedPeer) Count(key uint64) float64 { return f[key] }

func TestQueueUpdateMatchesThePapersExamples(t *testing.T) {
	z := planeWith(Rules{}, []Tier{{Capacity: 1, ReadRate: 2}, {Capacity: 2, ReadRate: 1}}, Link{Capacity: 2}, Link{Capacity: 2})
	slot(z, 10)
	slot(z, 3)
	expectCounts(t, z, 7)

	x := planeWith(Rules{}, nil, Link{Capacity: 2})
	slot(x, 1)
	if sent := slot(x, 2); sent[[2]uint64{1, 1}] != 1 {
		t.Errorf("sent %v, want only the one VIP that there was", sent)
	}
	expectCounts(t, x, 2)
}

func TestBackpressureFollowsTheLargestDifference(t *testing.T) {
	for name, c := range map[string]struct {
		rules Rules
		want  map[[2]uint64]float64
	}{
		"one object a link": {Rules{}, map[[2]uint64]float64{{1, 2}: 4}},
		"shared links":      {Rules{SharedLinks: true}, map[[2]uint64]float64{{1, 2}: 4, {1, 3}: 2, {1, 1}: 1}},
	} {
		p := planeWith(c.rules, nil,
			Link{Capacity: 7, Peer: fixedPeer{1: 8}},
			Link{Capacity: 7, Peer: fixedPeer{1: 9, 2: 5, 3: 2}})
		slot(p, 9, 4, 2)
		if sent := slot(p); !maps.Equal(sent, c.want) {
			t.Errorf("%s: sent %v, want %v", name, sent, c.want)
		}
		if flow := p.Tables().Flow(2, 1); flow != 0.04 || p.Tables().Flow(2, 2) != 0 {
			t.Errorf("%s: flow %v, want 4 VIPs over 100 slots on link 1 alone", name, flow)
		}
	}
}

func TestLinkCapacityIsInBytes(t *testing.T) {
	p := planeWith(Rules{}, nil, Link{Capacity: 1e6})
	p.Demand(1, nil, 4e6)
	p.EndSlot()
	slot(p)
	expectCounts(t, p, 0.75)
}

func TestVirtualCacheDrainsTheLongestQueues(t *testing.T) {
	tiers := []Tier{{Capacity: 1, ReadRate: 8}, {Capacity: 2, ReadRate: 3}}
	for name, c := range map[string]struct {
		rules Rules
		want  []float64
	}{
		"each at the full rate": {Rules{}, []float64{1, 12, 5, 2}},
		"shared rate":           {Rules{SharedRate: true}, []float64{3, 12, 6, 2}},
	} {
		t.Run(name, func(t *testing.T) {
			p := planeWith(c.rules, tiers, Link{})
			slot(p, 4, 20, 8, 2)
			slot(p)
			expectCounts(t, p, c.want...)
		})
	}
}

func TestOmegaTradesPenaltyForBacklog(t *testing.T) {
	run := func(omega float64) (backlog, penalty float64) {
		p := planeWith(Rules{}, []Tier{{2, 20, 4, 2}, {10, 10, 2, 1}}, Link{Capacity: 2})
		p.Configure(DefaultSettings(), Rules{Omega: omega})
		zipf := rand.NewZipf(rand.New(rand.NewPCG(1, 2)), 1.01, 1, 200)
		for range 200 {
			p.BeginSlot()
			for range 10 {
				p.Demand(zipf.Uint64(), nil, 1)
			}
			p.EndSlot()
			backlog += p.Totals().Backlog
		}
		return backlog, p.Totals().Penalty
	}
	freeBacklog, freePenalty := run(0)
	if backlog, penalty := run(10); backlog < 2*freeBacklog || penalty > freePenalty/2 {
		t.Errorf("backlog went from %v to %v, and penalty from %v to %v", freeBacklog, backlog, freePenalty, penalty)
	}
}

func TestVIPsEndAtASourceButStillScore(t *testing.T) {
	for name, hops := range map[string]NextHops{"no route": via(), "a face that is no link": via(1, 99)} {
		p := NewPlane(DefaultSettings(), Rules{}, nil, hops)
		p.SetLink(1, Link{})
		p.Receive(1, nil, 1, 2)
		slot(p, 3)
		if score := p.Tables().Score(1); score != 0.05 || p.Totals().Objects != 0 {
			t.Errorf("%s: score %v, totals %+v", name, score, p.Totals())
		}
	}
}

func TestScoresAppearAtTheEndOfTheSlotAndLeaveWithTheWindow(t *testing.T) {
	p := planeWith(Rules{}, []Tier{{Capacity: 1, ReadRate: 0.1}}, Link{})
	p.Configure(Settings{Slot: time.Second, Window: 4, MaxObjects: 100}, Rules{})
	var scores, received []float64
	look := func() {
		scores = append(scores, p.Tables().Score(1))
		p.Tables().Changes(func(_ uint64, n float64) { received = append(received, n) })
	}
	demand(p, 3, 1)
	p.Receive(1, nil, 1, 5)
	for range 5 {
		look()
		slot(p)
	}
	look()
	if want := []float64{0, 2, 2, 2, 2, 0}; !slices.Equal(scores, want) {
		t.Errorf("scores %v, want %v", scores, want)
	}
	if want := []float64{5, 0, 0, 0}; !slices.Equal(received, want) {
		t.Errorf("changes brought %v, want %v", received, want)
	}
	if totals := p.Totals(); totals.Objects+totals.Scored != 0 {
		t.Errorf("idle objects are remembered: %+v", totals)
	}
}

func TestWaitingVIPsFollowChangesOfRoutesAndLinks(t *testing.T) {
	route := []uint64{1}
	p := NewPlane(DefaultSettings(), Rules{}, nil, func(_ uint64, _ ndn.Name, dst []uint64) []uint64 { return append(dst, route...) })
	for id := range uint64(3) {
		p.SetLink(id+1, Link{Capacity: 1})
	}
	slot(p, 10)
	route = []uint64{1, 3}
	slot(p)
	if sent := slot(p, 1); len(sent) != 2 {
		t.Errorf("sent %v, want both routes used", sent)
	}
	p.RemoveLink(1)
	if sent := slot(p); !maps.Equal(sent, map[[2]uint64]float64{{3, 1}: 1}) {
		t.Errorf("sent %v, want link 3 alone", sent)
	}
}

func TestAFloodOfNamesStaysBoundedAndMakesNoGarbage(t *testing.T) {
	const limit = 256
	p := planeWith(Rules{SharedLinks: true}, []Tier{{Capacity: 1e6, ReadRate: 1}}, Link{Capacity: 50})
	p.Configure(Settings{Slot: time.Second, Window: 100, MaxObjects: limit}, p.rules)
	p.Tables().Changes(nil)
	name, key := ndn.MustParseName("/some/name"), uint64(0)
	flood := func() {
		p.BeginSlot()
		p.Configure(p.settings, p.rules) // as a daemon does whenever a measured rate moves
		for range limit / 2 {
			key++
			p.Demand(key, name, 1)
		}
		p.EndSlot()
	}
	for range 200 {
		flood()
	}
	if n := testing.AllocsPerRun(50, flood); n != 0 {
		t.Errorf("%v allocations a slot", n)
	}
	if sizes := []int{len(p.objects), p.tables.scores.Len(), p.tables.flows.Len(), len(p.tables.ready) / 2}; slices.Max(sizes) > limit {
		t.Errorf("queues, scores, flows and changes number %v", sizes)
	}
	if refused := p.Totals().Refused; refused == 0 || refused > key/4 {
		t.Errorf("refused %d of %d: want some, until old names make way", refused, key)
	}
}

func TestNewObjectsAvoidALinkThatStaysFull(t *testing.T) {
	for rules, want := range map[Rules]float64{{SharedLinks: true}: -1, {}: 0} {
		p := planeWith(rules, nil, Link{Capacity: 0.5}, Link{Capacity: 100})
		for range 10 {
			slot(p, 3, 3, 3, 3, 3, 3)
		}
		if narrow, wide := p.Tables().Flow(99, 1), p.Tables().Flow(99, 2); narrow != want || wide != 0 {
			t.Errorf("%+v: weights %v and %v, want %v and 0", rules, narrow, wide, want)
		}
	}
}

func TestAFullLinkIsStillAvoidedWhileOthersTakeAllTheVIPs(t *testing.T) {
	behindNarrow, behindWide := fixedPeer{}, fixedPeer{1: 1}
	p := planeWith(Rules{SharedLinks: true}, nil, Link{Capacity: 0.5, Peer: behindNarrow}, Link{Capacity: 100, Peer: behindWide})
	for range 10 {
		slot(p, 3)
	}
	behindNarrow[1] = 2
	for range 10 {
		if sent := slot(p, 3); sent[[2]uint64{1, 1}] > 0 {
			t.Fatalf("sent %v", sent)
		}
	}
	if weight := p.Tables().Flow(99, 1); weight != -1 {
		t.Errorf("a new object weighs %v on the narrow link", weight)
	}
}
