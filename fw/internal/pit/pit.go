// Package pit is the pending Interest table, with the dead nonce list. It is
// sharded by name, and a shard's lock guards its entries.
//
// An entry lives while a downstream waits, and for up to Linger more while an
// upstream may answer. Everything that it holds is charged against one limit
// (quota.go).
package pit

import (
	"crypto/sha256"
	"hash/maphash"
	"iter"
	"math/bits"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tidwall/btree"

	"github.com/tierfwd/tierfwd/ndn"
)

const (
	maxPITShards = 64
	// The bits of a hash from shardShift up pick the shard. shardRun names that
	// differ in their last byte share one, and each has room for many such runs.
	shardShift, shardRun, minShardEntries = 26, 64, 2048
	// MaxLifetime caps an Interest's stay in the PIT, as in NFD.
	MaxLifetime = 10 * 24 * time.Hour
	// prefixSizes is how finely CanBePrefix entries are counted by name length.
	prefixSizes = 256
)

// padding keeps what different cores write out of one pair of cache lines.
type padding [128]byte

// Table is the PIT.
type Table struct {
	seed   maphash.Seed
	shards []Shard
	// share is each shard's part of the limit.
	share int
	// spares holds the first entries of free lists.
	spares sync.Pool
	alarm  alarm
	_      padding
	// prefixes counts CanBePrefix entries by the size of their name, which tells
	// Data the few of its prefixes that are worth looking up.
	prefixes    [prefixSizes]atomic.Int32
	anyPrefixes atomic.Int32
	_           padding
}

// Shard is the part of the table that one lock guards.
type Shard struct {
	mu sync.Mutex
	// worker holds the lock.
	worker  *Worker
	buckets []*Entry
	entries int
	free    int // of the shard's share
	table   *Table

	dead    deadNonces
	serial  uint64
	timers  timerHeap
	byName  *btree.BTreeG[*Entry] // the multicast entries
	indexed atomic.Bool           // byName is not empty
	_       padding
}

// Init must come before any other method.
func (p *Table) Init(limit int) {
	p.seed = maphash.MakeSeed()
	p.shards = make([]Shard, min(1<<bits.Len(uint(limit/(2*minShardEntries))), maxPITShards))
	p.share = limit / len(p.shards)
	p.alarm.moved = make(chan struct{}, 1)
	for i := range p.shards {
		s := &p.shards[i]
		s.table, s.buckets, s.free, s.byName = p, make([]*Entry, 2*shardRun), p.share, newNameIndex()
	}
}

// Hash returns the key of the entries for a name. A run of consecutive segments
// shares a shard, which then stays in one core's cache.
func (p *Table) Hash(name ndn.Name) uint64 {
	if len(name) == 0 {
		return 0
	}
	last := uint64(name[len(name)-1])
	return maphash.Bytes(p.seed, name[:len(name)-1]) ^ last ^ last/shardRun<<shardShift
}

// HashHint returns the [Variant.Hint] of an Interest.
func (p *Table) HashHint(i *ndn.Interest) uint64 {
	if len(i.ForwardingHint) == 0 {
		return 0
	}
	return maphash.Bytes(p.seed, i.ForwardingHint)
}

// WithoutDigest cuts an implicit digest off the end of a name.
func WithoutDigest(name ndn.Name) ndn.Name {
	if at := len(name) - sha256.Size - 2; at >= 0 && name[at] == ndn.TypeImplicitDigest {
		if rest, last := name.Split(); last.Type == ndn.TypeImplicitDigest {
			return rest
		}
	}
	return name
}

// Lock returns the shard for a hash, locked.
func (p *Table) Lock(w *Worker, hash uint64) *Shard {
	return p.shards[(hash>>shardShift)&uint64(len(p.shards)-1)].Lock(w)
}

// Shards visits the shards, without locking them.
func (p *Table) Shards() iter.Seq[*Shard] {
	return func(yield func(*Shard) bool) {
		for i := 0; i < len(p.shards) && yield(&p.shards[i]); i++ {
		}
	}
}

// Lock must come before the shard's other methods. It returns the shard.
func (s *Shard) Lock(w *Worker) *Shard {
	s.mu.Lock()
	if s.worker != w {
		s.worker = w
	}
	return s
}

// Unlock lets go of the shard.
func (s *Shard) Unlock() { s.mu.Unlock() }

// Chain returns the first of a list that holds every entry with this hash.
func (s *Shard) Chain(hash uint64) *Entry { return *s.bucket(hash) }

func (s *Shard) bucket(hash uint64) **Entry { return &s.buckets[hash&uint64(len(s.buckets)-1)] }

// Find returns the entry for an Interest, or nil and how many others its name has.
func (s *Shard) Find(hash uint64, i *ndn.Interest, v Variant) (e *Entry, others int) {
	for e = s.Chain(hash); e != nil; e = e.Next {
		if e.Hash != hash {
			continue
		}
		if e.Variant == v && e.Asks(i) {
			return e, 0
		}
		others++
	}
	return nil, others
}

// Insert adds an entry, which must get a record before the shard is unlocked.
func (s *Shard) Insert(hash uint64, i *ndn.Interest, v Variant) *Entry {
	s.entries++
	if s.entries > len(s.buckets) {
		s.grow()
	}
	e, bucket := s.worker.newEntry(s.table), s.bucket(hash)
	e.Next, *bucket = *bucket, e
	e.Hash, e.Name, e.Variant = hash, append(buffer(e.Name, len(i.Name)), i.Name...), v
	e.CanBePrefix, e.MustBeFresh = i.CanBePrefix, i.MustBeFresh
	e.HasDigest = len(WithoutDigest(i.Name)) < len(i.Name)
	s.table.countPrefix(e, 1)
	return e
}

func (p *Table) countPrefix(e *Entry, change int32) {
	if e.CanBePrefix {
		p.prefixes[len(e.Name)%prefixSizes].Add(change)
		p.anyPrefixes.Add(change)
	}
}

func (s *Shard) grow() {
	old := s.buckets
	s.buckets = make([]*Entry, 2*len(old))
	for _, e := range old {
		for e != nil {
			next, bucket := e.Next, s.bucket(e.Hash)
			e.Next, *bucket = *bucket, e
			e = next
		}
	}
}

// Remove ends an entry.
func (s *Shard) Remove(e *Entry) {
	link := s.bucket(e.Hash)
	for *link != e {
		link = &(*link).Next
	}
	*link = e.Next
	s.entries--
	s.table.countPrefix(e, -1)
	s.unmarkMulticast(e)
	s.SetTimer(e, 0)
	for i := range e.In {
		s.charge(e.In[i].Face, -units(len(e.In[i].bytes)))
	}
	for i := range e.Out {
		e.Out[i].Measured.Cancel()
	}
	s.charge(e.payer, -int(e.overhead))
	s.worker.freeEntry(s.table, e)
}

// Entries visits the shard's entries. The one in hand may be removed.
func (s *Shard) Entries() iter.Seq[*Entry] {
	return func(yield func(*Entry) bool) {
		for b := 0; s.entries > 0 && b < len(s.buckets); b++ {
			for e := s.buckets[b]; e != nil; {
				next := e.Next
				if !yield(e) {
					return
				}
				e = next
			}
		}
	}
}

// Len counts the entries.
func (p *Table) Len() (entries int) {
	for s := range p.Shards() {
		entries += s.Lock(nil).entries
		s.Unlock()
	}
	return entries
}

// A ticket names a parked entry: the low half of its hash, which finds its shard
// and chain, under a serial number.
const ticketHashBits = 32

// NewTicket returns a value for e.Reading. Lock and Chain take it as a hash.
func (s *Shard) NewTicket(e *Entry) uint64 {
	s.serial++
	return s.serial<<(ticketHashBits+1) | 1<<ticketHashBits | e.Hash&(1<<ticketHashBits-1)
}

// AnyPrefixes reports whether some entry has CanBePrefix.
func (p *Table) AnyPrefixes() bool { return p.anyPrefixes.Load() > 0 }

// MayHavePrefix is false if no CanBePrefix entry has this name.
func (p *Table) MayHavePrefix(name ndn.Name) bool {
	return p.prefixes[len(name)%prefixSizes].Load() > 0
}
