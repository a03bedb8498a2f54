package policy

// Prefetch is a hint that the policy is about to be asked about these objects. It
// overlaps the cache misses of finding them, and changes nothing.
func (c *Cache) Prefetch(keys []Key) {
	for _, k := range keys {
		c.residents.PrefetchSlot(uint64(k))
	}
	for _, k := range keys {
		if !c.residents.PrefetchEntry(uint64(k)) && c.notes != nil {
			c.notes.prefetch(k)
		}
	}
}

func (f *forecast) prefetch(k Key) { f.history.Prefetch(uint64(k)) }
