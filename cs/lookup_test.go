package cs

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/ndn"
)

func prefixed(uri string, fresh bool) ndn.Interest {
	return ndn.Interest{Name: ndn.MustParseName(uri), CanBePrefix: true, MustBeFresh: fresh}
}

func TestSecondFetchIsAllHits(t *testing.T) {
	inEachTier(t, func(r *rig) {
		f := file("/f/v=1", 600, 1000)
		equal(r, "Interests upstream", r.fetch(f...), 600)
		r.settle()
		r.wantHits(f...)
		r.settle()
		stats := r.Stats()
		equal(r, "misses", stats.Misses, 600)
		equal(r, "hits", stats.Hits, 600)
		equal(r, "packets", stats.Packets, 600)
		tier := stats.Tiers[r.script.target]
		equal(r, "hits in the tier", tier.Hits, 600)
		equal(r, "objects", tier.Objects, 3)
		equal(r, "requests for held objects", tier.Requests, 3)
		equal(r, "all requests", stats.Requests, 6)
	})
}

func TestArrivalsAreServedBeforeThePolicyHasSeenThem(t *testing.T) {
	run(t, policy.Nowhere, func(r *rig) {
		f := file("/f", 10, 100)[:5]
		r.insert(f...)
		r.wantHits(f...)
		equal(r, "staged hits", r.Stats().StagedHits, 5)
		r.settle()
		r.wantMisses(f...)
	})
}

func TestFreshnessRunsFromTheLastArrival(t *testing.T) {
	inEachTier(t, func(r *rig) {
		d, never, always := packet("/d", "x", 10*time.Second), packet("/never", "x", 0), packet("/always", "x", math.MaxInt64)
		fresh := ndn.Interest{Name: d.Name, MustBeFresh: true}
		r.store(d, never, always)
		r.want(fresh, d)
		r.want(ndn.Interest{Name: never.Name, MustBeFresh: true}, nil)
		r.want(ndn.Interest{Name: always.Name, MustBeFresh: true}, always)
		time.Sleep(9 * time.Second)
		r.want(fresh, nil)
		r.wantHits(d, never)
		r.store(d)
		r.want(fresh, d)
		r.move(d.Name, 1-r.script.target)
		r.settle()
		r.restart()
		r.want(fresh, d)
		time.Sleep(8 * time.Second)
		r.want(fresh, nil)
	})
}

func TestRefreshingOnePacketKeepsTheOthers(t *testing.T) {
	run(t, onDisk, func(r *rig) {
		f := file("/f", 20, 100)
		r.store(f...)
		time.Sleep(time.Hour)
		r.store(f[0])
		r.want(ndn.Interest{Name: f[0].Name, MustBeFresh: true}, f[0])
		r.want(ndn.Interest{Name: f[1].Name, MustBeFresh: true}, nil)
		r.wantHits(f...)
		r.store(f...)
		equal(r, "records once all but one is refreshed", len(r.disk.ids()), 2)
	})
}

func TestPrefixFindsTheFirstAcceptablePacket(t *testing.T) {
	inEachTier(t, func(r *rig) {
		f := file("/a/f", 600, 10)
		stale, fresh := packet("/a/b/1", "x", 0), packet("/a/b/2", "x", time.Hour)
		r.store(slices.Concat(f[3:], []*ndn.Data{fresh, stale, packet("/ab", "x", 0)})...)
		r.want(prefixed("/a", false), stale)
		r.want(prefixed("/a", true), fresh)
		r.want(prefixed("/a/b/2", false), fresh)
		r.want(prefixed("/a/f", false), f[3])
		r.want(prefixed("/a/f/seg=300", false), f[300])
		r.want(prefixed("/a/f/seg=0", false), nil)
		r.want(prefixed("/a/c", false), nil)
		r.want(ndn.Interest{Name: ndn.MustParseName("/a/f")}, nil)
	})
}

func TestImplicitDigestMustMatch(t *testing.T) {
	inEachTier(t, func(r *rig) {
		for _, uri := range []string{"/d", "/f/seg=3"} {
			d := packet(uri, "x", 0)
			r.store(d)
			r.want(ndn.Interest{Name: packet(uri, "y", 0).FullName(), CanBePrefix: true}, nil)
			r.settle()
			r.want(ndn.Interest{Name: d.FullName()}, d)
		}
	})
}

func TestNamesThatLookAlikeAreKeptApart(t *testing.T) {
	inEachTier(t, func(r *rig) {
		var all []*ndn.Data
		for i, uri := range []string{"/", "/f", "/seg=1", "/f/seg=1", "/f/50=%00%01", "/f/50=abc", "/f/seg=1/seg=1", "/f/seg=18446744073709551615"} {
			all = append(all, packet(uri, fmt.Sprint(i), 0))
		}
		r.store(all...)
		r.wantHits(all...)
		r.restart()
		r.wantHits(all...)
	})
}

func TestCollidingKeysNeverShareData(t *testing.T) {
	run(t, inDRAM, func(r *rig) {
		held, other := packet("/a", "x", 0), packet("/b", "y", 0)
		r.store(held)
		// Index the held object under the other's key too, as a collision would.
		key := Key(other.Name, 256)
		var o *object
		r.withObject(Key(held.Name, 256), func(_ *shard, found *object) { o = found })
		sh := r.lock(key)
		table := &sh.objects
		table.add(&object{key: key})
		p := table.part(key)
		p.slots[table.locate(p, key)].object = o
		sh.mu.Unlock()
		r.insert(other)
		r.wantMisses(other)
		r.wantHits(held)
		equal(r, "drops", r.dropped(unstorable), 1)
		r.withObject(key, func(sh *shard, _ *object) { sh.objects.remove(key) })
	})
}

func TestKeysAreTheSameInEveryRelease(t *testing.T) {
	for uri, want := range map[string]policy.Key{
		"/a": 0x209cc35113a1e90c, "/a/seg=255": 0xea9c5446ebdc6175, "/a/seg=256": 0x5d8cd952715fec74,
	} {
		if got := Key(ndn.MustParseName(uri), 256); got != want {
			t.Errorf("key of %s: got %#x, want %#x", uri, got, want)
		}
	}
}

func TestReplacedDataNeverReturns(t *testing.T) {
	inEachTier(t, func(r *rig) {
		old, next := packet("/d/seg=0", "old", time.Hour), packet("/d/seg=0", "new", 0)
		r.store(old)
		r.insert(next)
		r.wantHits(next)
		r.want(ndn.Interest{Name: old.Name, MustBeFresh: true}, nil)
		r.settle()
		r.restart()
		r.wantHits(next)
	})
}

func TestReplacementThatCannotBeKeptStillRemovesTheOld(t *testing.T) {
	inEachTier(t, func(r *rig) {
		old := packet("/d", "old", 0)
		r.store(old)
		r.insert(packet("/d", string(make([]byte, 10_000)), 0))
		r.wantMisses(old)
	})
}

func TestHitStaysValidUntilDone(t *testing.T) {
	run(t, inDRAM, func(r *rig) {
		d := packet("/d", "first", 0)
		r.store(d)
		b := r.NewBatch()
		defer b.Done()
		hit := b.Lookup(time.Now(), &ndn.Interest{Name: d.Name}, &r.from)
		r.move(d.Name, policy.Nowhere)
		r.settle()
		r.store(packet("/e", "other", 0), packet("/d", "later", 0))
		equal(r, "the bytes are intact", bytes.Equal(hit.Wire, d.Wire), true)
	})
}

func TestSwitches(t *testing.T) {
	run(t, inDRAM, func(r *rig) {
		a, b := packet("/a", "x", 0), packet("/b", "x", 0)
		r.SetServe(false)
		r.store(a)
		r.wantMisses(a)
		r.SetServe(true)
		r.SetAdmit(false)
		r.store(b)
		r.wantHits(a)
		r.wantMisses(b)
		equal(r, "admit", r.Stats().Admit, false)
	})
}

func TestNoneKeepsNothingButCountsDemand(t *testing.T) {
	run(t, inDRAM, func(r *rig) {
		f := file("/f", 5, 10)
		equal(r, "Interests upstream", r.fetch(slices.Concat(f, f)...), 10)
		r.settle()
		equal(r, "requests", r.Stats().Requests, 2)
	}, builtIn("none"))
}

func TestPacketPathAllocatesNothing(t *testing.T) {
	run(t, inDRAM, func(r *rig) {
		f := file("/f", 512, 100)
		r.store(f...)
		b, now, next := r.NewBatch(), time.Now(), 0
		var i ndn.Interest
		allocs := testing.AllocsPerRun(2000, func() {
			i.Name, i.Nonce = f[next%len(f)].Name, uint32(next)
			if next++; b.Lookup(now, &i, &r.from).State != Ready {
				t.Error("missed")
			}
			b.Done()
		})
		equal(r, "allocations for a hit", allocs, 0)

		f, next = file("/g", 2001, 100), 0
		allocs = testing.AllocsPerRun(2000, func() {
			i.Name = f[next].Name
			b.Lookup(now, &i, &r.from)
			b.Missed(now, &i, &r.from)
			b.Insert(now, f[next], &r.from)
			b.Done()
			next++
		})
		equal(r, "allocations for a new segment", allocs, 0)
	})
}
