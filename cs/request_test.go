package cs

import (
	"slices"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/ndn"
)

func TestARequestCountsOncePerRead(t *testing.T) {
	f := file("/f", 64, 10)
	var interleaved []*ndn.Data
	for i := range 64 + 20 {
		for _, at := range []int{i, i - 7, i - 20} {
			if at >= 0 && at < 64 {
				interleaved = append(interleaved, f[at])
			}
		}
	}
	backwards := slices.Clone(f)
	slices.Reverse(backwards)
	for name, c := range map[string]struct {
		asks []*ndn.Data
		want uint64
	}{
		"whole":                   {f, 1},
		"from the middle":         {f[30:], 1},
		"backwards":               {backwards, 1},
		"three times":             {slices.Concat(f, f, f), 3},
		"again from the middle":   {slices.Concat(f, f[30:]), 2},
		"the middle, then whole":  {slices.Concat(f[30:], f), 2},
		"three readers on a face": {interleaved, 3},
		"retransmissions":         {slices.Concat(f[:20], f[:1], f[20:40], f[25:33], f[40:], f[60:]), 1},
		"one segment twice":       {slices.Concat(f[5:6], f[5:6]), 2},
	} {
		t.Run(name, func(t *testing.T) {
			inEachTier(t, func(r *rig) {
				r.store(f...)
				r.wantHits(c.asks...)
				r.settle()
				equal(r, "requests", r.Stats().Requests, c.want)
			})
		})
	}
}

func TestFacesNoncesAndSilenceTellReadsApart(t *testing.T) {
	run(t, inDRAM, func(r *rig) {
		d, f := packet("/d", "x", 0), file("/f", 4, 10)
		r.store(append(f, d)...)
		requests := func() uint64 { r.settle(); return r.Stats().Requests }
		r.want(ndn.Interest{Name: d.Name, Nonce: 77}, d)
		r.want(ndn.Interest{Name: d.Name, Nonce: 77}, d)
		equal(r, "with one nonce", requests(), 1)
		r.wantHits(d)
		equal(r, "with another nonce", requests(), 2)
		r.wantHits(f[0])
		r.from.Face++
		r.wantHits(f[1])
		equal(r, "from two faces", requests(), 4)
		time.Sleep(readingIdle)
		r.wantHits(f[2])
		equal(r, "after a silence", requests(), 5)
	})
}

func TestOnlyRequestsThatEnterHereAreDemand(t *testing.T) {
	var sizes []int64
	f := file("/f", 4, 10)
	run(t, inDRAM, func(r *rig) {
		r.fetch(f...)
		r.settle()
		r.fetch(f...)
		r.from = Source{Face: 9, Neighbor: true, Walk: true}
		r.fetch(f...)
		r.settle()
		size, key := ObjectSize(len(f[0].Name), 4, len(f[0].Wire)), Key(f[0].Name, 256)
		if !slices.Equal(sizes, []int64{0, size}) {
			t.Errorf("sizes of the demand: got %v, want 0 and %d", sizes, size)
		}
		r.steer(func(p *script) {
			last := p.requests[2]
			if len(p.requests) != 3 || p.requests[0].Tier != policy.Nowhere || last.Key != key || last.Tier != inDRAM || !last.FromNeighbor || !last.Walk {
				t.Errorf("the policy was told %+v", p.requests)
			}
			if len(p.offers) != 1 || p.offers[0].Size != size || p.ticks < 2 {
				t.Errorf("the policy had %d ticks and was offered %+v", p.ticks, p.offers)
			}
		})
	}, func(r *rig) {
		r.cfg.OnRequest = func(_ policy.Key, name ndn.Name, size int64) {
			if sizes = append(sizes, size); !name.HasPrefix(f[0].Name.Prefix(1)) {
				t.Errorf("demand for %s", name)
			}
		}
	})
}

func TestPublishedRequestComesBeforeAnotherBatchsArrival(t *testing.T) {
	run(t, inDRAM, func(r *rig) {
		d, b := packet("/d", "x", 0), r.NewBatch()
		defer b.Done()
		b.Missed(time.Now(), &ndn.Interest{Name: d.Name}, &r.from)
		b.Publish()
		r.store(d)
		r.steer(func(p *script) { equal(r, "requests and offers", [2]int{len(p.requests), len(p.offers)}, [2]int{1, 1}) })
	})
}

func withTrails(r *rig) { r.script.trails = true }

func TestStagedObjectIsOfferedAgainWhenAskedFor(t *testing.T) {
	for _, trails := range []bool{false, true} {
		run(t, policy.Nowhere, func(r *rig) {
			f := file("/f", 4, 10)
			r.store(f...)
			r.steer(func(p *script) { p.target = onDisk })
			r.wantHits(f...)
			r.settle()
			equal(r, "tier", r.Explain(f[0].Name).Tier, "disk")
		}, func(r *rig) { r.cfg.Staging, r.script.trails = 1<<20, trails })
	}
}

func TestTrailsAreOnEveryPacket(t *testing.T) {
	inEachTier(t, func(r *rig) {
		f := file("/f", 6, 100)
		r.from = Source{Face: 9, Neighbor: true, LinkCost: 2, Trail: policy.Trail{Hops: 3, Cost: 5}.Append(nil)}
		for _, d := range f {
			equal(r, "trail upstream", policy.ParseTrail(r.ask(ndn.Interest{Name: d.Name}).Trail), policy.Trail{Hops: 4})
		}
		for _, d := range f {
			b := r.NewBatch()
			equal(r, "trail downstream", policy.ParseTrail(b.Insert(time.Now(), d, &r.from)), policy.Trail{Cost: 7})
			b.Done()
			r.settle() // a slow arrival is still one arrival
		}
		for _, d := range f {
			equal(r, "trail of a hit", policy.ParseTrail(r.ask(ndn.Interest{Name: d.Name}).Trail), policy.Trail{Popularity: 2})
		}
		r.steer(func(p *script) {
			if len(p.offers) != 1 || p.offers[0].Asked.Hops != 4 || p.offers[0].Size != ObjectSize(len(f[0].Name), 6, len(f[0].Wire)) {
				t.Errorf("the policy was offered %+v", p.offers)
			}
		})
	}, withTrails)
}

func TestEstimatedSizeIsCorrected(t *testing.T) {
	run(t, inDRAM, func(r *rig) {
		d := packet("/f/seg=0", "no final block", 0)
		r.store(d)
		equal(r, "bytes", r.Stats().Tiers[inDRAM].Bytes, ObjectSize(len(d.Name), 1, len(d.Wire)))
	}, withTrails)
}

func TestBusyPolicyDoesNotHoldUpPackets(t *testing.T) {
	for _, trails := range []bool{false, true} {
		run(t, inDRAM, func(r *rig) {
			held, f := packet("/held", "x", 0), file("/f", 3, 10)
			r.store(held)
			r.steer(func(*script) {
				r.wantHits(held)
				equal(r, "Interests upstream", r.fetch(f...), 3)
			})
			r.settle()
			r.wantHits(f...)
			equal(r, "calls were given up", r.dropped(policyBusy) > 0, trails)
		}, func(r *rig) { r.script.trails = trails })
	}
}

func TestRequestsAreDroppedPastTheQueue(t *testing.T) {
	var stuck gate
	run(t, inDRAM, func(r *rig) {
		stuck.shut()
		b, i := r.NewBatch(), ndn.Interest{Name: segment("/f", 0).Prefix(1)}
		const n = 3 * maxEvents
		for range n {
			b.Missed(time.Now(), &i, &r.from)
		}
		b.Done()
		stuck.open()
		r.settle()
		equal(r, "requests told or dropped", r.Stats().Requests+r.dropped(policyBusy), n)
		equal(r, "many were dropped", r.dropped(policyBusy) > maxEvents/2, true)
	}, builtIn("none"), func(r *rig) { r.cfg.OnRequest = func(policy.Key, ndn.Name, int64) { stuck.pass() } })
}
