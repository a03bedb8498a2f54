// Package pit is the pending Interest table, with the dead nonce list. It is
// sharded by name, and a shard's lock guards its entries.
package pit

import (
	"crypto/sha256"
	"hash/maphash"
	"math/bits"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tierfwd/tierfwd/fw/internal/face"
	"github.com/tierfwd/tierfwd/ndn"
)

const (
	maxPITShards = 64
	// The bits of a hash from shardShift up pick the shard. shardRun names that
	// differ in their last byte share one, and each has room for many such runs.
	shardShift, shardRun, minShardEntries = 26, 64, 4096
	// MaxLifetime caps an Interest's stay in the PIT, as in NFD.
	MaxLifetime = 10 * 24 * time.Hour
	// MaxVariants bounds the entries for one name, which differ in their flags,
	// implicit digest or walk, and so the length of a search.
	MaxVariants = 256
	// chargeBytes of an Interest count as one more entry against the limit.
	chargeBytes = 256
	// Each shard keeps this many freed entries for reuse.
	maxSpareEntries = 128
	// prefixSizes is how finely CanBePrefix entries are counted by name length.
	prefixSizes = 256
)

// Table is the PIT.
type Table struct {
	seed   maphash.Seed
	shards []Shard
	// prefixes counts CanBePrefix entries by the size of their name, which tells
	// Data the few of its prefixes that are worth looking up.
	prefixes    [prefixSizes]atomic.Int32
	anyPrefixes atomic.Int32
	multicasts  atomic.Int32
}

// Shard is the part of the table that one lock guards.
type Shard struct {
	sync.Mutex
	table   *Table
	buckets []*Entry
	entries int
	free    int // of the shard's part of the limit
	spare   []*Entry
	dead    deadNonces
	tickets uint64
}

func (p *Table) Init(limit int) {
	p.seed = maphash.MakeSeed()
	p.shards = make([]Shard, min(1<<bits.Len(uint(limit/(2*minShardEntries))), maxPITShards))
	for i := range p.shards {
		s := &p.shards[i]
		s.table, s.buckets, s.free = p, make([]*Entry, 16), limit/len(p.shards)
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
func (p *Table) Lock(hash uint64) *Shard {
	s := &p.shards[(hash>>shardShift)&uint64(len(p.shards)-1)]
	s.Lock()
	return s
}

func (s *Shard) Chain(hash uint64) **Entry { return &s.buckets[hash&uint64(len(s.buckets)-1)] }

// Find returns the entry for an Interest, or nil and the name's other entries.
func (s *Shard) Find(hash uint64, i *ndn.Interest, walk uint64) (e *Entry, variants int) {
	for e = *s.Chain(hash); e != nil; e = e.Next {
		if e.Hash != hash {
			continue
		}
		if e.Walk == walk && e.Asks(i) {
			return e, 0
		}
		variants++
	}
	return nil, variants
}

func (e *Entry) Asks(i *ndn.Interest) bool {
	return e.CanBePrefix == i.CanBePrefix && e.MustBeFresh == i.MustBeFresh && e.Name.Equal(i.Name)
}

// Admits lets no face hold more than is left free, so that a flood takes at most
// half of the PIT, and a second flood half of the rest.
func (s *Shard) Admits(face *face.Face, size int) bool {
	charge := 1 + size/chargeBytes
	return charge <= s.free && int(face.PITCharge().Load())+charge <= s.free*len(s.table.shards)
}

func (s *Shard) Insert(hash uint64, i *ndn.Interest, walk uint64) *Entry {
	if s.entries++; s.entries > len(s.buckets) {
		s.grow()
	}
	var e *Entry
	if n := len(s.spare); n > 0 {
		e, s.spare = s.spare[n-1], s.spare[:n-1]
	} else {
		e = new(Entry)
	}
	chain := s.Chain(hash)
	e.Next, *chain = *chain, e
	e.Hash, e.Name, e.Walk = hash, append(e.Name[:0], i.Name...), walk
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
			next, chain := e.Next, s.Chain(e.Hash)
			e.Next, *chain = *chain, e
			e = next
		}
	}
}

// Record notes that a downstream waits, in place of its earlier record.
func (s *Shard) Record(e *Entry, from *face.Face, token, wire []byte, i *ndn.Interest, now time.Duration) {
	in := e.InRecord(from)
	if in != nil {
		s.charge(in, -1)
	} else {
		e.In = slices.Grow(e.In, 1)[:len(e.In)+1] // with its old buffer, to reuse
		in = &e.In[len(e.In)-1]
		in.Face, in.Arrived = from, now
	}
	in.Expires, in.Nonce = now+min(i.Lifetime, MaxLifetime), i.Nonce
	in.tokenSize, in.bytes = len(token), append(append(reusable(in.bytes), token...), wire...)
	s.charge(in, 1)
}

// reusable empties a buffer, and lets go of one larger than a record is charged for.
func reusable(b []byte) []byte {
	if cap(b) > chargeBytes {
		return nil
	}
	return b[:0]
}

func (s *Shard) charge(in *InRecord, sign int) {
	s.free -= sign * in.charge()
	in.Face.PITCharge().Add(int64(sign * in.charge()))
}

// Forget removes in-record i.
func (s *Shard) Forget(e *Entry, i int) {
	in, last := &e.In[i], len(e.In)-1
	s.charge(in, -1)
	in.Face, in.bytes = nil, reusable(in.bytes)
	if i != last {
		e.In[i], e.In[last] = e.In[last], e.In[i]
	}
	e.In = e.In[:last]
}

// Prune removes the records of downstreams that no longer wait, and of upstreams
// that are gone.
func (s *Shard) Prune(e *Entry, now time.Duration) {
	for i := len(e.In) - 1; i >= 0; i-- {
		if !e.In[i].Waiting(now) {
			s.Forget(e, i)
		}
	}
	e.Out = slices.DeleteFunc(e.Out, func(r OutRecord) bool { return r.Face.Closed() })
}

func (s *Shard) MarkMulticast(e *Entry) {
	if !e.Multicast {
		e.Multicast = true
		s.table.multicasts.Add(1)
	}
}

// Remove ends an entry. With bury, its outgoing nonces are remembered as dead.
func (s *Shard) Remove(e *Entry, bury bool) {
	link := s.Chain(e.Hash)
	for *link != e {
		link = &(*link).Next
	}
	*link = e.Next
	s.entries--
	s.table.countPrefix(e, -1)
	if e.Multicast {
		s.table.multicasts.Add(-1)
	}
	for i := len(e.In) - 1; i >= 0; i-- {
		s.Forget(e, i)
	}
	for i := 0; bury && i < len(e.Out); i++ {
		s.dead.add(e.Hash, e.Out[i].Nonce)
	}
	clear(e.Out)
	e.Next, e.Name, e.Out, e.Reading, e.Multicast = nil, reusable(e.Name), e.Out[:0], 0, false
	if len(s.spare) < maxSpareEntries && cap(e.In)+cap(e.Out) <= 8 {
		s.spare = append(s.spare, e)
	}
}

// Each visits every entry with its shard locked. visit may remove that entry.
func (p *Table) Each(visit func(*Shard, *Entry)) {
	for i := range p.shards {
		s := &p.shards[i]
		s.Lock()
		for b := 0; s.entries > 0 && b < len(s.buckets); b++ {
			for e := s.buckets[b]; e != nil; {
				next := e.Next
				visit(s, e)
				e = next
			}
		}
		s.Unlock()
	}
}

// Sweep ends the entries that nobody waits for. One pass over the table costs
// less than keeping every entry in order of expiry, since most never expire.
func (p *Table) Sweep(now time.Duration) (unsatisfied uint64) {
	p.Each(func(s *Shard, e *Entry) {
		if s.Prune(e, now); len(e.In) > 0 {
			return
		}
		for i := range e.Out {
			if out := &e.Out[i]; !out.Nacked && out.Expires <= now {
				out.Hop.Fail(now)
			}
		}
		s.Remove(e, true)
		unsatisfied++
	})
	for i := range p.shards {
		s := &p.shards[i]
		s.Lock()
		s.dead.age(now)
		s.Unlock()
	}
	return unsatisfied
}

func (p *Table) Len() (entries int) {
	for i := range p.shards {
		s := &p.shards[i]
		s.Lock()
		entries += s.entries
		s.Unlock()
	}
	return entries
}

// Dead reports whether an Interest with this nonce has lately left the table.
func (s *Shard) Dead(hash uint64, nonce uint32) bool { return s.dead.has(hash, nonce) }

// A ticket names a parked entry: the low half of its hash, which finds its shard
// and chain, under a serial number.
const ticketHashBits = 32

// NewTicket returns a value for e.Reading. Lock and Chain take it as a hash.
func (s *Shard) NewTicket(e *Entry) uint64 {
	s.tickets++
	return s.tickets<<(ticketHashBits+1) | 1<<ticketHashBits | e.Hash&(1<<ticketHashBits-1)
}

// AnyPrefixes reports whether some entry has CanBePrefix.
func (p *Table) AnyPrefixes() bool { return p.anyPrefixes.Load() > 0 }

// MayHavePrefix is false if no CanBePrefix entry has this name.
func (p *Table) MayHavePrefix(name ndn.Name) bool {
	return p.prefixes[len(name)%prefixSizes].Load() > 0
}

// AnyMulticast reports whether some entry has been marked as multicast.
func (p *Table) AnyMulticast() bool { return p.multicasts.Load() > 0 }
