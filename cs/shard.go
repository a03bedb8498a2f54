package cs

import (
	"bytes"
	"sync"

	"github.com/tidwall/btree"

	"github.com/tierfwd/tierfwd/cs/policy"
)

const (
	shardCount = 16
	// maxIdle bounds the objects that a shard keeps for reuse.
	maxIdle = 512
)

// shard indexes the objects whose keys it is picked by.
type shard struct {
	mu      sync.Mutex
	objects map[policy.Key]*object
	ordered *btree.BTreeG[*object] // by name, for prefixes
	hint    [2]btree.PathHint      // where names last came, and went
	pivot   object                 // a name to search ordered for
	idle    []*object
	packets int64
	tickets uint64
	// closed is set once the store is, and keeps new objects out.
	closed bool

	readings readings
	hottest  hottest
}

func (sh *shard) init() {
	sh.objects = make(map[policy.Key]*object)
	sh.ordered = btree.NewBTreeGOptions(
		func(a, b *object) bool { return bytes.Compare(a.name, b.name) < 0 },
		btree.Options{NoLocks: true})
}

// lock locks and returns the shard of a key.
func (s *Store) lock(key policy.Key) *shard {
	sh := &s.shards[key>>60%shardCount]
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
	if o := sh.objects[key]; o != nil {
		f(sh, o)
	}
}

// eachObject calls f for the objects that stay in the store throughout, and
// perhaps for others. It gives the locks up often. f must not remove objects.
func (s *Store) eachObject(f func(*object)) {
	const stride = 128
	for i := range s.shards {
		sh := &s.shards[i]
		var from []byte
		for more := true; more; {
			more = false
			n := 0
			sh.mu.Lock()
			sh.ascend(from, func(o *object) bool {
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
}

// find returns the object of an address, or nil.
func (sh *shard) find(a *address) *object {
	if o := sh.objects[a.key]; o != nil && a.in(o) {
		return o
	}
	return nil
}

// ascend calls f for the objects from a name on, in order, until it says stop.
func (sh *shard) ascend(from []byte, f func(*object) bool) {
	sh.pivot.name = from
	sh.ordered.Ascend(&sh.pivot, f)
	sh.pivot.name = nil
}

// create enters an empty object under a key that is free.
func (sh *shard) create(a *address) *object {
	var o *object
	if n := len(sh.idle); n > 0 {
		o, sh.idle = sh.idle[n-1], sh.idle[:n-1]
	} else {
		o = new(object)
	}
	name := o.name[:0]
	*o = object{key: a.key, stem: uint16(len(a.stem)), first: a.first, tier: policy.Nowhere}
	if need := a.nameSize(); need <= len(o.short) {
		name = o.short[:0]
	} else if cap(name) < need || cap(name) > 2*need {
		name = make([]byte, 0, (need+15)&^15)
	}
	o.name = a.appendName(name)
	sh.objects[o.key] = o
	sh.ordered.SetHint(o, &sh.hint[0])
	return o
}

// remove takes out an object that has neither body nor extents.
func (sh *shard) remove(o *object) {
	delete(sh.objects, o.key)
	sh.ordered.DeleteHint(o, &sh.hint[1])
	sh.packets -= int64(o.packets)
	o.removed, o.ticket = true, 0
	// A writer or a reader may still hold the object, and must find it removed.
	if !o.writing && o.reads == nil && len(sh.idle) < maxIdle && cap(o.name) <= 256 {
		sh.idle = append(sh.idle, o)
	}
}

// ref is an object as it was when it got a ticket. Objects are reused within
// their shard only, so a stale ref is safe to check.
type ref struct {
	key    policy.Key
	object *object
	ticket uint64
}

// issue gives an object a new ticket, and so cancels its older refs.
func (sh *shard) issue(o *object) ref {
	sh.tickets++
	o.ticket = sh.tickets
	return ref{o.key, o, o.ticket}
}

// valid must be called under the shard's lock.
func (r ref) valid() bool { return r.object.ticket == r.ticket }
