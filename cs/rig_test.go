package cs

import (
	"bytes"
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/tierfwd/tierfwd/cs/internal/slab"
	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/ndn"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	inDRAM = 0
	onDisk = 1
)

// rig plays the forwarder to a store, by default one under a script, with 16 MiB
// of DRAM and a fake disk. Staging is so small that no test can lean on it.
type rig struct {
	*Store
	t      testing.TB
	cfg    Config
	script *script
	disk   *fakeTier
	from   Source
	nonce  atomic.Uint32
	// pit maps waiters to their pending Interests.
	pit     sync.Map
	waiters atomic.Uint64
}

type pending struct {
	interest *ndn.Interest
	answer   chan Hit
}

func tierNamed(name string, capacity int64) Tier {
	return Tier{Tier: policy.Tier{Name: name, Capacity: capacity}}
}

// run runs a test on a fake clock. Arrivals go to the target tier.
func run(t *testing.T, target int, test func(*rig), options ...func(*rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, target, options...)
		defer func() { r.close() }()
		r.settle()
		test(r)
		r.audit()
	})
}

func newRig(t testing.TB, target int, options ...func(*rig)) *rig {
	r := &rig{t: t, script: &script{target: target}, disk: newFakeTier(1 << 30), from: Source{Face: 300}}
	r.cfg = Config{Tiers: []Tier{tierNamed("dram", 16<<20), tierNamed("disk", 0)}, Staging: 1}
	r.cfg.Tiers[onDisk].Slow = r.disk
	r.cfg.Policy = func(c *policy.Cache) (policy.Policy, error) {
		r.script = &script{cache: c, target: r.script.target, trails: r.script.trails}
		return r.script, nil
	}
	for _, option := range options {
		option(r)
	}
	r.open()
	return r
}

func (r *rig) open() {
	var err error
	if r.Store, err = New(r.cfg); err != nil {
		r.t.Fatal(err)
	}
	r.OnRead(func(b *Batch, waiters []uint64) {
		for _, w := range waiters {
			p, ok := r.pit.LoadAndDelete(w)
			if !ok {
				r.t.Errorf("waiter %d came back twice", w)
				continue
			}
			p.(pending).answer <- kept(b.Resume(time.Now(), p.(pending).interest))
		}
	})
}

func (r *rig) close() {
	r.disk.recoverGate.open()
	r.disk.readGate.open()
	r.disk.writeGate.open()
	if err := r.Close(context.Background()); err != nil {
		r.t.Error(err)
	}
}

// restart stops cleanly and starts again on the same slow tiers.
func (r *rig) restart(options ...func(*rig)) {
	r.close()
	r.reopen(r.snapshot(func(n int) int { return n }), options...)
}

func (r *rig) snapshot(kept func(int) int) []*fakeTier {
	disks := make([]*fakeTier, len(r.cfg.Tiers))
	for i, t := range r.cfg.Tiers {
		if f, ok := t.Slow.(*fakeTier); ok {
			disks[i] = f.reopen(kept)
		}
	}
	return disks
}

func (r *rig) reopen(disks []*fakeTier, options ...func(*rig)) {
	for i, f := range disks {
		if f != nil {
			r.cfg.Tiers[i].Slow = f
		}
	}
	r.disk = disks[onDisk]
	for _, option := range options {
		option(r)
	}
	r.open()
	synctest.Wait()
}

// settle lets everything that is under way end.
func (r *rig) settle() {
	time.Sleep(time.Second)
	synctest.Wait()
}

// steer reads or changes the script.
func (r *rig) steer(f func(p *script)) {
	r.host.mu.Lock()
	defer r.host.mu.Unlock()
	f(r.script)
}

func (r *rig) move(name ndn.Name, tier int) {
	r.WithPolicy(func(p policy.Policy) {
		cache := p.(*script).cache
		if o, at := cache.Find(Key(name, r.Store.cfg.SegmentsPerObject)); tier == policy.Nowhere {
			cache.Evict(o.Key)
		} else if at != policy.Nowhere {
			cache.Place(o, tier)
		}
	})
}

func segment(file string, n int) ndn.Name {
	return ndn.MustParseName(file).Append(ndn.Number(ndn.TypeSegment, uint64(n)))
}

func decoded(d ndn.Data) *ndn.Data {
	var out ndn.Data
	if err := out.Decode(d.Append(nil)); err != nil {
		panic(err)
	}
	return &out
}

func packet(uri, content string, freshness time.Duration) *ndn.Data {
	return decoded(ndn.Data{Name: ndn.MustParseName(uri), Content: []byte(content), Freshness: freshness})
}

// file returns n segments with size bytes of content each, fresh for an hour.
func file(uri string, n, size int) []*ndn.Data {
	segments := make([]*ndn.Data, n)
	for i := range segments {
		content := make([]byte, size)
		copy(content, fmt.Sprint(i, uri))
		segments[i] = decoded(ndn.Data{
			Name: segment(uri, i), Content: content, Freshness: time.Hour,
			FinalBlock: ndn.Number(ndn.TypeSegment, uint64(n-1)),
		})
	}
	return segments
}

func (r *rig) insert(packets ...*ndn.Data) {
	b := r.NewBatch()
	defer b.Done()
	for _, d := range packets {
		b.Insert(time.Now(), d, &r.from)
	}
}

// store inserts packets and lets them get to their tier.
func (r *rig) store(packets ...*ndn.Data) {
	r.insert(packets...)
	r.settle()
}

func kept(h Hit) Hit {
	h.Wire, h.Trail = bytes.Clone(h.Wire), bytes.Clone(h.Trail)
	return h
}

// send takes an Interest through the store. A miss has the trail for upstream.
func (r *rig) send(i ndn.Interest) chan Hit {
	if i.Nonce == 0 {
		i.Nonce = r.nonce.Add(1)
	}
	b, p := r.NewBatch(), pending{&i, make(chan Hit, 1)}
	defer b.Done()
	hit := b.Lookup(time.Now(), &i, &r.from)
	switch hit.State {
	case Miss:
		hit.Trail = b.Missed(time.Now(), &i, &r.from)
	case OnDisk:
		waiter := r.waiters.Add(1)
		if r.pit.Store(waiter, p); b.Fetch(&i, waiter) {
			return p.answer
		}
		r.pit.Delete(waiter)
		hit.State = Miss
	case Ready:
	}
	p.answer <- kept(hit)
	return p.answer
}

func (r *rig) ask(i ndn.Interest) Hit { return <-r.send(i) }

func (r *rig) want(i ndn.Interest, d *ndn.Data) {
	r.t.Helper()
	switch hit := r.ask(i); {
	case d == nil && hit.State != Miss:
		r.t.Fatalf("%s was answered", i.Name)
	case d != nil && hit.State != Ready:
		r.t.Fatalf("%s missed", i.Name)
	case d != nil && !bytes.Equal(hit.Wire, d.Wire):
		r.t.Fatalf("%s got other bytes than %s", i.Name, d.Name)
	}
}

func (r *rig) wantHits(packets ...*ndn.Data) {
	r.t.Helper()
	for _, d := range packets {
		r.want(ndn.Interest{Name: d.Name}, d)
	}
}

func (r *rig) wantMisses(packets ...*ndn.Data) {
	r.t.Helper()
	for _, d := range packets {
		r.want(ndn.Interest{Name: d.Name}, nil)
	}
}

// fetch asks for packets, inserts those that miss, and returns how many did.
func (r *rig) fetch(packets ...*ndn.Data) (upstream int) {
	for _, d := range packets {
		if r.ask(ndn.Interest{Name: d.Name}).State == Miss {
			r.insert(d)
			upstream++
		}
	}
	return upstream
}

func (r *rig) dropped(why dropReason) uint64 { return r.Stats().Drops[why].Count }

func equal[T comparable](r *rig, what string, got, want T) {
	r.t.Helper()
	if got != want {
		r.t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

// audit lets the store come to rest, and checks that the index, the ledger, the
// memory and the slow tiers agree.
func (r *rig) audit() {
	r.t.Helper()
	r.disk.readGate.open()
	r.disk.writeGate.open()
	r.disk.offline.Store(false)
	time.Sleep(5 * time.Second)
	synctest.Wait()
	r.pit.Range(func(w, _ any) bool { r.t.Errorf("waiter %d never came back", w); return true })
	var held, cells, packets, unread int64
	placed, records := make([]int64, len(r.tiers)), make([]int, len(r.tiers))
	reserved := make([]int64, len(r.tiers))
	r.eachObject(func(o *object) {
		counted := *o
		r.count(&counted)
		count := counted.packets
		packets += int64(count)
		unread += int64(o.unread)
		if count == 0 || count != o.packets || o.state.inUse() || o.pinned() || o.tier != r.host.find(o.key) {
			r.t.Errorf("%s has %d packets and is not at rest: %+v", o.name, count, o)
		}
		b := r.bodyOf(o)
		if b != nil {
			held += ObjectSize(len(o.name), 0, 0) + b.bytes
			for _, p := range b.slots {
				cells += int64(slab.Footprint(p.cell.Len()))
			}
		}
		inMemory := o.tier != policy.Nowhere && r.tiers[o.tier].Slow == nil
		if inMemory != (o.generation != 0) || inMemory && (o.body != nil || len(b.slots) != int(count)) {
			r.t.Errorf("%s is in tier %d, but ristretto disagrees: %+v", o.name, o.tier, o)
		}
		for _, e := range o.extents {
			records[e.tier] += int(e.records())
			if e.reserved {
				reserved[e.tier] += e.room()
			}
			if e.spare != inMemory || !inMemory && e.tier != o.tier {
				r.t.Errorf("%s is in tier %d, with the extent %+v", o.name, o.tier, e)
			}
		}
		if o.tier != policy.Nowhere {
			placed[o.tier] += o.size()
		} else if o.size() > r.budget.staging.Load() {
			r.t.Errorf("%s is staged for ever", o.name)
		}
	})
	stats := r.Stats()
	inArena, _ := r.arena.Usage()
	equal(r, "memory held", r.budget.held.Load(), held)
	equal(r, "bytes read ahead", r.budget.unread.Load(), unread)
	equal(r, "memory that waits for writers", r.budget.writeBacklog.Load(), 0)
	equal(r, "bytes in cells", inArena, cells)
	equal(r, "packets", stats.Packets, packets)
	for i, t := range stats.Tiers {
		equal(r, "bytes in "+t.Name, t.Bytes, placed[i])
		if f, ok := r.tiers[i].Slow.(*fakeTier); ok {
			equal(r, "records on "+t.Name, len(f.ids()), records[i])
			equal(r, "records counted on "+t.Name, r.tiers[i].records.Load(), int64(records[i]))
			equal(r, "room reserved on "+t.Name, r.tiers[i].reserved.Load(), reserved[i])
			equal(r, "an empty index for "+t.Name, t.IndexBytes == 0, records[i] == 0)
			equal(r, "backlog of "+t.Name, t.WriteBacklog, 0)
		}
	}
}

func (r *rig) eachObject(f func(*object)) {
	for _, ascend := range orderings() {
		for i := range r.shards {
			r.shards[i].walk(ascend, always, f)
		}
	}
}

// inEachTier runs a test with arrivals going to DRAM, and again to disk.
func inEachTier(t *testing.T, test func(*rig), options ...func(*rig)) {
	t.Run("dram", func(t *testing.T) { run(t, inDRAM, test, options...) })
	t.Run("disk", func(t *testing.T) { run(t, onDisk, test, options...) })
}
