package fw

import (
	"bytes"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tierfwd/tierfwd/fw/internal/face"
	"github.com/tierfwd/tierfwd/fw/internal/transport"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/vipd"
)

// The mesh is a ring with chords, whose router 0 has the producer. Its routers have
// real stores and planes, and its links are slow enough to fill.
const (
	meshRouters   = 8
	meshDelay     = 2 * time.Millisecond
	meshDataTime  = 12 * time.Millisecond
	meshHopLimit  = 64
	meshSlot      = 500 * time.Millisecond
	meshLifetime  = 8 * time.Second
	meshLostShare = 0.1 // of the plane's messages
)

var meshSeeds = flag.Uint64("mesh-seeds", 1, "runs of the test with a changing network")

var meshLinks = [][2]int{{0, 1}, {1, 2}, {2, 3}, {3, 4}, {4, 5}, {5, 6}, {6, 7}, {7, 0}, {0, 4}, {1, 3}, {2, 6}, {5, 7}}

type meshRouter struct {
	*planeRig
	app *peer
	// faces are by the router that they lead to.
	faces map[int]*Face
	// waiting holds the consumer's Interests, and how often each was refused.
	waiting map[string]int
}

// meshArrival names one Interest as it reaches a router.
type meshArrival struct {
	name     string
	nonce    uint32
	hopLimit uint8
	at       int
}

type mesh struct {
	t        *testing.T
	random   *rand.Rand
	routers  [meshRouters]*meshRouter
	producer *peer
	load     FaceLoad

	mu sync.Mutex
	// trails has the routers that each Interest has left.
	trails map[meshArrival][]int
}

func (m *mesh) start(i int) {
	settings := vipd.DefaultSettings()
	settings.Slot, settings.SilentSlots = meshSlot, 10
	r := &meshRouter{planeRig: newPlaneRig(m.t, settings, "lru", meshLostShare), faces: map[int]*Face{}, waiting: map[string]int{}}
	r.app = r.rig.app()
	m.routers[i] = r
	for _, l := range meshLinks {
		if slices.Contains(l[:], i) && m.routers[l[0]] != nil && m.routers[l[1]] != nil {
			m.join(l)
		}
	}
}

// join makes a link, in place of any earlier one.
func (m *mesh) join(ends [2]int) {
	var faces [2]*Face
	made := make(chan struct{})
	defer close(made)
	for end, from := range ends {
		r, to := m.routers[from], ends[1-end]
		m.disconnect(r, to)
		var freeAt time.Time
		faces[end] = must(r.addFace(face.Spec{URI: "test://"}, FaceOptions{Neighbor: true}, transport.Func(func(wire []byte) {
			wire = bytes.Clone(wire)
			m.mu.Lock()
			defer m.mu.Unlock()
			delay := meshDelay
			if m.inspect(from, to, wire) == lp.Data {
				freeAt = time.Now().Add(max(time.Until(freeAt), 0) + meshDataTime)
				delay += time.Until(freeAt)
			}
			time.AfterFunc(delay, func() { <-made; faces[1-end].Inject(wire) })
		})))
		r.faces[to] = faces[end]
		r.plane.SetNeighbor(faces[end].ID(), 0)
	}
}

func (m *mesh) disconnect(r *meshRouter, to int) {
	if old := r.faces[to]; old != nil {
		load := old.Load()
		m.load.Detours, m.load.WrongGuesses, m.load.Spills = m.load.Detours+load.Detours, m.load.WrongGuesses+load.WrongGuesses, m.load.Spills+load.Spills
		r.plane.RemoveNeighbor(old.ID())
		old.inner().Close("the test has cut the link")
	}
}

// inspect follows each Interest, and fails the test if a router sends on one that
// has been there before, or that was for its store only.
func (m *mesh) inspect(from, to int, wire []byte) lp.Kind {
	var frame lp.Frame
	if frame.Decode(wire) != nil || frame.Kind() != lp.Interest {
		return frame.Kind()
	}
	const storeOnly = -1
	if i := interestIn(frame); i.HasHopLimit {
		trail := m.trails[meshArrival{string(i.Name), i.Nonce, i.HopLimit + 1, from}]
		if slices.Contains(trail, from) || slices.Contains(trail, storeOnly) || i.HopLimit < meshHopLimit-2*meshRouters {
			m.t.Errorf("router %d sent on %s, which had come by %v", from, i.Name, trail)
		}
		trail = append(slices.Clone(trail), from)
		key := meshArrival{string(i.Name), i.Nonce, i.HopLimit, to}
		if !frame.StoreOnly {
			m.trails[key] = trail
		} else if m.trails[key] == nil {
			m.trails[key] = append(trail, storeOnly)
		}
	}
	return lp.Interest
}

func (m *mesh) forgetTrails() {
	m.mu.Lock()
	defer m.mu.Unlock()
	clear(m.trails)
}

// reroute draws new link costs. As with NLSR, a router has a route through every
// neighbour, also those that are further from the producer.
func (m *mesh) reroute() {
	costs, distances := map[[2]int]uint64{}, slices.Repeat([]uint64{1000}, meshRouters)
	for _, l := range meshLinks {
		costs[l] = 2 + m.random.Uint64N(4)
		costs[[2]int{l[1], l[0]}] = costs[l]
	}
	distances[0] = 0
	for range meshRouters {
		for l, cost := range costs {
			distances[l[0]] = min(distances[l[0]], distances[l[1]]+cost)
		}
	}
	for i := 1; i < meshRouters; i++ {
		var hops []NextHop
		for to, face := range m.routers[i].faces {
			hops = append(hops, NextHop{face.ID(), costs[[2]int{i, to}] + distances[to]})
		}
		if err := m.routers[i].SetNextHops(ndn.MustParseName("/p"), hops); err != nil {
			m.t.Fatal(err)
		}
	}
}

func (r *meshRouter) request(name string) {
	i := interest(name)
	i.HopLimit, i.HasHopLimit, i.Lifetime = meshHopLimit, true, meshLifetime
	r.app.express(i)
}

// serve plays the producer and the consumers. These never retransmit, and ask again
// only after a Nack.
func (m *mesh) serve() (answered int) {
	for _, frame := range m.producer.take() {
		m.producer.Inject((&ndn.Data{Name: interestIn(frame).Name, Content: make([]byte, 1000)}).Append(nil))
	}
	for _, r := range m.routers {
		for _, frame := range r.app.take() {
			var d ndn.Data
			if d.Decode(frame.Fragment) == nil {
				delete(r.waiting, d.Name.String())
				answered++
			} else if name := interestIn(frame).Name.String(); r.waiting[name] < 20 {
				r.waiting[name]++
				r.request(name)
			}
		}
	}
	return answered
}

func TestNoInterestLoopsOrGoesUnansweredWhileTheNetworkChanges(t *testing.T) {
	for seed := range *meshSeeds {
		synctest.Test(t, func(t *testing.T) {
			const step, steps = 4 * time.Millisecond, 2500
			m := &mesh{t: t, random: rand.New(rand.NewPCG(seed, 1)), trails: map[meshArrival][]int{}}
			for i := range meshRouters {
				m.start(i)
			}
			m.producer = m.routers[0].rig.app().serving("/p", 0)
			answered := 0
			for n := range steps + int(meshLifetime/step) {
				if n%700 == 350 && n < steps {
					i := 1 + m.random.IntN(meshRouters-1)
					m.routers[i].stop()
					m.forgetTrails() // as the router does
					m.start(i)
				}
				if n%350 == 0 && n < steps {
					m.reroute()
				}
				for i := 0; i < 2 && n < steps; i++ {
					r, name := m.routers[1+m.random.IntN(meshRouters-1)], fmt.Sprint("/p/", m.random.IntN(1+m.random.IntN(300)))
					if _, asked := r.waiting[name]; !asked {
						r.waiting[name] = 0
						r.request(name)
					}
				}
				time.Sleep(step)
				answered += m.serve()
			}
			for i, r := range m.routers {
				if len(r.waiting) > 0 {
					t.Errorf("seed %d: at router %d these got no Data, after so many Nacks: %v", seed, i, r.waiting)
				}
				for to := range r.faces {
					if pending := r.faces[to].inner().Gauges().Link.Pending(); pending != 0 {
						t.Errorf("seed %d: %d Interests still count against link %d-%d", seed, pending, i, to)
					}
					m.disconnect(r, to)
				}
			}
			if l := m.load; l.Spills == 0 || l.WrongGuesses == 0 || l.WrongGuesses == l.Detours {
				t.Errorf("seed %d: the run did not try every way: %+v", seed, l)
			}
			t.Logf("seed %d: %d answers, %+v", seed, answered, m.load)
		})
	}
}
