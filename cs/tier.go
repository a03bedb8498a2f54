package cs

import (
	"cmp"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tierfwd/tierfwd/cs/internal/queue"
	"github.com/tierfwd/tierfwd/tiers"
)

// tier is the running state of one level.
type tier struct {
	Tier
	number int8
	// allowed is the capacity that was configured or set since.
	allowed atomic.Int64

	_              cacheLine
	hits, requests atomic.Uint64
	_              cacheLine

	emulated emulatedQueue

	// The rest is for slow tiers.

	// records counts all that the index has here, of which spares are spare.
	records, spares atomic.Int64
	// reserved is the capacity that is taken from the policy for spares, in bytes.
	reserved atomic.Int64
	// excessSpares is the index, in bytes, that the janitor should free of spares.
	excessSpares atomic.Int64

	reads chan *read
	// readDue has a token for each read, to be taken first. Readers that waited on
	// reads itself would each be handed one, and start them out of order.
	readDue chan struct{}
	// readBacklog is the bytes that wait for a reader, and picosPerByte converts
	// it to a wait.
	readBacklog, picosPerByte atomic.Int64

	// queuedBytes is what waits for the writers, borrowed memory or not.
	queuedBytes                    atomic.Int64
	wantWrite, wantSync, wantSweep chan struct{}
	// writeInFlight has a channel for each writer. It is full from the moment that
	// the writer takes an object's packets until its records are either in the
	// index or deleted.
	writeInFlight []chan struct{}

	mu     sync.Mutex
	writes queue.Queue[write]
	// lost is the records that the tier has dropped, and the index may still have.
	lost map[tiers.RecordID]struct{}

	// These are the keeper's. saved is the capacity that a stop has filled with
	// objects of the memory tiers.
	saved        int64
	copies       copyAllowance
	indexLimited bool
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
	t.wantWrite, t.wantSync, t.wantSweep = make(chan struct{}, 1), make(chan struct{}, 1), make(chan struct{}, 1)
	// A writer copies and checksums a few GB a second.
	for range min(1+runtime.NumCPU()/4, 8) {
		t.writeInFlight = append(t.writeInFlight, make(chan struct{}, 1))
	}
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

func (t *tier) writable() bool { return t.Slow != nil && t.Slow.Online() }

// queue is how long a new read would wait before the tier began it.
func (t *tier) queue(now time.Duration) time.Duration {
	if t.EmulateReadRate > 0 {
		return t.emulated.wait(now)
	}
	return time.Duration(t.readBacklog.Load() * t.picosPerByte.Load() / 1000)
}
