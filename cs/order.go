package cs

import (
	"bytes"

	"github.com/tidwall/btree"
)

// maxUnordered bounds the objects that a shard has yet to put in order, and so the
// wait of a lookup that needs the order.
const maxUnordered = 1024

// nameOrder keeps objects in the order of their names, for prefixes. Most objects
// leave again before anything asks for that, so the newest wait outside the tree.
type nameOrder struct {
	tree  *btree.BTreeG[*object]
	hint  [2]btree.PathHint // where names last came, and went
	pivot object            // a name to search for

	// waiting is a ring. The latest places before next have an object or nil, and the
	// others nil.
	waiting      [maxUnordered]*object
	next, latest int
}

func (n *nameOrder) init() {
	less := func(a, b *object) bool { return bytes.Compare(a.name, b.name) < 0 }
	*n = nameOrder{tree: btree.NewBTreeGOptions(less, btree.Options{NoLocks: true})}
}

func (n *nameOrder) add(o *object) {
	n.sort(n.next)
	n.waiting[n.next], o.waitingAt = o, uint16(n.next)
	n.next, n.latest = (n.next+1)%maxUnordered, min(n.latest+1, maxUnordered)
}

func (n *nameOrder) remove(o *object) {
	if n.waiting[o.waitingAt] == o {
		n.waiting[o.waitingAt] = nil
	} else {
		n.tree.DeleteHint(o, &n.hint[1])
	}
}

// sort moves any object at a place of the ring into the tree.
func (n *nameOrder) sort(at int) {
	if o := n.waiting[at]; o != nil {
		n.tree.SetHint(o, &n.hint[0])
		n.waiting[at] = nil
	}
}

// from completes the tree, and returns the means to search it for a name.
func (n *nameOrder) from(name []byte) *object {
	for ; n.latest > 0; n.latest-- {
		n.sort((n.next - n.latest + maxUnordered) % maxUnordered)
	}
	n.pivot.name = name
	return &n.pivot
}

func (n *nameOrder) ascend(from []byte, f func(*object) bool) {
	n.tree.Ascend(n.from(from), f)
	n.pivot.name = nil
}

// floor returns the object with the greatest name that is not above limit, or nil.
func (n *nameOrder) floor(limit []byte) (found *object) {
	n.tree.Descend(n.from(limit), func(o *object) bool {
		found = o
		return false
	})
	n.pivot.name = nil
	return found
}
