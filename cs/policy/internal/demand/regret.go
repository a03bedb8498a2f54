package demand

import "math"

const (
	// regretLife is the half-life of the lost hits, in requests for each object held.
	regretLife = 5
	// regretGain turns the hits lost for each object held into a rate, which also
	// grows with their square, by regretCurve.
	regretGain, regretCurve = 8, 8
	// A loss of regretStep hits for each object held, and of at least minRegretStep,
	// changes the scores without waiting for a Refit.
	regretStep, minRegretStep = 0.05, 16
	// regretSlack is the hits for each object held that may be lost by chance.
	regretSlack = 0.02
	// regretSlope is how many times less the oldest objects of LRU gain than the newest.
	regretSlope = 4
	// maxReach bounds the reach, in requests for each object held.
	maxReach = 64
)

// regret counts the hits that LRU would have had over those that the cache had. When
// the traffic changes, every class must be learnt anew. Until then this favours the
// recently used, as far as the losses show a need.
type regret struct {
	objects float64
	// reach is the age up to which LRU would hold an object: the span of requests that
	// has as many different objects as the cache holds.
	reach float64
	// applied is what lost was when the scores were last worked out.
	lost, applied float64
}

// note takes the gap since an object's last request, which is infinite for its first.
func (r *regret) note(gap float64) {
	// The mean of the gaps, each cut off at a span, is the number of different objects in it.
	r.reach = min(r.reach+2*(1-min(gap, r.reach)/r.objects), maxReach*r.objects)
}

// Behind counts hits that LRU would have had and the cache did not. A negative number
// is for the reverse, which makes up for earlier losses only.
func (m *Model) Behind(hits float64) {
	r := &m.regret
	if r.lost = max(r.lost+hits, 0); r.lost > r.applied+max(regretStep*r.objects, minRegretStep) {
		m.fitRows()
	}
}

func (r *regret) refit(objects, fills float64) {
	r.objects, r.reach = objects, max(r.reach, objects)
	r.lost *= math.Exp2(-fills / regretLife)
}

func (r *regret) apply() { r.applied = r.lost }

// rate is what is added to the chance of a request at an age.
func (r *regret) rate(age float64) float64 {
	excess := r.applied/r.objects - regretSlack
	if !(excess > 0) || age > r.reach {
		return 0
	}
	return regretGain * excess * (1 + regretCurve*excess) / r.objects / (1 + regretSlope*age/r.reach)
}
