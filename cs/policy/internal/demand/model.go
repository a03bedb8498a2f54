// Package demand learns how soon objects are asked for again, in the spirit of
// Beckmann, Chen and Cidon, "LHD: Improving Cache Hit Rate by Maximizing Hit
// Density".
//
// Time is counted in requests. Each request gives its object a class, and opens an
// interval that the next request closes. For each class and age, the [Model] counts
// the intervals that closed there and the time that all intervals spent there. The
// ratio is the chance of a request at that age. An object's score is the most hits
// for each unit of time that keeping it can be expected to give, over all the ages
// at which it could be let go. So an old object scores high if its like come due.
//
// Objects that are only remembered, in a [History], teach it as well as those that
// are held. It therefore learns about what a cache refuses.
package demand

import (
	"math"
	"slices"
	"sort"
	"unsafe"
)

// Model holds what has been learnt. The caller keeps the records, and must pass
// each to Forget when it lets go of it.
type Model struct {
	now uint64
	// objects is about how many the cache holds. That many requests make a fill.
	objects float64
	// halfLife is that of the counts, in requests.
	halfLife float64
	regret   regret

	rowOf [classes]*row
	rows  []*row
	// ages is the number of bins in each row.
	ages int
	// cohorts cut all time since the start into spans, oldest first. The last runs
	// until the next Refit.
	cohorts []cohort
	// pooled is scratch space, with the chance of a request by count bin and age.
	pooled [countBins][]pool
	// factors has the product for each weight and discount.
	factors [256]float32
}

// row is what is known of one class.
type row struct {
	class, number int
	cells         []cell
	// scores has the score at the start of each bin, and one more for the end.
	scores []float32
	// chance is that of another request at any age that has evidence.
	chance float64
}

// evidence is the requests that closed intervals at some age, and the time that
// intervals spent at it.
type evidence struct{ requests, exposure float64 }

type cell struct {
	// evidence is that since the last Refit, which adds it to the other two. Of
	// those, recent fades much faster.
	evidence
	lasting, recent evidence
	spread          spread
	// through counts the intervals that have spent all of every earlier bin since
	// the last Refit, which adds them to exposure.
	through int32
	// rate is the estimated chance of a request, for each unit of time. lately is
	// the same, but quicker to fall.
	rate, lately float32
}

// cohort counts the open intervals that began in a span of time, by row. That
// spares Refit a visit to every object.
type cohort struct {
	from, to uint64
	open     []int32
}

// NewModel returns a model that knows only that an object's count of requests
// stands for its rate.
func NewModel() *Model {
	m := &Model{halfLife: math.MaxFloat32, ages: 1, cohorts: []cohort{{}}}
	for i := range m.factors {
		r := Record(i) << weightField().shift
		m.factors[i] = float32(math.Exp2(r.Weight() - float64(r.get(discountField()))/discountSteps))
	}
	return m
}

// Bytes is about the memory that the model takes.
func (m *Model) Bytes() int64 {
	perRow := m.ages*int(unsafe.Sizeof(cell{})+4) + len(m.cohorts)*4
	return int64(unsafe.Sizeof(*m)) + int64(len(m.rows)*perRow)
}

// Due reports whether Refit must be called before the next Request.
func (m *Model) Due() bool { return m.now >= m.current().to }

func (m *Model) current() *cohort { return &m.cohorts[len(m.cohorts)-1] }

// Request returns an object's record after a request that counts for amount.
func (m *Model) Request(r Record, amount float64) Record {
	m.now++
	gap, exactGap, count := gapFirst, math.Inf(1), amount
	if r != 0 {
		age := r.age(m.now)
		m.close(r).requests++
		count += r.count() * math.Exp2(-float64(age)/m.halfLife)
		if r.Asked() {
			gap, exactGap = gapBin(age), float64(age)
		}
	}
	m.regret.note(exactGap)
	r = r.at(m.now).with(gapField(), gap).withCount(count, m.dither())
	m.open(r)
	return r
}

// Credit returns a record with its count raised by demand that was no request
// here. r may be 0.
func (m *Model) Credit(r Record, amount float64) Record {
	if r == 0 {
		r = r.at(m.now).with(gapField(), gapUnasked).withCount(amount, m.dither())
		m.open(r)
		return r
	}
	// The count is stated as of the latest request, so the amount is dated back.
	raised := r.withCount(r.count()+amount*math.Exp2(min(float64(r.age(m.now))/m.halfLife, 2)), m.dither())
	if raised.class() != r.class() {
		m.close(r)
		m.open(raised)
	}
	return raised
}

// Forget ends the interval of a record that the caller lets go of.
func (m *Model) Forget(r Record) {
	if r != 0 {
		m.close(r)
	}
}

func (m *Model) dither() float64 { return float64(m.now*0x9e3779b97f4a7c15>>40) / (1 << 24) }

// Score is the hits that holding an object can be expected to give for each
// request that the node gets, times its weight and discount.
func (m *Model) Score(r Record) float32 {
	row := m.rowOf[r.class()]
	if row == nil {
		return 0
	}
	bin, fraction := binOf(r.age(m.now))
	if bin >= m.ages {
		bin, fraction = m.ages-1, 1
	}
	low, high := row.scores[bin], row.scores[bin+1]
	return (low + (high-low)*fraction) * m.factor(r)
}

// Chance is that of any further request, as seen just after an object's latest.
func (m *Model) Chance(r Record) float64 {
	if row := m.rowOf[r.class()]; row != nil {
		return row.chance
	}
	return 1
}

// factor also ranks the counts within a bin.
func (m *Model) factor(r Record) float32 {
	above := r.get(countField()) - countSteps - r.countBin()*binSteps - binSteps/2
	return m.factors[r>>weightField().shift] * (1 + float32(above)*(math.Ln2/countSteps))
}

// Surplus is how many more hits an object can be expected to give, up to its next
// request, than others that score rival would in its place. It is below 1.
func (m *Model) Surplus(r Record, rival float64) float64 {
	row := m.rowOf[r.class()]
	if row == nil {
		return 0
	}
	rival /= float64(m.factor(r))
	var best, sum float64
	bin, fraction := binOf(r.age(m.now))
	for unasked := 1.0; bin < m.ages && unasked > best-sum; bin, fraction = bin+1, 0 {
		hit, time := spend(row.cells[bin].lately, binWidth(bin)*float64(1-fraction))
		sum += unasked * (hit - rival*time)
		best, unasked = max(best, sum), unasked*(1-hit)
	}
	return best
}

// open counts an interval from now on.
func (m *Model) open(r Record) {
	row, c, age := m.row(r.class()), m.cohortOf(r), r.age(m.now)
	if row.number >= len(c.open) {
		c.open = append(c.open, make([]int32, len(m.rows)-len(c.open))...)
	}
	c.open[row.number]++
	m.expose(row, m.counted(c, age), age, -1)
}

// close stops counting an interval, and returns the cell of its age.
func (m *Model) close(r Record) *cell {
	row, c, age := m.row(r.class()), m.cohortOf(r), r.age(m.now)
	// A history can hold a record twice, or mistake one object for another.
	if row.number < len(c.open) && c.open[row.number] > 0 {
		c.open[row.number]--
		m.expose(row, m.counted(c, age), age, 1)
	}
	bin, _ := binOf(age)
	return &row.cells[min(bin, m.ages-1)]
}

// counted is the age up to which an open interval's exposure is in the cells. The
// current cohort is counted ahead, to its end, and the others up to the last Refit.
func (m *Model) counted(c *cohort, age uint64) uint64 {
	if c == m.current() {
		return age + max(c.to, m.now) - m.now
	}
	return age - min(age, m.now-m.current().from)
}

// expose adds sign times the span from one age to another, which may run backwards.
func (m *Model) expose(row *row, from, to uint64, sign int32) {
	m.exposeUpTo(row, to, sign)
	m.exposeUpTo(row, from, -sign)
}

func (m *Model) exposeUpTo(row *row, age uint64, sign int32) {
	bin, _ := binOf(age)
	bin = min(bin, m.ages-1)
	c := &row.cells[bin]
	c.through += sign
	c.exposure += float64(sign) * (float64(age) - binStart(bin))
}

func (m *Model) cohortOf(r Record) *cohort {
	began := m.now - min(r.age(m.now), m.now)
	if c := m.current(); began > c.from {
		return c
	}
	return &m.cohorts[sort.Search(len(m.cohorts)-1, func(i int) bool { return m.cohorts[i].to >= began })]
}

func (m *Model) row(class int) *row {
	if m.rowOf[class] == nil {
		r := &row{class: class, number: len(m.rows)}
		m.rowOf[class], m.rows = r, append(m.rows, r)
		m.extend(r)
		m.fit(r)
	}
	return m.rowOf[class]
}

// extend gives a row a cell for every age.
func (m *Model) extend(r *row) {
	r.cells = slices.Grow(r.cells, m.ages-len(r.cells))[:m.ages]
	r.scores = slices.Grow(r.scores, m.ages+1-len(r.scores))[:m.ages+1]
}
