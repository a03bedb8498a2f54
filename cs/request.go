package cs

import (
	"math"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
)

// reading is one face's Interests for one object. The policy wants a request for
// each reader, but a face may carry several at once, and nothing marks a
// retransmission. So a face begins another read when it asks again for the
// segment that it began with, or once its Interests are too many for the reads
// so far.
type reading struct {
	key  policy.Key
	face uint64
	seen time.Duration
	// trail went upstream with the read, under a policy that uses trails.
	trail *policy.Trail

	nonce            uint32 // of the Interest that began the latest read
	interests, reads uint32
	start, low, high uint16
	// doubted: start came again, which may have been a retransmission.
	doubted bool
	// diverted: the read goes upstream although a tier has the object.
	diverted bool
}

const (
	readingSets = 256
	readingWays = 4
	// readingIdle is the silence that ends a reading.
	readingIdle = 10 * time.Second
	// upstream is the face of the reading that keeps the trail last sent upstream.
	upstream = math.MaxUint64
)

// readings is a table of fixed size, in which the idlest reading gives way. A
// flood of one-packet objects has its own half, and cannot push out the rest.
type readings [2][readingSets][readingWays]reading

func (rs *readings) set(a *address, face uint64) *[readingWays]reading {
	half := &rs[0]
	if a.segmented {
		half = &rs[1]
	}
	return &half[(uint64(a.key)+face)%readingSets]
}

// find returns a face's reading of an object, blank if it has none.
func (rs *readings) find(a *address, face uint64, now time.Duration) *reading {
	set := rs.set(a, face)
	r := &set[0]
	for i := range set {
		if set[i].key == a.key && set[i].face == face {
			r = &set[i]
			break
		}
		if set[i].seen < r.seen || set[i].reads == 0 {
			r = &set[i]
		}
	}
	if r.key != a.key || r.face != face || now-r.seen > readingIdle {
		*r = reading{key: a.key, face: face, trail: r.trail}
		if r.trail != nil {
			*r.trail = policy.Trail{} // only its memory is reused
		}
	}
	r.seen = now
	return r
}

// note records an Interest, and reports whether it begins a read. If wary, a
// repeat of the first segment does so only once another repeat bears it out.
func (r *reading) note(offset uint16, nonce uint32, wary bool) bool {
	doubted := r.doubted && offset == r.start+1
	switch span := uint32(r.high-r.low) + 1; {
	case r.reads == 0 || r.interests == math.MaxUint32:
		r.start, r.low, r.high, r.reads, r.interests = offset, offset, offset, 0, 0
	case offset == r.start && nonce == r.nonce:
		return false
	case offset == r.start && wary && span > 1 && !r.doubted:
		r.doubted = true
		return false
	case offset == r.start || doubted:
	default:
		r.low, r.high = min(r.low, offset), max(r.high, offset)
		span = uint32(r.high-r.low) + 1
		// A quarter more Interests than the reads explain pass as retransmissions.
		r.interests++
		if uint64(r.interests) <= uint64(r.reads)*uint64(span+span/4)+1 {
			return false
		}
	}
	r.reads++
	r.interests++
	r.nonce, r.doubted, r.diverted = nonce, false, false
	return true
}

// countHit notes an Interest that an object answers, and returns its reading.
func (b *Batch) countHit(sh *shard, o *object, q *query) *reading {
	h := &b.s.host
	r := sh.readings.find(&q.address, q.source.Face, b.uptime)
	// A trail cannot wait for a second packet.
	q.began = r.note(q.offset, q.interest.Nonce, !h.usesTrails)
	if !q.began {
		return r
	}
	sh.hottest.note(o, b.uptime)
	b.report(q, o.size())
	b.suggestCopy(o)
	if o.tier == policy.Nowhere && !h.usesTrails {
		// The Data will not arrive again, and the policy may want it by now.
		o.offered = false
		if !o.state.inUse() {
			b.complete(sh, o)
		}
	}
	return r
}

// countMiss notes an Interest that goes upstream, and returns its trail.
func (b *Batch) countMiss(q *query) []byte {
	sh := b.s.lock(q.key)
	defer sh.mu.Unlock()
	r := sh.readings.find(&q.address, q.source.Face, b.uptime)
	if r.note(q.offset, q.interest.Nonce, false) {
		var size int64
		if o := sh.find(&q.address); o != nil {
			size = o.size()
		}
		b.report(q, size)
		if b.s.host.usesTrails {
			return b.decideMiss(sh, q)
		}
	}
	if r.trail == nil {
		return nil
	}
	return b.encode(r.trail)
}

func (r *reading) setTrail(t policy.Trail) {
	if r.trail == nil {
		r.trail = new(policy.Trail)
	}
	*r.trail, r.reads = t, max(r.reads, 1)
}

// report queues a request for the keeper.
func (b *Batch) report(q *query, size int64) {
	b.events.addRequest(event{kind: requested, ref: ref{key: q.key}, value: uint64(size),
		neighbor: q.source.Neighbor, walk: q.source.Walk}, q.interest.Name)
}
