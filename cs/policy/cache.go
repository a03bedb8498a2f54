package policy

import "github.com/tierfwd/tierfwd/cs/policy/internal/ledger"

// Tier describes one level of a node's store. Tiers are listed fastest first.
type Tier struct {
	Name string
	// Capacity is in bytes.
	Capacity int64
	// ReadRate is in bytes a second (r).
	ReadRate float64
	// AdmissionCost and EvictionCost are paid per object moved (cᵃ and cᵉ).
	AdmissionCost, EvictionCost float64
	// StorageCost is paid per second for an object of the unit size.
	StorageCost float64
	// WriteBudget is the bytes a second that the device may take, or 0 for any.
	WriteBudget float64
}

// Move is one change of placement. From is Nowhere for an admission, and To is
// Nowhere for an eviction.
type Move struct {
	Object
	From, To int
}

// A noteKeeper is a policy that keeps a word of its own in each object's entry.
type noteKeeper interface {
	// entered returns the note of an object that the node did not hold.
	entered(k Key) uint64
	// left takes back the note of an object that the node no longer holds.
	left(k Key, note uint64)
	// prefetch starts to fetch what is kept of an object that the node does not hold.
	prefetch(k Key)
}

// Cache is the ledger of which objects each tier holds. It holds no bytes: a
// policy writes its decisions here, and the host reads them back as moves.
type Cache struct {
	tiers     []Tier
	unit      int64
	used      []int64
	residents *ledger.Table
	notes     noteKeeper             // or nil
	watch     func(k Key, held bool) // or nil
	estimator *estimator             // nil until it is first needed
	moves     []Move
	moveOf    map[Key]int // index into moves, once they are more than fewMoves
}

// fewMoves is how many moves are quicker to search than to index.
const fewMoves = 8

// NewCache returns an empty ledger of at most 255 tiers. unit is the size of a
// typical object: the papers' rates and costs per object refer to objects of
// that size.
func NewCache(tiers []Tier, unit int64) *Cache {
	return &Cache{
		tiers:     append([]Tier(nil), tiers...),
		unit:      unit,
		used:      make([]int64, len(tiers)),
		residents: ledger.New(len(tiers)),
	}
}

// Tiers lists the tiers. The caller must not change the slice.
func (c *Cache) Tiers() []Tier { return c.tiers }

// Unit is the size of a typical object.
func (c *Cache) Unit() int64 { return c.unit }

// Free is the room left in a tier, negative while it is overfull.
func (c *Cache) Free(tier int) int64 { return c.tiers[tier].Capacity - c.used[tier] }

// Len counts the objects in a tier.
func (c *Cache) Len(tier int) int { return c.residents.Len(tier) }

// At returns a tier's object at a position below [Cache.Len]. When an object
// leaves, the last one takes its position.
func (c *Cache) At(tier, position int) Object {
	e := c.residents.At(tier, position)
	return Object{Key(e.Key), e.Size}
}

// Find returns an object and its tier, which is Nowhere if it is not held.
func (c *Cache) Find(k Key) (Object, int) {
	e, tier := c.residents.Find(uint64(k))
	if e == nil {
		return Object{Key: k}, Nowhere
	}
	return Object{Key: k, Size: e.Size}, tier
}

// Place admits an object to a tier, or moves it there. It may overfill the
// tier: the policy then makes room, or [Cache.Settle] does.
func (c *Cache) Place(o Object, tier int) { c.record(o, c.put(o, tier), tier) }

// Evict removes an object, if it is held.
func (c *Cache) Evict(k Key) {
	if o, from := c.remove(k); from != Nowhere {
		c.record(o, from, Nowhere)
	}
}

// tierFor returns the fastest tier, of from and those below it, that is large
// enough for an object, or Nowhere.
func (c *Cache) tierFor(o Object, from int) int {
	for tier := from; tier < len(c.tiers); tier++ {
		if o.Size <= c.tiers[tier].Capacity {
			return tier
		}
	}
	return Nowhere
}

// overfull reports whether a tier has to give up an object.
func (c *Cache) overfull(tier int) bool { return c.Free(tier) < 0 && c.Len(tier) > 0 }

// put enters an object in a tier, and returns the tier that it was in.
func (c *Cache) put(o Object, tier int) int {
	e, from := c.residents.Remove(uint64(o.Key))
	if from != Nowhere {
		c.used[from] -= e.Size
	} else if c.notes != nil {
		e.Note = c.notes.entered(o.Key)
	}
	if from == Nowhere && c.watch != nil {
		c.watch(o.Key, true)
	}
	c.residents.Add(ledger.Entry{Key: uint64(o.Key), Size: o.Size, Note: e.Note}, tier)
	c.used[tier] += o.Size
	return from
}

func (c *Cache) remove(k Key) (Object, int) {
	e, tier := c.residents.Remove(uint64(k))
	if tier == Nowhere {
		return Object{Key: k}, Nowhere
	}
	c.used[tier] -= e.Size
	if c.notes != nil {
		c.notes.left(k, e.Note)
	}
	if c.watch != nil {
		c.watch(k, false)
	}
	return Object{k, e.Size}, tier
}

// record keeps one move per object, from where it was at the last Settle.
func (c *Cache) record(o Object, from, to int) {
	if m := c.moveFor(o.Key); m != nil {
		m.Object, m.To = o, to
		return
	}
	c.moves = append(c.moves, Move{Object: o, From: from, To: to})
	if len(c.moves) <= fewMoves {
		return
	}
	if c.moveOf == nil {
		c.moveOf = make(map[Key]int)
	}
	for i := len(c.moveOf); i < len(c.moves); i++ {
		c.moveOf[c.moves[i].Key] = i
	}
}

func (c *Cache) moveFor(k Key) *Move {
	if len(c.moves) > fewMoves {
		if i, ok := c.moveOf[k]; ok {
			return &c.moves[i]
		}
		return nil
	}
	for i := range c.moves {
		if c.moves[i].Key == k {
			return &c.moves[i]
		}
	}
	return nil
}

// share is a multiple of the capacity of all tiers, in bytes.
func (c *Cache) share(multiple float64) int64 {
	var total float64
	for _, t := range c.tiers {
		total += float64(t.Capacity)
	}
	return int64(min(multiple*total, 1<<62))
}

// held sums the objects and the bytes in all tiers.
func (c *Cache) held() (objects int, bytes int64) {
	for tier, used := range c.used {
		objects, bytes = objects+c.Len(tier), bytes+used
	}
	return objects, bytes
}
