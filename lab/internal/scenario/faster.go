package scenario

import "time"

// SpeedUp changes the policy's and the walk's settings to suit a run that is k
// times faster than the scenario's time.
func (r *Router) SpeedUp(k float64) {
	*r = *clone(r)
	shorten := func(d *time.Duration) { *d = time.Duration(float64(*d) / k) }
	shorten(&r.Walk.SearchTime)
	shorten(&r.Walk.HopTime)
	r.Walk.HopTime = max(r.Walk.HopTime, 1)
	for i := range r.Walk.Contents {
		shorten(&r.Walk.Contents[i].SearchTime)
	}
	r.Policy.RC.Decay *= k
	for i := range r.Policy.RC.Contents {
		r.Policy.RC.Contents[i].Decay *= k
	}
}
