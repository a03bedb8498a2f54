package cs

import (
	"bytes"
	"math/rand/v2"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/tierfwd/tierfwd/cs/internal/catalog"
	"github.com/tierfwd/tierfwd/cs/internal/cpucache"
	"github.com/tierfwd/tierfwd/cs/internal/queue"
	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/ndn"
)

// maxIdle bounds the objects that a shard keeps for reuse.
const maxIdle = 512

// shardCount is enough that cores seldom meet at a lock.
func shardCount() int { return min(max(4*runtime.NumCPU(), 16), 256) }

// shard indexes the objects whose keys it is picked by. Each is either in objects
// and ordered, or in packed.
type shard struct {
	// prefixes is nil unless prefix lookups often find nothing here. It is read
	// without the lock.
	prefixes atomic.Pointer[prefixFilter]
	_        cacheLine

	mu      sync.Mutex
	objects objectTable
	packed  *catalog.Table
	packets int64
	tickets uint64
	// closed is set once the store is, and keeps new objects out.
	closed bool
	// mayDoubt: a packet has been doubted since dropAllDoubted last ran.
	mayDoubt bool

	ordered nameOrder
	idle    []*object
	// stored holds the objects that are next to be packed, oldest first.
	stored queue.Queue[ref]
	packing
	// nextPrefixes is the filter being built, and futileLookups counts the prefix
	// lookups that one would have saved.
	nextPrefixes  *prefixFilter
	futileLookups int

	readings readings
	hottest  hottest
	_        cacheLine
}

func (sh *shard) init(run uint64, keepWritten bool) {
	sh.objects = objectTable{secret: rand.Uint64()}
	sh.ordered.init()
	sh.packed = catalog.New(func(name []byte) uint64 { return uint64(Key(name, int(run))) })
	sh.packing, sh.stored = packing{run: run, keepWritten: keepWritten}, queue.Queue[ref]{}
}

func (s *Store) shardOf(key policy.Key) *shard {
	return &s.shards[uint64(key>>32)*uint64(len(s.shards))>>32]
}

// lock locks and returns the shard of a key.
func (s *Store) lock(key policy.Key) *shard {
	sh := s.shardOf(key)
	sh.mu.Lock()
	return sh
}

// eachShard calls f for each shard, under its lock.
func (s *Store) eachShard(f func(*shard)) {
	for i := range s.shards {
		sh := &s.shards[i]
		sh.mu.Lock()
		f(sh)
		sh.mu.Unlock()
	}
}

// withObject calls f under the shard's lock, if there is an object with the key.
func (s *Store) withObject(key policy.Key, f func(*shard, *object)) {
	sh := s.lock(key)
	defer sh.mu.Unlock()
	if o := sh.get(key); o != nil {
		f(sh, o)
	}
}

// withRef calls f under the shard's lock, if the ref is still valid.
func (s *Store) withRef(r ref, f func(*shard, *object)) {
	sh := s.lock(r.key)
	defer sh.mu.Unlock()
	if r.valid() {
		f(sh, r.object)
	}
}

// get returns the object with a key, or nil. It may pack another, so the caller
// must hold no other object of the shard that is stored and not pinned.
func (sh *shard) get(key policy.Key) *object {
	if o := sh.objects.get(key); o != nil || sh.packed.Len() == 0 {
		return o
	}
	return sh.unpack(key)
}

// find is get for an address, which it compares in full.
func (sh *shard) find(a *address) *object {
	if o := sh.get(a.key); o != nil && a.in(o) {
		return o
	}
	return nil
}

// An ordering calls f for some of a shard's objects from a name on, in order, until it
// says stop. f must not add or remove objects.
type ordering func(sh *shard, from []byte, f func(*object) bool)

// orderings cover, between them, all the objects of a shard.
func orderings() [2]ordering {
	return [...]ordering{(*shard).ascendUnpacked, (*shard).ascendPacked}
}

func (sh *shard) ascendUnpacked(from []byte, f func(*object) bool) {
	sh.ordered.ascend(from, f)
}

// ascendUnder goes through each ordering in turn, as far as names have a prefix. f gets
// the count of those before in it, and ends that ordering by saying stop.
func (sh *shard) ascendUnder(prefix, from ndn.Name, f func(o *object, before int) bool) {
	n := 0
	visit := func(o *object) bool {
		n++
		return o.name.HasPrefix(prefix) && f(o, n-1)
	}
	sh.ascendUnpacked(from, visit)
	n = 0
	sh.ascendPacked(from, visit)
}

// walk calls f for the objects that stay in an ordering throughout, and perhaps for
// others. It gives the lock up often, and then stops unless proceed says go on.
func (sh *shard) walk(ascend ordering, proceed func() bool, f func(*object)) {
	const stride = 128
	var from []byte
	for more := true; more && proceed(); {
		more = false
		n := 0
		sh.mu.Lock()
		ascend(sh, from, func(o *object) bool {
			if n++; n > stride {
				from, more = bytes.Clone(o.name), true
				return false
			}
			f(o)
			return true
		})
		sh.mu.Unlock()
	}
}

func always() bool { return true }

// eachUnpacked walks the objects that are not packed, which include all that have
// packets in memory.
func (s *Store) eachUnpacked(f func(*object)) {
	for i := range s.shards {
		s.shards[i].walk((*shard).ascendUnpacked, always, f)
	}
}

// create enters an empty object under a key that is free. The caller must give
// it a state before it unlocks.
func (sh *shard) create(a *address) *object {
	var o *object
	if n := len(sh.idle); n > 0 {
		o, sh.idle = sh.idle[n-1], sh.idle[:n-1]
		cpucache.Prefetch(sh.idle[:n][max(n-2, 0)]) // the keeper's core has the next one
	} else {
		o = new(object)
	}
	name := o.name[:0]
	*o = object{key: a.key, stem: uint16(len(a.stem)), first: a.first, tier: policy.Nowhere, state: placing, extents: o.extents[:0]}
	if need := a.nameSize(); need <= len(o.short) {
		name = o.short[:0]
	} else if cap(name) < need || cap(name) > 2*need {
		name = make([]byte, 0, (need+15)&^15)
	}
	o.name = a.appendName(name)
	sh.objects.add(o)
	sh.ordered.add(o)
	sh.notePrefixes(o.name)
	return o
}

// unindex takes out an object that has no body.
func (sh *shard) unindex(o *object) {
	sh.objects.remove(o.key)
	sh.ordered.remove(o)
	sh.enter(o, removed)
	// A writer or a reader that holds the object must find it removed.
	if !o.pinned() && len(sh.idle) < maxIdle && cap(o.name) <= 256 && cap(o.extents) <= 4 {
		sh.idle = append(sh.idle, o)
	}
}
