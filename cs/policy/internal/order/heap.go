package order

import "unsafe"

type ranked struct {
	rank float64
	slot int32
}

type slot[K comparable] struct {
	key K
	at  int32 // position in the heap
}

// Heap finds the key of lowest rank. The zero value is empty.
type Heap[K comparable] struct {
	index map[K]int32 // into slots, so that sifting touches no map
	slots []slot[K]
	free  []int32
	heap  []ranked
}

// Bytes is about the memory that the heap takes.
func (h *Heap[K]) Bytes() int64 {
	return int64(cap(h.slots))*int64(unsafe.Sizeof(slot[K]{})+unsafe.Sizeof(ranked{})) + int64(len(h.slots))*indexBytes
}

// Min returns the key of lowest rank.
func (h *Heap[K]) Min() (k K, rank float64, ok bool) {
	if len(h.heap) == 0 {
		return k, 0, false
	}
	return h.slots[h.heap[0].slot].key, h.heap[0].rank, true
}

// Keys appends every key to dst, in an order that depends only on the calls made.
func (h *Heap[K]) Keys(dst []K) []K {
	for _, r := range h.heap {
		dst = append(dst, h.slots[r.slot].key)
	}
	return dst
}

// Set adds a key or changes its rank.
func (h *Heap[K]) Set(k K, rank float64) {
	s, ok := h.index[k]
	if !ok {
		if h.index == nil {
			h.index = make(map[K]int32)
		}
		s = take(&h.slots, &h.free)
		h.index[k] = s
		h.slots[s] = slot[K]{k, int32(len(h.heap))}
		h.heap = append(h.heap, ranked{})
	}
	h.sift(int(h.slots[s].at), ranked{rank, s})
}

// Remove drops a key, if it is there.
func (h *Heap[K]) Remove(k K) {
	s, ok := h.index[k]
	if !ok {
		return
	}
	delete(h.index, k)
	h.free = append(h.free, s)
	last := h.heap[len(h.heap)-1]
	h.heap = h.heap[:len(h.heap)-1]
	if last.slot != s {
		h.sift(int(h.slots[s].at), last)
	}
}

// sift finds r its place, starting from the hole at i.
func (h *Heap[K]) sift(i int, r ranked) {
	for parent := (i - 1) / 2; i > 0 && r.rank < h.heap[parent].rank; parent = (i - 1) / 2 {
		h.put(i, h.heap[parent])
		i = parent
	}
	for child := 2*i + 1; child < len(h.heap); child = 2*i + 1 {
		if child+1 < len(h.heap) && h.heap[child+1].rank < h.heap[child].rank {
			child++
		}
		if h.heap[child].rank >= r.rank {
			break
		}
		h.put(i, h.heap[child])
		i = child
	}
	h.put(i, r)
}

func (h *Heap[K]) put(i int, r ranked) {
	h.heap[i] = r
	h.slots[r.slot].at = int32(i)
}
