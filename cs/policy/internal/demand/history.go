package demand

import (
	"math/bits"
	"unsafe"

	"github.com/tierfwd/tierfwd/cs/internal/cpucache"
)

// History remembers the records of objects that are not held, in 10 bytes each. It
// keeps 16 bits of a key besides those that choose its bucket, so about one search
// in 8,000 finds another object's record.
//
// It grows by linear hashing, a bucket at a time. Without the keys, both halves of
// a bucket must start with all its records; the stray copies age and give way.
type History struct {
	model   *Model
	pages   []*[pageBuckets]bucket
	buckets uint64
}

const (
	ways        = 8
	pageBuckets = 16
	// RecordBytes is the memory that a history takes for each record.
	RecordBytes = int64(unsafe.Sizeof(bucket{})) / ways
)

type bucket struct {
	tags    [ways]uint16
	records [ways]Record
}

// NewHistory returns a history that tells a model of what it forgets.
func NewHistory(m *Model) *History {
	return &History{model: m, pages: []*[pageBuckets]bucket{{}}, buckets: 1}
}

// Size is the number of records that there is room for.
func (h *History) Size() int { return int(h.buckets) * ways }

// Grow makes room for that many records. A history never shrinks.
func (h *History) Grow(records int) {
	for ; h.Size() < records; h.buckets++ {
		if h.buckets%pageBuckets == 0 {
			h.pages = append(h.pages, new([pageBuckets]bucket))
		}
		*h.bucket(h.buckets) = *h.bucket(h.buckets &^ (1 << (bits.Len64(h.buckets) - 1)))
	}
}

func (h *History) bucket(i uint64) *bucket { return &h.pages[i/pageBuckets][i%pageBuckets] }

// locate must give the same answer in every release that reads a saved history.
func (h *History) locate(key uint64) (*bucket, uint16) {
	key = (key ^ key>>32) * 0x9e3779b97f4a7c15
	key = (key ^ key>>29) * 0xbf58476d1ce4e5b9
	key ^= key >> 32
	return h.bucket(h.index(key)), uint16(key >> 48)
}

// index is the number of a hash's bucket.
func (h *History) index(hash uint64) uint64 {
	mask := uint64(1)<<bits.Len64(h.buckets) - 1
	if hash&mask >= h.buckets {
		mask >>= 1
	}
	return hash & mask
}

// Prefetch starts to fetch an object's bucket into the processor's cache.
func (h *History) Prefetch(key uint64) {
	b, _ := h.locate(key)
	cpucache.Prefetch(b)
}

// Find returns the place of an object's record, or nil. Setting it to 0 frees it.
func (h *History) Find(key uint64) *Record {
	b, tag := h.locate(key)
	for i := range b.tags {
		if b.tags[i] == tag && b.records[i] != 0 {
			return &b.records[i]
		}
	}
	return nil
}

// Put stores a record, in place of the object's earlier one or else the one in its
// bucket that is worth least.
func (h *History) Put(key uint64, r Record) {
	b, tag := h.locate(key)
	at := h.wayFor(b, tag)
	h.model.Forget(b.records[at])
	b.tags[at], b.records[at] = tag, r
}

func (h *History) wayFor(b *bucket, tag uint16) (at int) {
	stalest := float32(-1)
	for i, old := range b.records {
		if old != 0 && b.tags[i] == tag {
			return i
		}
		if s := h.staleness(old); s > stalest {
			at, stalest = i, s
		}
	}
	return at
}

// staleness is age over count, roughly.
func (h *History) staleness(r Record) float32 {
	if r == 0 {
		return 2 << timeBits
	}
	return float32(int64(r.age(h.model.now) >> (r.get(countField()) / countSteps)))
}
