package sim

import (
	"math"
	"slices"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/lab/internal/report"
	"github.com/tierfwd/tierfwd/lab/internal/scenario"
)

// binsPerE makes the histogram of delays exact to 1%.
const binsPerE = 100

// outcomes are counted by the time at which a request was made.
type outcomes struct {
	requests, answered, hits, aggregated, published, hops int
	searches, failedSearches                              int
	delay, bytes, hitBytes                                float64
}

func (o *outcomes) add(more outcomes) {
	o.requests += more.requests
	o.answered += more.answered
	o.hits += more.hits
	o.aggregated += more.aggregated
	o.published += more.published
	o.hops += more.hops
	o.searches += more.searches
	o.failedSearches += more.failedSearches
	o.delay += more.delay
	o.bytes += more.bytes
	o.hitBytes += more.hitBytes
}

// meter holds running sums from the start of the run. A period's use is the
// difference between two readings.
type meter struct {
	at                                    time.Duration
	penalty, diskWrites, bytes, transport float64
	storage, byteSeconds, objectSeconds   float64
	slots, backlogSlots, virtualPenalty   float64
}

type tally struct {
	warmup, interval, end time.Duration
	caches                int
	capacity              float64

	measured   outcomes
	timeline   []outcomes
	tiers      []report.TierHits
	delays     histogram
	stepDelays []histogram // by interval
	linkBytes  []float64

	meter    meter
	atWarmup meter
	readings []meter // at the start of each interval
	// What the tiers hold now, and what that costs a second.
	heldBytes, heldObjects, storageRate float64
	// lostPenalty is that of the planes of routers that were killed.
	lostPenalty float64
	lastSlot    time.Duration
}

func (t *tally) start(u *scenario.Setup) {
	t.warmup, t.interval, t.end = u.Scenario.Workload.Warmup, u.Interval(), u.Workload.Duration()
	t.timeline = make([]outcomes, (t.end+t.interval-1)/t.interval)
	t.stepDelays = make([]histogram, len(t.timeline))
	t.linkBytes = make([]float64, len(u.Links))
}

func (t *tally) addTier(tier scenario.StoreTier) (index int) {
	t.capacity += float64(tier.Capacity)
	if index = slices.IndexFunc(t.tiers, func(h report.TierHits) bool { return h.Name == tier.Name }); index < 0 {
		index, t.tiers = len(t.tiers), append(t.tiers, report.TierHits{Name: tier.Name})
	}
	return index
}

// read brings the sums over time up to now.
func (t *tally) read(now time.Duration) meter {
	seconds := (now - t.meter.at).Seconds()
	t.meter.at = now
	t.meter.storage += t.storageRate * seconds
	t.meter.byteSeconds += t.heldBytes * seconds
	t.meter.objectSeconds += t.heldObjects * seconds
	return t.meter
}

// histogram counts delays in logarithmic bins.
type histogram struct {
	counts []int32
	total  int
}

func (h *histogram) add(d time.Duration) {
	bin := int(math.Round(math.Log1p(float64(d)) * binsPerE))
	if bin >= len(h.counts) {
		h.counts = append(h.counts, make([]int32, bin+1-len(h.counts))...)
	}
	h.counts[bin]++
	h.total++
}

// quantile returns the delay, in seconds, that a share of the requests kept within.
func (h *histogram) quantile(share float64) float64 {
	left := share * float64(h.total)
	for bin, count := range h.counts {
		if left -= float64(count); left <= 0 {
			return math.Expm1(float64(bin)/binsPerE) / 1e9
		}
	}
	return 0
}

func (t *tally) stepOf(r *request) int { return min(int(r.made/t.interval), len(t.timeline)-1) }

func (s *simulation) endWarmup() { s.tally.atWarmup = s.tally.read(s.now) }

func (s *simulation) sample() {
	t := &s.tally
	if t.readings = append(t.readings, t.read(s.now)); s.now < t.end {
		s.later(min(s.now+t.interval, t.end), s.sample)
	}
}

func (s *simulation) count(r *request, o outcomes) {
	t := &s.tally
	if o.hits+o.aggregated+o.published > 0 {
		if r.counted {
			return
		}
		r.counted = true
	}
	t.timeline[t.stepOf(r)].add(o)
	if r.made >= t.warmup {
		t.measured.add(o)
	}
}

func (s *simulation) countHit(r *request, in *tier) {
	if r.made >= s.tally.warmup && !r.counted {
		s.tally.tiers[in.hits].Hits++
	}
	s.count(r, outcomes{hits: 1, hops: r.hops, hitBytes: float64(r.object.Size)})
}

func (s *simulation) countAnswer(r *request, delay time.Duration) {
	s.count(r, outcomes{answered: 1, delay: delay.Seconds()})
	s.tally.stepDelays[s.tally.stepOf(r)].add(delay)
	if r.made >= s.tally.warmup {
		s.tally.delays.add(delay)
	}
}

func (s *simulation) countTransfer(p *port, bytes int64) {
	t := &s.tally
	t.meter.bytes += float64(bytes)
	t.meter.transport += p.link.Cost * float64(bytes) / float64(s.Unit)
	if s.now >= t.warmup {
		t.linkBytes[p.Link] += float64(bytes)
	}
}

// hold counts an object into a tier, or with a sign of -1 out of it.
func (s *simulation) hold(in *tier, size int64, sign float64) {
	t := &s.tally
	t.heldObjects += sign
	t.heldBytes += sign * float64(size)
	t.storageRate += sign * in.StorageCost * float64(size) / float64(s.Unit)
}

func (s *simulation) countMove(n *node, m policy.Move) {
	t := &s.tally
	t.read(s.now)
	if m.From != policy.Nowhere {
		s.hold(&n.tiers[m.From], m.Size, -1)
		t.meter.penalty += n.tiers[m.From].EvictionCost
	}
	if m.To != policy.Nowhere {
		s.hold(&n.tiers[m.To], m.Size, +1)
		t.meter.penalty += n.tiers[m.To].AdmissionCost
		if n.tiers[m.To].Disk {
			t.meter.diskWrites++
		}
	}
}

// countSlot leaves out the slots after the last request, in which the backlog only drains.
func (s *simulation) countSlot(backlog, penaltySoFar float64) {
	if m := &s.tally.meter; s.now <= s.tally.end {
		slots := float64((s.now - s.tally.lastSlot) / s.tick) // more than one in a long silence
		s.tally.lastSlot = s.now
		m.slots += slots
		m.backlogSlots += backlog * slots
		m.virtualPenalty = penaltySoFar + s.tally.lostPenalty
	}
}
