package strategy

import (
	"slices"
	"sync"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/tierfwd/tierfwd/fw/internal/rtt"
	"github.com/tierfwd/tierfwd/ndn"
)

// access is for a router whose next hops are end hosts that all register the
// site's prefix. It asks every hop, and remembers which one answered for the
// Data's parent prefix. Further Interests under that prefix go to that hop alone,
// and to the others if it does not answer in time. The figures are NFD's.
type access struct {
	mu sync.RWMutex
	// The records are kept by the hash of their prefix, since a collision costs
	// only a time-out. When recent is full it replaces older, which bounds both.
	recent, older map[uint64]accessRecord
}

type accessRecord struct {
	hop      uint64
	answered time.Duration
	estimate rtt.Estimate
}

const (
	accessSuppression = 100 * time.Millisecond
	accessMemory      = 8 * time.Second
	maxAccessRecords  = 8192 // in each map
	maxAccessDepth    = 32   // components of a prefix
)

func newAccess(*Parameters) (Strategy, error) { return new(access), nil }

func (*access) Traits() Traits {
	return Traits{RetryAfterNack: true, NoNacks: true, FixedSuppression: accessSuppression}
}

// Choose is asked only by "fwd explain".
func (s *access) Choose(r *Request, hops []Hop) int {
	hop, _ := s.Recall(r, hops)
	return hop
}

func (s *access) find(key uint64, now time.Duration) (record accessRecord, ok bool) {
	record, ok = s.recent[key]
	if !ok {
		record, ok = s.older[key]
	}
	return record, ok && now-record.answered < accessMemory
}

func (s *access) Recall(r *Request, hops []Hop) (hop int, wait time.Duration) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	var longest accessRecord
	found := false
	for prefix := range r.Name.Prefix(maxAccessDepth).Prefixes() {
		if record, ok := s.find(xxh3.Hash(prefix), r.Now); ok {
			longest, found = record, true
		}
	}
	return slices.IndexFunc(hops, func(h Hop) bool { return found && h.ID == longest.hop && !h.Down }), longest.estimate.Timeout()
}

func (s *access) Learn(a Answer) {
	key := xxh3.Hash(parent(a.Name).Prefix(maxAccessDepth))
	s.mu.Lock()
	defer s.mu.Unlock()
	record, ok := s.find(key, a.Now)
	if !ok || record.hop != a.Hop {
		record = accessRecord{hop: a.Hop}
	}
	record.answered, record.estimate = a.Now, record.estimate.Add(a.RoundTrip)
	if s.recent == nil || len(s.recent) >= maxAccessRecords {
		s.recent, s.older = make(map[uint64]accessRecord), s.recent
	}
	s.recent[key] = record
}

func parent(name ndn.Name) ndn.Name {
	rest, _ := name.Split()
	return rest
}

func (*access) Explain([]Hop, int) string { return "it was the last to answer under this prefix" }
