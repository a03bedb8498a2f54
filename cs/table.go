package cs

import (
	"github.com/tierfwd/tierfwd/cs/internal/cpucache"
	"github.com/tierfwd/tierfwd/cs/policy"
)

// objectTable finds objects by key. Keys are hashes already, so a lookup is one
// cache miss where Go's map takes two or three. It is cut into parts that change
// size one at a time, so that no call takes long.
type objectTable struct {
	parts [64]tablePart
	count int
	// secret keeps names from being chosen to share a slot.
	secret uint64
}

// tablePart has linear probing. Its length is a power of two, at most 3/4 in use.
type tablePart struct {
	slots []tableSlot
	used  int
}

// tableSlot is empty if object is nil.
type tableSlot struct {
	key    policy.Key
	object *object
}

const minTablePart = 8

func (t *objectTable) part(key policy.Key) *tablePart { return &t.parts[key%policy.Key(len(t.parts))] }

func (t *objectTable) home(p *tablePart, key policy.Key) int {
	return int(mix(uint64(key)^t.secret)) & (len(p.slots) - 1)
}

// locate returns the position of a key, or the empty one where it would go.
func (t *objectTable) locate(p *tablePart, key policy.Key) int {
	i := t.home(p, key)
	for p.slots[i].object != nil && p.slots[i].key != key {
		i = (i + 1) & (len(p.slots) - 1)
	}
	return i
}

// get returns the object with a key, or nil.
func (t *objectTable) get(key policy.Key) *object {
	p := t.part(key)
	if p.used == 0 {
		return nil
	}
	return p.slots[t.locate(p, key)].object
}

// prefetch starts to fetch the slots where a key would be.
func (t *objectTable) prefetch(key policy.Key) {
	if p := t.part(key); p.used > 0 {
		cpucache.PrefetchBytes(&p.slots[t.home(p, key)], 64)
	}
}

// add enters an object whose key is free.
func (t *objectTable) add(o *object) {
	p := t.part(o.key)
	t.count++
	if p.used++; 4*p.used > 3*len(p.slots) {
		t.resize(p, max(2*len(p.slots), minTablePart))
	}
	p.slots[t.locate(p, o.key)] = tableSlot{o.key, o}
}

// remove takes out a key that is there.
func (t *objectTable) remove(key policy.Key) {
	p := t.part(key)
	gap, mask := t.locate(p, key), len(p.slots)-1
	// Each later slot of the run fills the gap, unless its home is past the gap.
	for i := (gap + 1) & mask; p.slots[i].object != nil; i = (i + 1) & mask {
		if (i-t.home(p, p.slots[i].key))&mask >= (i-gap)&mask {
			p.slots[gap], gap = p.slots[i], i
		}
	}
	p.slots[gap] = tableSlot{}
	t.count--
	if p.used--; len(p.slots) > 8*minTablePart && 8*p.used < len(p.slots) {
		t.resize(p, len(p.slots)/2)
	}
}

func (t *objectTable) resize(p *tablePart, size int) {
	old := p.slots
	p.slots = make([]tableSlot, size)
	for _, s := range old {
		if s.object != nil {
			p.slots[t.locate(p, s.key)] = s
		}
	}
}
