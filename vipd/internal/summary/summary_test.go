package summary

import (
	"math/rand/v2"
	"testing"
)

// mirror joins a set to one neighbour's filter.
type mirror struct {
	set    *Set
	feed   Feed
	filter Filter
}

// flush sends all that is owed, and returns its size. lose may be nil.
func (m *mirror) flush(t *testing.T, lose func() bool) (bytes int) {
	t.Helper()
	const room = 1000
	m.set.Publish([]*Feed{&m.feed})
	for {
		update := m.feed.Append(nil, m.set, room)
		if len(update) == 0 {
			return bytes
		}
		if bytes += len(update); len(update) > room {
			t.Fatalf("an update of %d bytes", len(update))
		}
		if lose != nil && lose() {
			continue
		}
		if err := m.filter.Apply(update); err != nil {
			t.Fatal(err)
		}
	}
}

// seen counts the keys from first to before end that the filter has.
func (m *mirror) seen(first, end uint64) (count uint64) {
	for key := first; key < end; key++ {
		if m.filter.Has(key) {
			count++
		}
	}
	return count
}

func TestAFullSummaryIsCompactAndSeldomWrong(t *testing.T) {
	const keys = keysPerWord << 14
	m := mirror{set: NewSet(1)}
	for key := range uint64(keys) {
		m.set.Add(key)
	}
	if bytes := m.flush(t, nil); bytes > keys*5/2 {
		t.Errorf("%d keys took %d bytes", keys, bytes)
	}
	if held, wrong := m.seen(0, keys), m.seen(keys, 2*keys); held != keys || wrong > keys/200 {
		t.Errorf("of %d keys, %d held ones and %d absent ones were seen", keys, held, wrong)
	}
	m.set.Remove(7)
	if bytes := m.flush(t, nil); bytes > headerSize+maxEntrySize {
		t.Errorf("one change took %d bytes", bytes)
	}
}

func TestRepeatsMendLostUpdates(t *testing.T) {
	for seed := range uint64(5) {
		random, m := rand.New(rand.NewPCG(seed, 1)), mirror{set: NewSet(seed)}
		held := map[uint64]bool{}
		for range 30 {
			for range 400 {
				key := random.Uint64N(8000)
				if held[key] = random.IntN(3) > 0; held[key] {
					m.set.Add(key)
				} else {
					m.set.Remove(key)
				}
			}
			m.flush(t, func() bool { return random.IntN(3) == 0 })
		}
		for range 10 {
			m.feed.Repeat(10, 1<<20)
			m.flush(t, nil)
		}
		fresh := mirror{set: NewSet(seed)}
		fresh.set.resize(m.set.order)
		for key, ok := range held {
			if ok {
				fresh.set.Add(key)
			}
		}
		fresh.flush(t, nil)
		for key := range uint64(8000) {
			if got := m.filter.Has(key); got != fresh.filter.Has(key) || held[key] && !got {
				t.Fatalf("seed %d: key %d is held %v and seen %v", seed, key, held[key], got)
			}
		}
	}
}

func TestGrowthKeepsWhatIsKnownAndARestartForgetsIt(t *testing.T) {
	m := mirror{set: NewSet(1)}
	for key := range uint64(5000) {
		if m.set.Add(key); key == 999 {
			m.flush(t, nil)
		}
	}
	updates := 0
	m.flush(t, func() bool { updates++; return updates > 1 })
	if seen := m.seen(0, 1000); seen != 1000 {
		t.Errorf("after growth %d of 1000 keys were seen", seen)
	}
	m.set, m.feed = NewSet(2), Feed{}
	if m.flush(t, nil); m.seen(0, 5000) != 0 {
		t.Error("keys outlived a restart")
	}
}

func FuzzApply(f *testing.F) {
	set := NewSet(1)
	set.Add(1)
	f.Add(new(Feed).Append(nil, set, 400), []byte("\x00\x00\x00\x00\x00\x00\x00\x01\x09\xff\xff\x7f"))
	f.Fuzz(func(t *testing.T, first, second []byte) {
		var filter Filter
		for _, update := range [][]byte{first, second} {
			err := filter.Apply(update)
			if w := filter.current.Load(); err == nil && w == nil || w != nil && len(w.words) > 1<<maxOrder {
				t.Fatalf("%x left no words, or too many", update)
			}
			filter.Has(1)
		}
	})
}
