// Package order has the keyed queues and heaps that policies are made of. They
// keep their entries in slices, so a steady state allocates nothing.
package order

import "unsafe"

// indexBytes is about what a map takes for a key of 8 bytes.
const indexBytes = 28

// Absent is the list of a key that is in none.
const Absent = -1

type link[K comparable, V any] struct {
	key              K
	weight           int64
	prev, next, list int32
	value            V
}

// Lists is a fixed number of queues that share one index: a key is in at most
// one of them. A pointer to a value is good until a new key is pushed.
type Lists[K comparable, V any] struct {
	index  map[K]int32
	links  []link[K, V] // the first len(weight) are the lists' sentinels
	free   []int32
	weight []int64
	count  []int
}

// NewLists returns n empty queues.
func NewLists[K comparable, V any](n int) *Lists[K, V] {
	l := &Lists[K, V]{index: make(map[K]int32), weight: make([]int64, n), count: make([]int, n)}
	for i := range int32(n) {
		l.links = append(l.links, link[K, V]{prev: i, next: i})
	}
	return l
}

// Bytes is about the memory that the lists take.
func (l *Lists[K, V]) Bytes() int64 {
	return int64(cap(l.links))*int64(unsafe.Sizeof(link[K, V]{})) + int64(len(l.links))*indexBytes
}

// Len counts the keys in a list.
func (l *Lists[K, V]) Len(list int) int { return l.count[list] }

// Weight sums the weights in a list.
func (l *Lists[K, V]) Weight(list int) int64 { return l.weight[list] }

// Find returns a key's value and list, or nil and Absent.
func (l *Lists[K, V]) Find(k K) (*V, int) {
	i, ok := l.index[k]
	if !ok {
		return nil, Absent
	}
	return &l.links[i].value, int(l.links[i].list)
}

// Oldest returns the key at the head of a list. The value is nil if the list
// is empty.
func (l *Lists[K, V]) Oldest(list int) (k K, v *V) {
	if l.count[list] == 0 {
		return k, nil
	}
	head := &l.links[l.links[list].next]
	return head.key, &head.value
}

// Push puts a key at the tail of a list. A key that was in any list keeps its
// value; a new one has the zero value.
func (l *Lists[K, V]) Push(list int, k K, weight int64) *V {
	i, ok := l.index[k]
	if ok {
		l.unlink(i)
	} else {
		i = take(&l.links, &l.free)
		l.index[k] = i
	}
	n, tail := &l.links[i], l.links[list].prev
	n.key, n.weight, n.prev, n.next, n.list = k, weight, tail, int32(list), int32(list)
	l.links[tail].next, l.links[list].prev = i, i
	l.weight[list] += weight
	l.count[list]++
	return &n.value
}

// Remove drops a key, if it is there.
func (l *Lists[K, V]) Remove(k K) {
	if i, ok := l.index[k]; ok {
		l.unlink(i)
		delete(l.index, k)
		l.free = append(l.free, i)
	}
}

// Trim drops a list's oldest keys until it is within both limits.
func (l *Lists[K, V]) Trim(list, count int, weight int64) {
	for l.count[list] > 0 && (l.count[list] > count || l.weight[list] > weight) {
		k, _ := l.Oldest(list)
		l.Remove(k)
	}
}

func (l *Lists[K, V]) unlink(i int32) {
	n := &l.links[i]
	l.links[n.prev].next, l.links[n.next].prev = n.next, n.prev
	l.weight[n.list] -= n.weight
	l.count[n.list]--
}

// take returns the index of a zeroed slot, reusing a free one if it can.
func take[T any](slots *[]T, free *[]int32) int32 {
	var zero T
	if n := len(*free); n > 0 {
		i := (*free)[n-1]
		*free, (*slots)[i] = (*free)[:n-1], zero
		return i
	}
	*slots = append(*slots, zero)
	return int32(len(*slots) - 1)
}
