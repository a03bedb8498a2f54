package cs

import (
	"bytes"
	"crypto/sha256"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/ndn"
)

// State is the outcome of a lookup.
type State uint8

const (
	// Miss means that the store cannot answer.
	Miss State = iota
	// Ready means that the Data is at hand.
	Ready
	// OnDisk means that the Data must be read first: see [Batch.Fetch].
	OnDisk
)

// Hit is the result of a lookup.
type Hit struct {
	State State
	// Object is the object that the Interest asks for, whatever the state.
	Object policy.Key
	// Wire is the Data when it is Ready, and Trail goes with it to a neighbour.
	// They must not be changed, and are valid until [Batch.Done].
	Wire, Trail []byte
}

// query is an Interest on its way through the store.
type query struct {
	address
	interest *ndn.Interest
	digest   []byte
	// source is nil for an Interest that has waited for its tier.
	source *Source
}

// Lookup looks for Data that satisfies an Interest. It counts the request unless
// the state is Miss, which leaves that to [Batch.Missed].
func (b *Batch) Lookup(now time.Time, i *ndn.Interest, from *Source) Hit {
	return b.lookup(now, &query{interest: i, source: from})
}

// Resume is Lookup for an Interest that [Store.OnRead] has handed back. The state
// is Ready or Miss, and either has been counted in full.
func (b *Batch) Resume(now time.Time, i *ndn.Interest) Hit {
	hit := b.lookup(now, &query{interest: i})
	if hit.State == Miss {
		b.misses++
	}
	return hit
}

func (b *Batch) lookup(now time.Time, q *query) (hit Hit) {
	s := b.s
	b.begin(now)
	q.digest = q.parse(q.interest.Name, uint64(s.cfg.SegmentsPerObject))
	hit.Object = q.key
	if !s.serve.Load() || s.host.keepsNothing {
		return hit
	}
	sh := s.lock(q.key)
	if o := sh.find(&q.address); o != nil {
		b.answer(sh, o, q, &hit)
	}
	sh.mu.Unlock()
	if hit.State == Miss && q.interest.CanBePrefix && q.digest == nil {
		b.answerByPrefix(q, &hit)
	}
	return hit
}

// answer fills in hit if the object has the packet at the query's offset.
func (b *Batch) answer(sh *shard, o *object, q *query, hit *Hit) {
	s := b.s
	p := b.bodyOf(o).find(q.offset)
	if p == nil {
		if e, at := o.locate(q.offset); e != nil && b.readable(e, q) {
			b.park(sh, o, q, s.tiers[e.tier], e.meta.wireSize(at), hit)
		}
		return
	}
	if !b.acceptable(p, q) {
		return
	}
	t := s.tiers[p.from]
	if o.tier != policy.Nowhere && (o.generation != 0 || s.tiers[o.tier].EmulateReadRate > 0) {
		t = s.tiers[o.tier]
	}
	if t.EmulateReadRate > 0 && q.source != nil {
		b.park(sh, o, q, t, p.cell.Len(), hit)
		return
	}
	p.cell.Retain()
	b.pins = append(b.pins, p.cell)
	if b.served[t.number].hits++; o.tier == policy.Nowhere {
		b.stagedHits++
	}
	hit.State, hit.Object, hit.Wire = Ready, o.key, p.cell.Bytes()
	if q.source != nil {
		if _, begins := b.countHit(sh, o, q); begins && o.tier != policy.Nowhere {
			b.served[o.tier].requests++
		}
	}
	if o.trails != nil {
		hit.Trail = b.encode(&o.trails.onward)
	}
	if p.from != 0 && o.generation == 0 {
		b.followReader(sh, o, p)
	}
}

func (b *Batch) acceptable(p *slot, q *query) bool {
	return (!q.interest.MustBeFresh || p.freshUntil > b.wall) && (q.digest == nil || p.hasDigest(q.digest))
}

func (p *slot) hasDigest(digest []byte) bool {
	sum := sha256.Sum256(p.cell.Bytes())
	return bytes.Equal(sum[:], digest)
}

// readable reports whether a read is worth making. Only the packet itself can
// settle its freshness and its digest.
func (b *Batch) readable(e *extent, q *query) bool {
	return q.source != nil && (!q.interest.MustBeFresh || e.meta.freshUntil() > b.wall) && b.s.tiers[e.tier].Slow.Online()
}

// Missed counts a request that Lookup could not answer, once the PIT has found
// it to be neither a loop nor a retransmission. The trail goes upstream with it.
func (b *Batch) Missed(now time.Time, i *ndn.Interest, from *Source) (trail []byte) {
	b.begin(now)
	b.misses++
	q := query{interest: i, source: from}
	q.parse(i.Name, uint64(b.s.cfg.SegmentsPerObject))
	if !q.segmented && !b.s.host.usesTrails {
		b.report(&q, 0)
		return nil
	}
	sh := b.s.lock(q.key)
	defer sh.mu.Unlock()
	return b.countMiss(sh, &q)
}

// maxPrefixScan bounds the objects that a prefix lookup considers in each shard.
// Past that many stale ones, it is a miss.
const maxPrefixScan = 64

// answerByPrefix answers with the first acceptable packet under the name.
func (b *Batch) answerByPrefix(q *query, hit *Hit) {
	var first ndn.Name // of the best object so far
	found, scratch := false, len(b.trails)
	prefix := q.interest.Name
	b.s.eachShard(func(sh *shard) {
		scanned := 0
		sh.ascend(prefix, func(o *object) bool {
			if scanned++; scanned > maxPrefixScan || !o.name.HasPrefix(prefix) || found && o.name.Compare(first) > 0 {
				return false
			}
			if len(o.name) == len(prefix) {
				return true // its other segments are not under the name
			}
			offset, ok := b.firstAcceptable(o, q)
			if ok {
				b.trails = append(b.trails[:scratch], o.name...)
				first, found = b.trails[scratch:], true
				q.address = address{key: o.key, stem: first[:o.stem], segmented: o.segmented(), first: o.first, offset: offset}
			}
			return !ok
		})
	})
	if found {
		sh := b.s.lock(q.key)
		if o := sh.find(&q.address); o != nil {
			b.answer(sh, o, q, hit)
		}
		sh.mu.Unlock()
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
		if !b.readable(e, q) {
			continue
		}
		for at := 0; at < e.meta.len() && (!ok || e.meta.offset(at) < offset); at++ {
			if body.find(e.meta.offset(at)) == nil {
				offset, ok = e.meta.offset(at), true
			}
		}
	}
	return offset, ok
}
