package demand

import (
	"math"
	"slices"
)

const (
	// Refit comes refitsPerFill times in as many requests as the cache has objects,
	// but within these numbers of requests.
	refitsPerFill        = 4
	minPeriod, maxPeriod = 32, 1 << 14

	// The half-lives of the two kinds of evidence, in requests for each object that
	// the cache holds.
	lastingLife = 20
	recentLife  = 0.5
	// enoughRequests give a precise rate. A cell with more forgets faster.
	enoughRequests = 1000

	// doubt is the squared number of standard deviations by which evidence must
	// differ from an estimate to move it half way.
	doubt = 6
	// What one age has shown fades by these factors on the way to the next.
	lastingCarry = 0.4
	recentCarry  = 0.6
	// carryDoubt is the number of requests that such a showing is tempered with.
	carryDoubt = 7
	// luck is the part of a count that is put down to chance, before any evidence.
	luck = 1.2
	// maxRate keeps a rate from very little exposure finite.
	maxRate = 100
	// negligible evidence is rounded to 0, since arithmetic on the smallest
	// floating-point numbers is slow.
	negligible = 1e-6
)

// pool is the evidence of all classes with one count bin.
type pool struct {
	evidence
	// prior is the rate that the count alone suggests, and rate the estimate.
	prior, rate float64
}

// Refit works out the scores anew, for a cache of about that many objects, and sets
// the half-life of the counts.
//
// Evidence is thin in most cells, so a rate is estimated in steps, each of which
// departs from the one before only as far as its evidence demands: the count taken
// as a rate, then the pool, then the cell's lasting evidence, then its recent.
func (m *Model) Refit(objects, halfLife float64) {
	m.objects, m.halfLife = objects, halfLife
	fills := float64(m.now-m.current().from) / objects
	m.regret.refit(objects, fills)
	m.ageCohorts()
	period := uint64(max(min(objects/refitsPerFill, float64(m.now)/4, maxPeriod), minPeriod))
	m.cohorts = append(m.cohorts, cohort{from: m.now, to: m.now + period})
	oldest, _ := binOf(min(2*(m.now+period), timeMask))
	m.ages = max(m.ages, oldest+1)

	for bin := range m.pooled {
		m.pooled[bin] = append(m.pooled[bin][:0], make([]pool, m.ages)...)
	}
	lasting, recent := math.Exp2(-fills/lastingLife), math.Exp2(-fills/recentLife)
	for _, r := range m.rows {
		r.settle(fills, lasting, recent)
		m.extend(r)
		for age, pools := 0, m.pooled[r.class%countBins]; age < m.ages; age++ {
			pools[age].requests += r.cells[age].lasting.requests
			pools[age].exposure += r.cells[age].lasting.exposure
		}
	}
	for bin := range m.pooled {
		m.fitPool(bin)
	}
	m.fitRows()
}

func (m *Model) fitRows() {
	m.regret.apply()
	for _, r := range m.rows {
		m.fit(r)
	}
}

// ageCohorts counts the time that the earlier cohorts have stayed open, and merges
// those that are close in age.
func (m *Model) ageCohorts() {
	since := m.current().from
	for _, c := range m.cohorts[:len(m.cohorts)-1] {
		// Its ages were spread evenly from young to old, and have grown by elapsed.
		young, old, elapsed := float64(since-c.to), float64(since-c.from)+1, float64(m.now-since)
		below := func(age float64) float64 {
			return (ramp(age-young) - ramp(age-old) - ramp(age-young-elapsed) + ramp(age-old-elapsed)) / (old - young)
		}
		for bin, _ := binOf(since - c.to); bin < m.ages && binStart(bin) < old+elapsed; bin++ {
			share := below(binStart(bin+1)) - below(binStart(bin))
			for number, open := range c.open {
				if open > 0 {
					m.rows[number].cells[bin].exposure += float64(open) * share
				}
			}
		}
	}
	m.current().to = m.now
	for i := len(m.cohorts) - 2; i >= 0; i-- {
		older, newer := &m.cohorts[i], &m.cohorts[i+1]
		if 2*(newer.to-older.from) > m.now-newer.to {
			continue
		}
		for number, open := range older.open {
			newer.open = append(newer.open, make([]int32, max(number+1-len(newer.open), 0))...)
			newer.open[number] += open
		}
		newer.from = older.from
		m.cohorts = slices.Delete(m.cohorts, i, i+1)
	}
}

func ramp(x float64) float64 { return max(x, 0) * max(x, 0) / 2 }

// settle completes the exposures of the last so many fills, and adds the new
// evidence to the old, which fades by the two factors.
func (r *row) settle(fills, lasting, recent float64) {
	var through int32
	for bin := len(r.cells) - 1; bin >= 0; bin-- {
		c := &r.cells[bin]
		c.exposure += float64(through) * binWidth(bin)
		through, c.through = through+c.through, 0
		keep := lasting
		if c.lasting.requests > enoughRequests {
			keep *= enoughRequests / c.lasting.requests
		}
		c.spread.fadeAndAdd(keep, c.exposure, fills)
		c.lasting.fadeAndAdd(keep, c.evidence)
		c.recent.fadeAndAdd(recent, c.evidence)
		c.evidence = evidence{}
	}
}

func (e *evidence) fadeAndAdd(keep float64, more evidence) {
	if e.requests = e.requests*keep + more.requests; e.requests < negligible {
		e.requests = 0
	}
	if e.exposure = e.exposure*keep + more.exposure; e.exposure < negligible {
		e.exposure = 0
	}
}

// fitPool starts from the rate that would give the bin's count.
func (m *Model) fitPool(countBin int) {
	count, life := math.Exp2((float64(countBin)+0.5)/2-1), m.halfLife/math.Ln2
	window := -life * math.Expm1(-float64(m.now+minPeriod)/life)
	rate := count * count / (count + luck) / window
	var s shrinker
	for age := range m.pooled[countBin] {
		p := &m.pooled[countBin][age]
		p.prior = rate / (1 + binStart(age)/life)
		p.rate = s.next(p.evidence, p.prior)
	}
}

// shrinker estimates the rates at successive ages. It remembers how the requests
// seen at the ages just before compare with those expected.
type shrinker struct{ seen, expected float64 }

// next returns a rate between the one expected and the one that e shows.
func (s *shrinker) next(e evidence, rate float64) float64 {
	guess := rate * (s.seen + carryDoubt) / (s.expected + carryDoubt)
	s.seen, s.expected = (s.seen+e.requests)*lastingCarry, (s.expected+e.exposure*rate)*lastingCarry
	if e.exposure <= 0 {
		return guess
	}
	z := surprise(e.requests, guess*e.exposure)
	return guess + (e.requests/e.exposure-guess)*z/(z+doubt)
}

// surprise is the squared number of standard deviations between two counts.
func surprise(seen, expected float64) float64 {
	return (seen - expected) * (seen - expected) / (max(seen, expected) + 1e-9)
}

// fit estimates a row's rates and scores.
func (m *Model) fit(r *row) {
	pools := m.pooled[r.class%countBins]
	if len(pools) < m.ages {
		return
	}
	var s shrinker
	var seen, expected, hazard float64
	for age := range r.cells {
		c := &r.cells[age]
		usual := min(max(s.next(c.lasting, pools[age].rate), 1e-20), maxRate)
		seen, expected = seen*recentCarry+c.recent.requests, expected*recentCarry+c.recent.exposure*usual
		lately := usual
		if z := surprise(seen, expected); expected > 0 && z > doubt {
			lately = min(usual*(seen/expected+(1-seen/expected)*(doubt/z)*(doubt/z)), maxRate)
		}
		least, extra := m.leastRate(r, age), m.regret.rate(binStart(age))
		c.rate, c.lately = float32(max(lately, usual, least)+extra), float32(max(lately, least)+extra)
		if c.lasting.exposure > 0 {
			hazard += lately * binWidth(age)
		}
	}
	r.chance = 1
	if hazard > 0 {
		r.chance = -math.Expm1(-hazard)
	}
	m.score(r)
}

// score works out a row's scores from the oldest age down.
func (m *Model) score(r *row) {
	// A stay is a run of bins that is best taken whole: no start of it has a better
	// ratio. Those on the stack follow one another, each worse than the one before.
	type stay struct{ hits, time float64 }
	var stack [maxAges]stay
	depth := 0
	for age := m.ages - 1; age >= 0; age-- {
		var best stay
		best.hits, best.time = spend(r.cells[age].rate, binWidth(age))
		for ; depth > 0 && stack[depth-1].hits*best.time > best.hits*stack[depth-1].time; depth-- {
			unasked := 1 - best.hits
			best = stay{best.hits + unasked*stack[depth-1].hits, best.time + unasked*stack[depth-1].time}
		}
		stack[depth] = best
		depth++
		r.scores[age] = float32(best.hits / best.time)
	}
	r.scores[m.ages] = r.scores[m.ages-1]
}

// spend returns the chance of a request within a span, and the time expected until
// the request or the span's end.
func spend(rate float32, span float64) (hit, time float64) {
	x := float64(rate) * span
	time = span * (1 + x/2) / (1 + x + x*x/2) // (1-e⁻ˣ)/rate, near enough
	return float64(rate) * time, time
}
