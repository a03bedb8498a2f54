package ledger

import "github.com/tierfwd/tierfwd/cs/internal/cpucache"

// PrefetchSlot starts to fetch the part of the index that has a key.
func (t *Table) PrefetchSlot(key uint64) {
	if sh, hash := t.hash(key); sh.used > 0 {
		cpucache.PrefetchBytes(&sh.slots[sh.home(hash)], 64)
	}
}

// PrefetchEntry starts to fetch a key's entry, and reports whether it seems to have one.
func (t *Table) PrefetchEntry(key uint64) bool {
	sh, hash := t.hash(key)
	for i := sh.home(hash); sh.used > 0 && sh.slots[i] != 0; i = sh.next(i) {
		if s := sh.slots[i]; s.hash() == hash {
			cpucache.Prefetch(t.At(s.tier(), s.at()))
			return true
		}
	}
	return false
}
