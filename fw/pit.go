package fw

import (
	"crypto/sha256"
	"hash/maphash"
	"math/bits"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
)

const (
	maxPITShards = 64
	// The bits of a hash from shardShift up pick the shard. shardRun names that
	// differ in their last byte share one, and each has room for many such runs.
	shardShift, shardRun, minShardEntries = 26, 64, 4096
	// maxLifetime caps an Interest's stay in the PIT, as in NFD.
	maxLifetime = 10 * 24 * time.Hour
	// maxVariants bounds the entries for one name, which differ in their flags,
	// implicit digest or walk, and so the length of a search.
	maxVariants = 256
	// chargeBytes of an Interest count as one more entry against the limit.
	chargeBytes = 256
	// Each shard keeps this many freed entries for reuse.
	maxSpareEntries = 128
	// prefixSizes is how finely CanBePrefix entries are counted by name length.
	prefixSizes = 256
)

// inRecord is a downstream that waits for Data.
type inRecord struct {
	face             *Face
	arrived, expires time.Duration
	nonce            uint32
	tokenSize        int
	// bytes is the PIT token, then the Interest as it would be forwarded.
	bytes []byte
}

func (r *inRecord) token() []byte    { return r.bytes[:r.tokenSize] }
func (r *inRecord) interest() []byte { return r.bytes[r.tokenSize:] }
func (r *inRecord) charge() int      { return 1 + len(r.bytes)/chargeBytes }

func (r *inRecord) waiting(now time.Duration) bool { return r.expires > now && !r.face.closed.Load() }

// outRecord is an upstream that has been asked.
type outRecord struct {
	face *Face
	// hop takes the measurements. It is nil if no route chose the face.
	hop           *nextHop
	sent, expires time.Duration
	// suppression is how long after sent the Interest is not sent again.
	suppression time.Duration
	nonce       uint32
	repeated    bool
	nacked      bool
	reason      lp.NackReason
}

func (r *outRecord) pending(now time.Duration) bool {
	return !r.nacked && r.expires > now && !r.face.closed.Load()
}

// pitEntry is a pending Interest. Its shard's lock guards it.
type pitEntry struct {
	next *pitEntry
	// hash is that of the name without an implicit digest, so Data finds every
	// entry for its name in one chain.
	hash        uint64
	name        ndn.Name
	walk        uint64 // keeps each random walk in an entry of its own
	canBePrefix bool
	mustBeFresh bool
	hasDigest   bool
	// reading is the ticket of the disk read that the entry waits for, or 0.
	reading   uint64
	multicast bool
	object    policy.Key
	in        []inRecord
	out       []outRecord
}

func (e *pitEntry) inRecord(face *Face) *inRecord {
	for i := range e.in {
		if e.in[i].face == face {
			return &e.in[i]
		}
	}
	return nil
}

func (e *pitEntry) outRecord(face *Face) *outRecord {
	for i := range e.out {
		if e.out[i].face == face {
			return &e.out[i]
		}
	}
	return nil
}

// lastPending returns the upstream asked most recently that may yet answer.
func (e *pitEntry) lastPending(now time.Duration) (last *outRecord) {
	for i := range e.out {
		if out := &e.out[i]; out.pending(now) && (last == nil || out.sent >= last.sent) {
			last = out
		}
	}
	return last
}

// loops reports whether the nonce has been here before, other than in a
// retransmission over a point-to-point face.
func (e *pitEntry) loops(from *Face, nonce uint32) bool {
	if own := e.inRecord(from); own != nil && own.nonce == nonce && from.linkType == PointToPoint {
		return false
	}
	return slices.ContainsFunc(e.in, func(r inRecord) bool { return r.nonce == nonce }) ||
		slices.ContainsFunc(e.out, func(r outRecord) bool { return r.nonce == nonce })
}

type pit struct {
	seed   maphash.Seed
	shards []pitShard
	// prefixes counts CanBePrefix entries by the size of their name, which tells
	// Data the few of its prefixes that are worth looking up.
	prefixes    [prefixSizes]atomic.Int32
	anyPrefixes atomic.Int32
	multicasts  atomic.Int32
}

type pitShard struct {
	sync.Mutex
	pit     *pit
	buckets []*pitEntry
	entries int
	free    int // of the shard's part of the limit
	spare   []*pitEntry
	dead    deadNonces
	tickets uint64
}

func (p *pit) init(limit int) {
	p.seed = maphash.MakeSeed()
	p.shards = make([]pitShard, min(1<<bits.Len(uint(limit/(2*minShardEntries))), maxPITShards))
	for i := range p.shards {
		s := &p.shards[i]
		s.pit, s.buckets, s.free = p, make([]*pitEntry, 16), limit/len(p.shards)
	}
}

// hash returns the key of the entries for a name. A run of consecutive segments
// shares a shard, which then stays in one core's cache.
func (p *pit) hash(name ndn.Name) uint64 {
	if len(name) == 0 {
		return 0
	}
	last := uint64(name[len(name)-1])
	return maphash.Bytes(p.seed, name[:len(name)-1]) ^ last ^ last/shardRun<<shardShift
}

// withoutDigest cuts an implicit digest off the end of a name.
func withoutDigest(name ndn.Name) ndn.Name {
	if at := len(name) - sha256.Size - 2; at >= 0 && name[at] == ndn.TypeImplicitDigest {
		if rest, last := name.Split(); last.Type == ndn.TypeImplicitDigest {
			return rest
		}
	}
	return name
}

// lock returns the shard for a hash, locked.
func (p *pit) lock(hash uint64) *pitShard {
	s := &p.shards[(hash>>shardShift)&uint64(len(p.shards)-1)]
	s.Lock()
	return s
}

func (s *pitShard) chain(hash uint64) **pitEntry { return &s.buckets[hash&uint64(len(s.buckets)-1)] }

// find returns the entry for an Interest, or nil and the name's other entries.
func (s *pitShard) find(hash uint64, i *ndn.Interest, walk uint64) (e *pitEntry, variants int) {
	for e = *s.chain(hash); e != nil; e = e.next {
		if e.hash != hash {
			continue
		}
		if e.walk == walk && e.asks(i) {
			return e, 0
		}
		variants++
	}
	return nil, variants
}

func (e *pitEntry) asks(i *ndn.Interest) bool {
	return e.canBePrefix == i.CanBePrefix && e.mustBeFresh == i.MustBeFresh && e.name.Equal(i.Name)
}

// admits lets no face hold more than is left free, so that a flood takes at most
// half of the PIT, and a second flood half of the rest.
func (s *pitShard) admits(face *Face, size int) bool {
	charge := 1 + size/chargeBytes
	return charge <= s.free && int(face.pitCharge.Load())+charge <= s.free*len(s.pit.shards)
}

func (s *pitShard) insert(hash uint64, i *ndn.Interest, walk uint64) *pitEntry {
	if s.entries++; s.entries > len(s.buckets) {
		s.grow()
	}
	var e *pitEntry
	if n := len(s.spare); n > 0 {
		e, s.spare = s.spare[n-1], s.spare[:n-1]
	} else {
		e = new(pitEntry)
	}
	chain := s.chain(hash)
	e.next, *chain = *chain, e
	e.hash, e.name, e.walk = hash, append(e.name[:0], i.Name...), walk
	e.canBePrefix, e.mustBeFresh = i.CanBePrefix, i.MustBeFresh
	e.hasDigest = len(withoutDigest(i.Name)) < len(i.Name)
	s.pit.countPrefix(e, 1)
	return e
}

func (p *pit) countPrefix(e *pitEntry, change int32) {
	if e.canBePrefix {
		p.prefixes[len(e.name)%prefixSizes].Add(change)
		p.anyPrefixes.Add(change)
	}
}

func (s *pitShard) grow() {
	old := s.buckets
	s.buckets = make([]*pitEntry, 2*len(old))
	for _, e := range old {
		for e != nil {
			next, chain := e.next, s.chain(e.hash)
			e.next, *chain = *chain, e
			e = next
		}
	}
}

// record notes that a downstream waits, in place of its earlier record.
func (s *pitShard) record(e *pitEntry, r *request, now time.Duration) {
	in := e.inRecord(r.in)
	if in != nil {
		s.charge(in, -1)
	} else {
		e.in = slices.Grow(e.in, 1)[:len(e.in)+1] // with its old buffer, to reuse
		in = &e.in[len(e.in)-1]
		in.face, in.arrived = r.in, now
	}
	in.expires, in.nonce = now+min(r.interest.Lifetime, maxLifetime), r.interest.Nonce
	in.tokenSize, in.bytes = len(r.token), append(append(reusable(in.bytes), r.token...), r.wire...)
	s.charge(in, 1)
}

// reusable empties a buffer, and lets go of one larger than a record is charged for.
func reusable(b []byte) []byte {
	if cap(b) > chargeBytes {
		return nil
	}
	return b[:0]
}

func (s *pitShard) charge(in *inRecord, sign int) {
	s.free -= sign * in.charge()
	in.face.pitCharge.Add(int64(sign * in.charge()))
}

// forget removes in-record i.
func (s *pitShard) forget(e *pitEntry, i int) {
	in, last := &e.in[i], len(e.in)-1
	s.charge(in, -1)
	in.face, in.bytes = nil, reusable(in.bytes)
	if i != last {
		e.in[i], e.in[last] = e.in[last], e.in[i]
	}
	e.in = e.in[:last]
}

// prune removes the records of downstreams that no longer wait, and of upstreams
// that are gone.
func (s *pitShard) prune(e *pitEntry, now time.Duration) {
	for i := len(e.in) - 1; i >= 0; i-- {
		if !e.in[i].waiting(now) {
			s.forget(e, i)
		}
	}
	e.out = slices.DeleteFunc(e.out, func(r outRecord) bool { return r.face.closed.Load() })
}

func (s *pitShard) markMulticast(e *pitEntry) {
	if !e.multicast {
		e.multicast = true
		s.pit.multicasts.Add(1)
	}
}

// remove ends an entry. With bury, its outgoing nonces are remembered as dead.
func (s *pitShard) remove(e *pitEntry, bury bool) {
	link := s.chain(e.hash)
	for *link != e {
		link = &(*link).next
	}
	*link = e.next
	s.entries--
	s.pit.countPrefix(e, -1)
	if e.multicast {
		s.pit.multicasts.Add(-1)
	}
	for i := len(e.in) - 1; i >= 0; i-- {
		s.forget(e, i)
	}
	for i := 0; bury && i < len(e.out); i++ {
		s.dead.add(e.hash, e.out[i].nonce)
	}
	clear(e.out)
	e.next, e.name, e.out, e.reading, e.multicast = nil, reusable(e.name), e.out[:0], 0, false
	if len(s.spare) < maxSpareEntries && cap(e.in)+cap(e.out) <= 8 {
		s.spare = append(s.spare, e)
	}
}

// each visits every entry with its shard locked. visit may remove that entry.
func (p *pit) each(visit func(*pitShard, *pitEntry)) {
	for i := range p.shards {
		s := &p.shards[i]
		s.Lock()
		for b := 0; s.entries > 0 && b < len(s.buckets); b++ {
			for e := s.buckets[b]; e != nil; {
				next := e.next
				visit(s, e)
				e = next
			}
		}
		s.Unlock()
	}
}

// sweep ends the entries that nobody waits for. One pass over the table costs
// less than keeping every entry in order of expiry, since most never expire.
func (p *pit) sweep(now time.Duration) (unsatisfied uint64) {
	p.each(func(s *pitShard, e *pitEntry) {
		if s.prune(e, now); len(e.in) > 0 {
			return
		}
		for i := range e.out {
			if out := &e.out[i]; !out.nacked && out.expires <= now {
				out.hop.fail(now)
			}
		}
		s.remove(e, true)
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

func (p *pit) len() (entries int) {
	for i := range p.shards {
		s := &p.shards[i]
		s.Lock()
		entries += s.entries
		s.Unlock()
	}
	return entries
}
