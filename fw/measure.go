package fw

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/ndn"
)

const (
	// measurementLifetime is how long a response time counts. After it, a hop
	// that was slow gets another chance.
	measurementLifetime = 10 * time.Second
	// A hop is failing after maxFailures time-outs or Nacks in a row, until
	// failureLifetime after the last.
	maxFailures     = 3
	failureLifetime = 5 * time.Second
)

// nextHop is a face of a route, with what has been measured of it. Concurrent
// updates may lose a sample, which an average can afford. The methods that
// update take a nil hop.
type nextHop struct {
	face *Face
	cost uint64

	// The first three are time.Durations.
	smoothedRTT, measured, failed atomic.Int64
	failures                      atomic.Int32
}

// succeed notes an answer. That to a repeated Interest gives no sample: it may
// answer either sending.
func (h *nextHop) succeed(now, rtt time.Duration, repeated bool) {
	if h == nil {
		return
	}
	if h.failures.Load() != 0 {
		h.failures.Store(0)
	}
	if repeated || h.measured.Load() == int64(now) { // one sample a batch is enough
		return
	}
	smoothed := h.responseTime(now, measurementLifetime)
	if smoothed == 0 {
		smoothed = rtt
	}
	h.smoothedRTT.Store(int64(max(smoothed+(rtt-smoothed)/8, 1)))
	h.measured.Store(int64(now))
}

func (h *nextHop) fail(now time.Duration) {
	if h != nil {
		h.failures.Store(min(h.failures.Load()+1, 1<<20))
		h.failed.Store(int64(now))
	}
}

// responseTime is 0 if the hop has not answered within lifetime.
func (h *nextHop) responseTime(now, lifetime time.Duration) time.Duration {
	if now-time.Duration(h.measured.Load()) > lifetime {
		return 0
	}
	return time.Duration(h.smoothedRTT.Load())
}

func (h *nextHop) failedTimes(times int32, now, lifetime time.Duration) bool {
	return h.failures.Load() >= times && now-time.Duration(h.failed.Load()) < lifetime
}

func (h *nextHop) failing(now time.Duration) bool {
	return h.face.down() || h.failedTimes(maxFailures, now, failureLifetime)
}

// pins keep the Interests of one read of an object on one next hop. The table
// is direct-mapped: a collision only costs a fresh choice.
type pins [4096]pin

type pin struct {
	sync.Mutex
	object policy.Key
	face   uint64
	// first is the segment that the hop was chosen for. An Interest at or before
	// it starts a new read, which gets a new choice.
	first uint64
	used  time.Duration
}

const pinLifetime = 4 * time.Second

func segmentOf(name ndn.Name) uint64 {
	_, last := name.Split()
	segment, _ := last.Number(ndn.TypeSegment)
	return segment
}

// face returns the face that this segment should follow, or 0.
func (p *pins) face(object policy.Key, segment uint64, now time.Duration) uint64 {
	pin := &p[object%policy.Key(len(p))]
	pin.Lock()
	defer pin.Unlock()
	if pin.object != object || segment <= pin.first || now-pin.used > pinLifetime {
		return 0
	}
	pin.used = now
	return pin.face
}

func (p *pins) set(object policy.Key, segment, face uint64, now time.Duration) {
	pin := &p[object%policy.Key(len(p))]
	pin.Lock()
	defer pin.Unlock()
	pin.object, pin.face, pin.first, pin.used = object, face, segment, now
}
