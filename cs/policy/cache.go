package policy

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

type resident struct {
	size int64
	tier int
}

// Cache is the ledger of which objects each tier holds. It holds no bytes: a
// policy writes its decisions here, and the host reads them back as moves.
type Cache struct {
	tiers     []Tier
	unit      int64
	used      []int64
	count     []int
	residents map[Key]resident
	moves     []Move
	moveOf    map[Key]int // index into moves
}

// NewCache returns an empty ledger. unit is the size of a typical object: the
// papers' rates and costs per object refer to objects of that size.
func NewCache(tiers []Tier, unit int64) *Cache {
	return &Cache{
		tiers:     append([]Tier(nil), tiers...),
		unit:      unit,
		used:      make([]int64, len(tiers)),
		count:     make([]int, len(tiers)),
		residents: make(map[Key]resident),
		moveOf:    make(map[Key]int),
	}
}

// Tiers lists the tiers. The caller must not change the slice.
func (c *Cache) Tiers() []Tier { return c.tiers }

// Unit is the size of a typical object.
func (c *Cache) Unit() int64 { return c.unit }

// Free is the room left in a tier, negative while it is overfull.
func (c *Cache) Free(tier int) int64 { return c.tiers[tier].Capacity - c.used[tier] }

// Len counts the objects in a tier.
func (c *Cache) Len(tier int) int { return c.count[tier] }

// Find returns an object and its tier, which is Nowhere if it is not held.
func (c *Cache) Find(k Key) (Object, int) {
	r, ok := c.residents[k]
	if !ok {
		return Object{Key: k}, Nowhere
	}
	return Object{Key: k, Size: r.size}, r.tier
}

// Place admits an object to a tier, or moves it there. It may overfill the
// tier: the policy then makes room, or [Cache.Settle] does.
func (c *Cache) Place(o Object, tier int) {
	_, from := c.remove(o.Key)
	c.add(o, tier)
	c.record(o, from, tier)
}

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
func (c *Cache) overfull(tier int) bool { return c.Free(tier) < 0 && c.count[tier] > 0 }

func (c *Cache) add(o Object, tier int) {
	c.residents[o.Key] = resident{size: o.Size, tier: tier}
	c.used[tier] += o.Size
	c.count[tier]++
}

func (c *Cache) remove(k Key) (Object, int) {
	o, tier := c.Find(k)
	if tier != Nowhere {
		delete(c.residents, k)
		c.used[tier] -= o.Size
		c.count[tier]--
	}
	return o, tier
}

// record keeps one move per object, from where it was at the last Settle.
func (c *Cache) record(o Object, from, to int) {
	if i, ok := c.moveOf[o.Key]; ok {
		c.moves[i].Object, c.moves[i].To = o, to
		return
	}
	c.moveOf[o.Key] = len(c.moves)
	c.moves = append(c.moves, Move{Object: o, From: from, To: to})
}

// share is a multiple of the capacity of all tiers, in bytes.
func (c *Cache) share(multiple float64) int64 {
	var total float64
	for _, t := range c.tiers {
		total += float64(t.Capacity)
	}
	return int64(min(multiple*total, 1<<62))
}
