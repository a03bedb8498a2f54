package cs

import (
	"bytes"
	"flag"
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/ndn"
)

var seeds = flag.Int("seeds", 10, "random histories to run")

// model knows the only bytes that each name may be answered with.
type model struct {
	*rig
	rand   *rand.Rand
	latest map[string]arrival
	asked  []question
	hits   int
	// replaced is set while a crash could still bring replaced Data back.
	replaced bool
}

type arrival struct {
	data       *ndn.Data
	freshUntil time.Time
}

// question is an Interest in flight, and the answers that were right at some time
// since it was sent.
type question struct {
	interest ndn.Interest
	answer   chan Hit
	right    [][]byte
}

func fourTiers(r *rig) {
	second := tierNamed("disk2", 0)
	second.Slow = newFakeTier(30_000)
	r.disk.capacity, r.disk.latency = 40_000, 3*time.Millisecond
	r.cfg.Tiers[inDRAM].Capacity = 15_000
	r.cfg.Tiers = append(r.cfg.Tiers, second, tierNamed("dram2", 8000))
	r.cfg.SegmentsPerObject, r.cfg.Staging = 4, 3000
}

func TestRandomHistoriesNeverServeAWrongPacket(t *testing.T) {
	hits := 0
	for seed := range uint64(*seeds) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			run(t, inDRAM, func(r *rig) {
				m := model{rig: r, rand: rand.New(rand.NewPCG(seed, 0)), latest: map[string]arrival{}}
				for range 500 {
					m.step()
					m.collect(false)
				}
				m.collect(true)
				hits += m.hits
			}, fourTiers, func(r *rig) { r.script.trails = seed%3 == 0 })
		})
	}
	if hits < 20**seeds {
		t.Errorf("only %d hits were checked", hits)
	}
}

func (m *model) name() ndn.Name {
	uri := fmt.Sprintf("/%d/%d", m.rand.IntN(2), m.rand.IntN(2))
	if m.rand.IntN(8) == 0 {
		return ndn.MustParseName(uri)
	}
	return segment(uri, m.rand.IntN(8))
}

func (m *model) step() {
	switch n := m.rand.IntN(100); {
	case n < 30:
		m.arrive(m.name())
	case n < 60:
		m.question()
	case n < 70:
		m.move(m.name(), m.rand.IntN(5)-1)
	case n < 74:
		m.steer(func(p *script) { p.target = m.rand.IntN(5) - 1 })
	case n < 84:
		time.Sleep(time.Duration(m.rand.IntN(5)) * time.Millisecond)
	case n < 93:
		time.Sleep(400 * time.Millisecond)
	case n < 95:
		m.erase()
	case n < 96:
		if ids := m.disk.ids(); len(ids) > 0 {
			m.disk.lose(ids[m.rand.IntN(len(ids))])
		}
	case n < 97:
		m.disk.offline.Store(!m.disk.offline.Load())
	case n < 98:
		m.audit()
	default:
		m.stopAndStart(n == 98)
	}
}

func (m *model) arrive(name ndn.Name) {
	a, known := m.latest[string(name)]
	if !known || m.rand.IntN(3) == 0 {
		m.replaced = m.replaced || known
		content := fmt.Appendf(make([]byte, m.rand.IntN(2)*900), "%016x", m.rand.Uint64())
		a.data, a.freshUntil = decoded(ndn.Data{Name: name, Content: content, Freshness: time.Duration(m.rand.IntN(3)) * 2 * time.Second}), time.Time{}
	}
	a.freshUntil = time.Now().Add(a.data.Freshness)
	m.latest[string(name)] = a
	for i := range m.asked {
		m.asked[i].allow(a)
	}
	m.insert(a.data)
}

func (q *question) allow(a arrival) {
	if q.interest.Matches(a.data) && (!q.interest.MustBeFresh || time.Now().Before(a.freshUntil)) {
		q.right = append(q.right, a.data.Wire)
	}
}

func (m *model) question() {
	q := question{interest: ndn.Interest{Name: m.name(), MustBeFresh: m.rand.IntN(3) == 0}}
	switch a, known := m.latest[string(q.interest.Name)]; m.rand.IntN(6) {
	case 0:
		q.interest.Name, q.interest.CanBePrefix = q.interest.Name.Prefix(1+m.rand.IntN(2)), true
	case 1:
		if known {
			q.interest.Name = a.data.FullName()
		}
	}
	for _, a := range m.latest {
		q.allow(a)
	}
	q.answer = m.send(q.interest)
	m.asked = append(m.asked, q)
}

func (m *model) collect(all bool) {
	waiting := m.asked[:0]
	for _, q := range m.asked {
		if !all && len(q.answer) == 0 {
			waiting = append(waiting, q)
			continue
		}
		hit := <-q.answer
		right := hit.State == Miss
		for _, wire := range q.right {
			right = right || bytes.Equal(wire, hit.Wire)
		}
		if !right {
			m.t.Fatalf("%+v got wrong, stale or erased Data: %q", q.interest, hit.Wire)
		}
		if hit.State == Ready {
			m.hits++
		}
	}
	m.asked = waiting
}

func (m *model) erase() {
	prefix := m.name().Prefix(1 + m.rand.IntN(3))
	for more := true; more; {
		var err error
		if _, more, err = m.Erase(prefix, m.rand.IntN(4)); err != nil {
			m.t.Fatal(err)
		}
	}
	m.replaced = false // an erasure syncs every tier
	for name := range m.latest {
		if ndn.Name(name).HasPrefix(prefix) {
			delete(m.latest, name)
		}
	}
}

func (m *model) stopAndStart(crash bool) {
	m.collect(true)
	if !crash {
		m.restart()
		return
	}
	if m.replaced {
		time.Sleep(time.Second)
	}
	synctest.Wait()
	disks := m.snapshot(func(n int) int {
		if m.replaced {
			return n // tiers sync by themselves
		}
		return m.rand.IntN(n + 1)
	})
	m.replaced = false
	m.close()
	m.reopen(disks)
}

func TestFacesMovesAndErasuresRunTogether(t *testing.T) {
	run(t, onDisk, func(r *rig) {
		var files [][]*ndn.Data
		for i := range 12 {
			files = append(files, file(fmt.Sprint("/file/", i), 8, 900))
		}
		var wg sync.WaitGroup
		for face := range uint64(4) {
			wg.Go(func() {
				random := rand.New(rand.NewPCG(face, 1))
				for range 150 {
					f := files[random.IntN(len(files))]
					for _, d := range f {
						if hit := r.ask(ndn.Interest{Name: d.Name}); hit.State == Miss {
							r.insert(d)
						} else if !bytes.Equal(hit.Wire, d.Wire) {
							t.Errorf("%s got other bytes", d.Name)
						}
					}
					switch d := f[random.IntN(len(f))]; random.IntN(8) {
					case 0:
						_, _, _ = r.Erase(d.Name.Prefix(2), 3)
					case 1:
						r.Hottest(3)
						r.Explain(d.Name)
					default:
						r.move(d.Name, random.IntN(5)+policy.Nowhere)
					}
					time.Sleep(time.Duration(random.IntN(3)) * time.Millisecond)
				}
			})
		}
		wg.Wait()
		if stats := r.Stats(); stats.Tiers[inDRAM].Hits == 0 || stats.Tiers[onDisk].Hits == 0 {
			t.Errorf("a tier served nothing: %+v", stats.Tiers)
		}
	}, fourTiers)
}
