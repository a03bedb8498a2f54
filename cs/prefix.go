package cs

import (
	"sync/atomic"

	"github.com/zeebo/xxh3"

	"github.com/tierfwd/tierfwd/ndn"
)

// Lookups with CanBePrefix. Objects are spread over the shards by hash, so each
// shard may have the first one under a name. A shard where such lookups keep
// finding nothing gets a filter, with which they pass it by without its lock.

// maxPrefixScan bounds the objects that a lookup considers in each ordering of a shard.
// Past that many stale ones, it is a miss.
const maxPrefixScan = 64

// answerByPrefix answers with the first acceptable packet under the name.
func (b *Batch) answerByPrefix(q *query, hit *Hit) {
	var first ndn.Name // of the best object so far
	scratch, prefix := len(b.scratch), q.interest.Name
	hash, anyUnder := xxh3.Hash(prefix), false
	consider := func(o *object, before int) bool {
		if len(o.name) == len(prefix) {
			return true // its other segments are not under the name
		}
		anyUnder = true
		if before >= maxPrefixScan || first != nil && o.name.Compare(first) > 0 {
			return false
		}
		offset, ok := b.firstAcceptable(o, q)
		if ok {
			b.scratch = append(b.scratch[:scratch], o.name...)
			first = b.scratch[scratch:]
			q.address = address{key: o.key, stem: first[:o.stem], segmented: o.segmented(), first: o.first, offset: offset}
		}
		return !ok
	}
	for i := range b.s.shards {
		sh := &b.s.shards[i]
		if f := sh.prefixes.Load(); f != nil && !f.mayHave(hash) {
			continue
		}
		sh.mu.Lock()
		anyUnder = false
		sh.ascendUnder(prefix, prefix, consider)
		if !anyUnder {
			sh.futileLookups++
		}
		sh.mu.Unlock()
	}
	if first != nil {
		b.answerExactly(q, hit)
	}
}

func (b *Batch) firstAcceptable(o *object, q *query) (offset uint16, ok bool) {
	body := b.bodyOf(o)
	if body != nil {
		for i := range body.slots {
			if p := &body.slots[i]; b.acceptable(p, q) {
				offset, ok = p.offset, true
				break
			}
		}
	}
	for i := range o.extents {
		e := &o.extents[i]
		if e.renewal == nil && !b.readable(e, 0, q) {
			continue
		}
		for at := 0; at < e.len() && (!ok || e.offset(at) < offset); at++ {
			if b.readable(e, at, q) && body.find(e.offset(at)) == nil {
				offset, ok = e.offset(at), true
			}
		}
	}
	return offset, ok
}

// prefixFilter is a Bloom filter of the proper prefixes of a shard's names. It
// cannot forget, so it is dropped when half full, and built again if still needed.
type prefixFilter struct {
	words []atomic.Uint64
	// set counts the bits, under the shard's lock.
	set int
}

func (f *prefixFilter) locate(hash uint64) (word *atomic.Uint64, bits uint64) {
	return &f.words[(hash>>32)*uint64(len(f.words))>>32], 1<<(hash%64) | 1<<(hash/64%64)
}

func (f *prefixFilter) mayHave(hash uint64) bool {
	word, bits := f.locate(hash)
	return word.Load()&bits == bits
}

func (f *prefixFilter) add(name ndn.Name) {
	for prefix := range name.Prefixes() {
		if word, bits := f.locate(xxh3.Hash(prefix)); len(prefix) < len(name) && word.Load()&bits != bits {
			word.Or(bits)
			f.set += 2
		}
	}
}

// notePrefixes must be told of each name that enters either ordering of the shard.
func (sh *shard) notePrefixes(name ndn.Name) {
	if f := sh.nextPrefixes; f != nil {
		f.add(name)
	}
	if f := sh.prefixes.Load(); f != nil {
		f.add(name)
		if f.set > len(f.words)*32 {
			sh.prefixes.Store(nil)
		}
	}
}

// buildPrefixFilter gives the shard a new filter, once futile lookups have cost
// about as much as that does.
func (sh *shard) buildPrefixFilter(proceed func() bool) {
	sh.mu.Lock()
	objects := sh.objects.count + sh.packed.Len()
	if sh.futileLookups < 256+objects {
		sh.mu.Unlock()
		return
	}
	f := &prefixFilter{words: make([]atomic.Uint64, 1024+objects/2)}
	sh.nextPrefixes, sh.futileLookups = f, 0
	sh.mu.Unlock()
	for _, ascend := range orderings() {
		sh.walk(ascend, proceed, func(o *object) { f.add(o.name) })
	}
	sh.mu.Lock()
	defer sh.mu.Unlock()
	sh.nextPrefixes = nil
	if proceed() {
		sh.prefixes.Store(f)
	}
}
