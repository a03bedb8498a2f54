package order

import (
	"maps"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestListsBehaveLikeSlices(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		lists, model, pushes := NewLists[int, int](3), make([][]int, 3), map[int]int{}
		key := rapid.IntRange(0, 9)
		unlist := func(k int) {
			for i := range model {
				model[i] = slices.DeleteFunc(model[i], func(other int) bool { return other == k })
			}
		}
		t.Repeat(map[string]func(*rapid.T){
			"push": func(t *rapid.T) {
				k, list := key.Draw(t, "key"), rapid.IntRange(0, 2).Draw(t, "list")
				*lists.Push(list, k, int64(k))++
				unlist(k)
				model[list] = append(model[list], k)
				pushes[k]++
			},
			"remove": func(t *rapid.T) {
				k := key.Draw(t, "key")
				lists.Remove(k)
				unlist(k)
				delete(pushes, k)
			},
			"": func(t *rapid.T) {
				for list, keys := range model {
					var weight int64
					for _, k := range keys {
						weight += int64(k)
						if v, in := lists.Find(k); in != list || *v != pushes[k] {
							t.Fatalf("key %d: list %d, value %d; want %d, %d", k, in, *v, list, pushes[k])
						}
					}
					k, v := lists.Oldest(list)
					if lists.Len(list) != len(keys) || lists.Weight(list) != weight || (v == nil) != (len(keys) == 0) || v != nil && k != keys[0] {
						t.Fatalf("list %d is not %v", list, keys)
					}
				}
			},
		})
	})
}

func TestHeapFindsTheLowestRank(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var heap Heap[int]
		model := map[int]float64{}
		key := rapid.IntRange(0, 20)
		t.Repeat(map[string]func(*rapid.T){
			"set": func(t *rapid.T) {
				k, rank := key.Draw(t, "key"), float64(key.Draw(t, "rank"))
				heap.Set(k, rank)
				model[k] = rank
			},
			"remove": func(t *rapid.T) {
				k := key.Draw(t, "key")
				heap.Remove(k)
				delete(model, k)
			},
		})
		for _, want := range slices.Sorted(maps.Values(model)) {
			k, rank, ok := heap.Min()
			if !ok || rank != want || model[k] != want {
				t.Fatalf("got key %d at rank %v, want rank %v", k, rank, want)
			}
			heap.Remove(k)
		}
		if left := heap.Keys(nil); len(left) > 0 {
			t.Fatalf("left over: %v", left)
		}
	})
}
