package policy

import "github.com/tierfwd/tierfwd/cs/policy/internal/demand"

const (
	// samplesPerEviction and samplesPerMiss are how many residents are looked at.
	samplesPerEviction = 16
	samplesPerMiss     = 2
	// candidates is how many of the weakest are kept in mind.
	candidates = 8
	// The hand reads sampleRun residents in sequence. It jumps by the golden ratio,
	// which spreads the runs evenly over a tier of any size.
	sampleRun, handJump = 4, 0x9e3779b9
)

// sampled finds a weak resident of one tier, where scores change with age and so
// cannot be kept in order. A hand visits the ledger, and the weakest that it has seen
// are kept as candidates. A small tier is read whole.
//
// The ledger is cheap to read in sequence, but objects that came together lie together,
// and in a long run of hot ones the hand would find nothing weak. So it reads a few
// and then jumps.
type sampled struct {
	cache *Cache
	model *demand.Model
	tier  int
	// hand is where the latest run began, as a share of 2³².
	hand uint32
	// pool is in order of rising score. It is empty only if the tier is.
	pool  [candidates]candidate
	count int
}

type candidate struct {
	key    Key
	record demand.Record
	score  float32
}

// Min returns the weakest resident known.
func (s *sampled) Min() (Key, float64, bool) {
	return s.pool[0].key, float64(s.pool[0].score), s.count > 0
}

// Set notes that a resident is new, or that its record has changed.
func (s *sampled) Set(k Key, rank float64) {
	dropped := s.drop(k)
	if score := float32(rank); s.count < candidates || score < s.pool[candidates-1].score {
		e, _ := s.cache.residents.Find(uint64(k))
		s.insert(candidate{k, demand.Record(e.Note), score})
	}
	if dropped {
		s.sweep(candidates)
	}
}

// Remove notes that a resident has left the tier.
func (s *sampled) Remove(k Key) {
	s.drop(k)
	s.sweep(samplesPerEviction)
}

func (s *sampled) drop(k Key) bool {
	for i := range s.count {
		if s.pool[i].key == k {
			copy(s.pool[i:], s.pool[i+1:s.count])
			s.count--
			return true
		}
	}
	return false
}

// sweep scores the candidates anew, and looks at n more residents.
func (s *sampled) sweep(n int) {
	known := s.count
	s.count = 0
	for _, c := range s.pool[:known] {
		c.score = s.model.Score(c.record)
		s.insert(c)
	}
	residents := s.cache.residents
	held := residents.Len(s.tier)
	for i, at := 0, 0; i < min(n, held); i, at = i+1, at+1 {
		if held > n && i%sampleRun == 0 {
			s.hand += handJump
			at = int(uint64(s.hand) * uint64(held) >> 32)
		} else if at == held {
			at = 0
		}
		e := residents.At(s.tier, at)
		record := demand.Record(e.Note)
		if score := s.model.Score(record); s.count < candidates || score < s.pool[candidates-1].score {
			s.drop(Key(e.Key))
			s.insert(candidate{Key(e.Key), record, score})
		}
	}
}

// insert pushes the strongest candidate out of a full pool.
func (s *sampled) insert(c candidate) {
	s.count = min(s.count+1, candidates)
	i := s.count - 1
	for ; i > 0 && s.pool[i-1].score > c.score; i-- {
		s.pool[i] = s.pool[i-1]
	}
	s.pool[i] = c
}
