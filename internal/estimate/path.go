package estimate

import (
	"sync"
	"sync/atomic"
	"time"
)

const (
	// lifetime is how long an estimate counts. After it, a path that was slow gets
	// another chance.
	lifetime = 10 * time.Second
	// A queue stands if even the quickest answer of queueTime had to wait. That is
	// remembered for queueMemory, since spilling soon shortens the queue.
	queueTime   = 50 * time.Millisecond
	queueMemory = 2 * time.Second
	// minQueue is the least wait that is not a host's jitter.
	minQueue = 2 * time.Millisecond
	// smoothing is the number of samples that an estimate follows.
	smoothing = 8
	// othersQueued is how many requests of other routers a queue is taken to hold.
	othersQueued = 8
)

// duration is a time.Duration that any goroutine may read.
type duration struct{ v atomic.Int64 }

func (d *duration) load() time.Duration   { return time.Duration(d.v.Load()) }
func (d *duration) store(v time.Duration) { d.v.Store(int64(v)) }

// Path is one kind of request over a link, such as those of a prefix. The zero
// value is ready, and is used with one link.
type Path struct {
	// usual is the smoothed round-trip time, and ahead the requests that were pending
	// on the link at those sendings. floor is the round-trip time with no queue, and 0
	// before the first answer.
	usual, floor duration
	ahead        float
	// sampled is the time of the latest sample. waiting is that of the first
	// request since the latest answer, or 0.
	sampled, waiting duration
	// A queue, and a mark or a loss, are remembered until these times.
	queuedUntil, congestedUntil duration

	mu sync.Mutex
	// quickest is the least round-trip time from since on.
	quickest, since time.Duration
}

// Request is one that is pending. It ends with the first call of Answer, Refuse or
// Cancel. They do nothing after that, or on the zero value.
type Request struct {
	link *Link
	path *Path
	// ahead counts the requests that were pending on the link.
	ahead int64
}

// Send notes a request.
func (p *Path) Send(l *Link, now time.Duration) Request {
	if _, counts := p.silence(l, now); !counts {
		p.waiting.store(now)
	}
	return Request{l, p, l.pending.Add(1) - 1}
}

// Answer ends a request with size bytes. A round-trip time of 0 gives no sample.
func (r *Request) Answer(now, rtt time.Duration, size int64) {
	if r.link != nil {
		r.link.deliver(now, size)
		r.Refuse(now, rtt)
	}
}

// Refuse ends a request that came back with no Data. cost is the time that it will
// have taken to get the Data elsewhere, and 0 gives no sample.
func (r *Request) Refuse(now, cost time.Duration) {
	if r.link == nil {
		return
	}
	if r.path.waiting.load() != 0 {
		r.path.waiting.store(0)
	}
	if cost > 0 && r.path.sampled.load() != now { // one sample a batch is enough
		r.path.sample(r.link, now, cost, r.ahead)
	}
	r.Cancel()
}

// Congest notes that a queue on the request's path has marked or dropped the answer.
func (r *Request) Congest(now time.Duration) {
	if r.link != nil {
		r.path.congestedUntil.store(now + lifetime)
		r.link.queued.Store(int64(now))
	}
}

// Queued reports whether the request's path has lately had a queue.
func (r *Request) Queued(now time.Duration) bool {
	return r.link != nil && now < max(r.path.queuedUntil.load(), r.path.congestedUntil.load())
}

// Expected is the estimate of the request's path, or 0 once it has ended.
func (r *Request) Expected(now time.Duration) time.Duration {
	if r.link == nil {
		return 0
	}
	return r.path.Estimate(r.link, now).Expected
}

// Cancel ends a request that was not answered over its link.
func (r *Request) Cancel() {
	if r.link != nil {
		r.link.end()
		*r = Request{}
	}
}

func (p *Path) sample(l *Link, now, rtt time.Duration, ahead int64) {
	if !p.mu.TryLock() {
		return
	}
	defer p.mu.Unlock()
	usual, usuallyAhead, floor := rtt, float64(ahead), p.floor.load()
	if p.measured(now) {
		usual = p.usual.load() + (rtt-p.usual.load())/smoothing
		usuallyAhead = p.ahead.load() + (usuallyAhead-p.ahead.load())/smoothing
	} else {
		floor, p.quickest, p.since = rtt, rtt, now
	}
	if ahead == 0 { // None of our own was in its way, so the path itself may have grown.
		floor += (rtt - floor) / smoothing
	}
	floor, p.quickest = min(floor, rtt), min(p.quickest, rtt)
	p.usual.store(usual)
	p.ahead.store(usuallyAhead)
	p.floor.store(floor)
	p.sampled.store(now)
	if now-p.since >= queueTime {
		if queued(p.quickest, floor) {
			p.queuedUntil.store(now + queueMemory)
			l.queued.Store(int64(now))
		}
		p.quickest, p.since = rtt, now
	}
}

func queued(rtt, floor time.Duration) bool { return rtt > floor+max(floor/4, minQueue) }

func (p *Path) measured(now time.Duration) bool {
	return p.floor.load() > 0 && now-p.sampled.load() <= lifetime
}

// silence is the time for which requests have gone without any answer.
func (p *Path) silence(l *Link, now time.Duration) (length time.Duration, counts bool) {
	since := p.waiting.load()
	return now - since, since != 0 && since >= l.revived.load() && now-since <= lifetime
}

// project corrects the usual time for the requests that are pending now. Where the
// queue is further on, or the link has not been measured, the link's capacity
// explains too little: the wait is then taken to be in proportion to our requests.
// Otherwise a path that we had filled once would seem slow after it had drained.
func (p *Path) project(l *Link, floor time.Duration) time.Duration {
	usual, ahead, pending := p.usual.load(), p.ahead.load(), float64(l.pending.Load())
	byCapacity := usual + l.backlog(pending-ahead)
	inProportion := floor + time.Duration(float64(usual-floor)*(pending+othersQueued)/(ahead+othersQueued))
	if pending < ahead {
		return min(byCapacity, inProportion)
	}
	return max(byCapacity, inProportion)
}

// Estimate is what a request sent now would meet.
type Estimate struct {
	// Expected is how long the answer should take, or 0 if nothing is known. Wait is
	// the part of that spent in queues.
	Expected, Wait time.Duration
	// Full says that a queue has stood on the path lately, and the answer would wait.
	Full bool
	// Congested says that a queue has lately marked or dropped an answer, and so
	// cannot grow much longer.
	Congested bool
}

// Estimate takes a path that has stopped answering to be at least as slow as its
// silence is long.
func (p *Path) Estimate(l *Link, now time.Duration) (e Estimate) {
	floor := p.floor.load()
	if p.measured(now) {
		e.Expected = max(p.project(l, floor), l.backlog(1), floor)
	}
	if silence, counts := p.silence(l, now); counts {
		e.Expected = max(e.Expected, silence)
	}
	e.Wait, e.Congested = max(e.Expected-floor, 0), now < p.congestedUntil.load()
	e.Full = now < p.queuedUntil.load() && queued(e.Expected, floor) || e.Congested && e.Wait > minQueue
	return e
}
