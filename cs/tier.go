package cs

import (
	"cmp"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/tiers"
)

// tier is the running state of one level.
type tier struct {
	Tier
	number int8
	// allowed is the capacity that was configured or set since.
	allowed        atomic.Int64
	hits, requests atomic.Uint64

	emulated emulatedQueue

	// The rest is for slow tiers.
	index atomic.Int64
	reads chan *read
	// readDue has a token for each read, to be taken first. Readers that waited on
	// reads itself would each be handed one, and start them out of order.
	readDue chan struct{}
	// readBacklog and writeBacklog are the bytes that wait for a reader and for
	// the writer.
	readBacklog, writeBacklog atomic.Int64
	// picosPerByte converts readBacklog to a wait.
	picosPerByte atomic.Int64
	wantWrite    chan struct{}
	wantSync     chan struct{}
	// pen is held from the moment that the writer takes an object's packets until
	// its records are either in the index or deleted.
	pen chan struct{}

	mu     sync.Mutex
	owners map[tiers.RecordID]policy.Key
	writes []write
}

// assumedReadRate, in bytes a second, stands in until a tier has been measured.
const assumedReadRate = 1e9

func newTier(number int, cfg Tier) *tier {
	t := &tier{Tier: cfg, number: int8(number)}
	t.ReadRate = cmp.Or(t.ReadRate, t.EmulateReadRate)
	t.allowed.Store(t.Capacity)
	if t.EmulateReadRate > 0 {
		t.emulated.waiters = make(chan delayed, maxDelayed)
	}
	if t.Slow == nil {
		if t.ReadRate == 0 {
			t.ReadRate = measureMemory()
		}
		return t
	}
	t.allowed.Store(cmp.Or(t.Capacity, maxCapacity))
	t.MaxIndex = cmp.Or(t.MaxIndex, max(512<<20, t.Slow.Capacity()/500))
	t.reads, t.readDue = make(chan *read, maxReads), make(chan struct{}, maxReads)
	t.wantWrite, t.wantSync, t.pen = make(chan struct{}, 1), make(chan struct{}, 1), make(chan struct{}, 1)
	t.owners = make(map[tiers.RecordID]policy.Key)
	return t
}

// measureMemory returns the bytes a second at which memory is copied. It takes
// the best of a few tries, as any of them may be interrupted.
func measureMemory() float64 {
	const half = 256 << 10
	buf := make([]byte, 2*half)
	best := time.Hour
	for range 8 {
		start := time.Now()
		copy(buf[half:], buf[:half])
		best = min(best, time.Since(start))
	}
	if best <= 0 {
		return 10 * assumedReadRate
	}
	return half / best.Seconds()
}

// current is the tier as the policy should see it now. used is what the policy
// has placed in it.
func (t *tier) current(used int64) policy.Tier {
	now := t.Tier.Tier
	now.Capacity = t.allowed.Load()
	if t.Slow == nil {
		return now
	}
	stats := t.Slow.Stats()
	now.ReadRate = cmp.Or(now.ReadRate, stats.ReadRate, assumedReadRate)
	t.picosPerByte.Store(int64(1e12 / now.ReadRate))
	now.Capacity = min(now.Capacity, t.Slow.Capacity())
	// The tier is as large as its index allows, if it goes on filling with objects
	// like those it has. The policy then chooses among them as in any full tier.
	if index := t.index.Load() + stats.IndexBytes; index > t.MaxIndex/2 && used > 0 {
		now.Capacity = min(now.Capacity, int64(float64(used)*float64(t.MaxIndex)/float64(index)))
	}
	return now
}

// queue is how long a new read would wait before the tier began it.
func (t *tier) queue(now time.Duration) time.Duration {
	if t.EmulateReadRate > 0 {
		return t.emulated.wait(now)
	}
	return time.Duration(t.readBacklog.Load() * t.picosPerByte.Load() / 1000)
}

func (t *tier) own(id tiers.RecordID, key policy.Key) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.owners[id] = key
}

// disown forgets a record, and returns the object that had it.
func (t *tier) disown(id tiers.RecordID) (policy.Key, bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	key, ok := t.owners[id]
	delete(t.owners, id)
	return key, ok
}
