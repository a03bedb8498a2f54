package cs

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/ndn"
)

func TestTableAndOrderAgreeWithAMap(t *testing.T) {
	var (
		table objectTable
		order nameOrder
	)
	order.init()
	random, model := rand.New(rand.NewPCG(1, 2)), map[policy.Key]*object{}
	for step := range 20_000 {
		key := policy.Key(random.IntN(3*maxUnordered) * 16) // a few parts, so that they grow and shrink
		o := model[key]
		switch {
		case table.get(key) != o || table.count != len(model):
			t.Fatalf("the table is wrong at step %d", step)
		case o == nil && step < 8000:
			o = &object{key: key, name: segment("/", int(key))}
			model[key] = o
			table.add(o)
			order.add(o)
		case o != nil && (step >= 8000 || step%2 == 0):
			delete(model, key)
			table.remove(key)
			order.remove(o)
		}
		if step%2500 == 0 {
			var keys []policy.Key
			order.ascend(nil, func(o *object) bool {
				keys = append(keys, o.key)
				return model[o.key] == o
			})
			if len(keys) != len(model) || !slices.IsSorted(keys) {
				t.Fatalf("the order has %d of %d objects at step %d", len(keys), len(model), step)
			}
		}
	}
}

func TestPackedObjectsAreFoundInEveryWay(t *testing.T) {
	run(t, onDisk, func(r *rig) {
		sparse := file("/a/sparse", 9, 100)
		sparse = []*ndn.Data{sparse[1], sparse[4], sparse[8]}
		fresh, others := packet("/a/fresh/1", "x", time.Hour), singles("/b", 4*maxStored*len(r.shards))
		r.store(append(sparse, fresh)...)
		r.store(sparse[1]) // a renewal
		packed := func() {
			r.wantHits(others...)
			r.settle()
			for _, d := range []*ndn.Data{sparse[0], fresh} {
				key := Key(d.Name, 256)
				sh := r.lock(key)
				unpacked := sh.objects.get(key) != nil
				sh.mu.Unlock()
				equal(r, "unpacked", unpacked, false)
			}
		}
		r.store(others...)
		packed()
		list := r.List(ndn.MustParseName("/a"), nil, 10)
		equal(r, "listed", len(list) == 2 && list[0].Name.Equal(fresh.Name) && list[1].Packets == 3 && list[1].Tier == "disk", true)
		equal(r, "listed after the first", len(r.List(ndn.MustParseName("/a"), fresh.Name, 10)), 1)
		r.want(ndn.Interest{Name: fresh.Name.Prefix(2), CanBePrefix: true, MustBeFresh: true}, fresh)
		equal(r, "peeked", string(r.Peek(sparse[2].Name)), string(sparse[0].Wire))
		r.wantFresh(true, sparse...)
		packed()
		erased, _, err := r.Erase(ndn.MustParseName("/a"), 0)
		equal(r, "erased", erased == 4 && err == nil, true)
		r.wantMisses(append(sparse, fresh)...)
	})
}

func TestPrefixFiltersHideNothing(t *testing.T) {
	inEachTier(t, func(r *rig) {
		early, late := packet("/old/x/1", "x", 0), packet("/late/x/1", "x", 0)
		r.store(early)
		for range 300 {
			r.want(ndn.Interest{Name: late.Name.Prefix(1), CanBePrefix: true}, nil)
		}
		r.settle()
		for i := range r.shards {
			equal(r, "the shard has a filter", r.shards[i].prefixes.Load() != nil, true)
		}
		r.store(late)
		for _, d := range []*ndn.Data{early, late} {
			r.want(ndn.Interest{Name: d.Name.Prefix(1), CanBePrefix: true}, d)
			r.want(ndn.Interest{Name: d.Name.Prefix(2), CanBePrefix: true}, d)
		}
		r.want(ndn.Interest{CanBePrefix: true}, early)
	})
}
