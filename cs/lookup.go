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
	// began: the Interest is a hit, and the first of a read.
	began bool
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
	q.digest = b.parse(&q.address, q.interest.Name)
	hit.Object = q.key
	if !s.serve.Load() || s.host.keepsNothing {
		return hit
	}
	b.answerExactly(q, &hit)
	if hit.State == Miss && q.interest.CanBePrefix && q.digest == nil {
		b.answerByPrefix(q, &hit)
	}
	if q.began && s.host.usesTrails {
		b.decideHit(q, &hit)
	}
	return hit
}

func (b *Batch) answerExactly(q *query, hit *Hit) {
	sh := b.s.lock(q.key)
	if o := sh.find(&q.address); o != nil {
		b.answer(sh, o, q, hit)
	}
	sh.mu.Unlock()
}

// answer fills in hit if the object has the packet at the query's offset.
func (b *Batch) answer(sh *shard, o *object, q *query, hit *Hit) {
	s := b.s
	p := b.bodyOf(o).find(q.offset)
	if p == nil {
		if e, at := o.locate(q.offset); e != nil && b.readable(e, at, q) {
			b.park(sh, o, q, s.tiers[e.tier], e.meanWire(), hit)
		}
		return
	}
	if !b.acceptable(p, q) {
		return
	}
	tier := p.from
	if o.generation != 0 {
		tier = o.tier
	}
	if s.emulated && b.parkEmulated(sh, o, p, q, &tier, hit) {
		return
	}
	p.cell.Retain()
	b.pins = append(b.pins, p.cell)
	b.served[tier].hits++
	if o.tier == policy.Nowhere {
		b.stagedHits++
	}
	hit.State, hit.Object, hit.Wire = Ready, o.key, p.cell.Bytes()
	if q.source != nil {
		b.countHit(sh, o, q)
		if q.began && o.tier != policy.Nowhere {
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
func (b *Batch) readable(e *extent, at int, q *query) bool {
	return q.source != nil && (!q.interest.MustBeFresh || e.mayBeFresh(at, b.wall)) && b.s.tiers[e.tier].Slow.Online()
}

// Missed counts a request that Lookup could not answer, once the PIT has found
// it to be neither a loop nor a retransmission. The trail goes upstream with it.
func (b *Batch) Missed(now time.Time, i *ndn.Interest, from *Source) (trail []byte) {
	b.begin(now)
	b.misses++
	q := query{interest: i, source: from}
	b.parse(&q.address, i.Name)
	if !q.segmented && !b.s.host.usesTrails {
		b.report(&q, 0)
		return nil
	}
	return b.countMiss(&q)
}
