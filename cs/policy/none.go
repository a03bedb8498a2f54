package policy

import "time"

// none keeps nothing.
type none struct{}

func (none) Request(time.Duration, Request) Trail  { return Trail{} }
func (none) Offer(time.Duration, Arrival) Trail    { return Trail{} }
func (none) Adopt(time.Duration, Object, int)      {}
func (none) Forget(Key, int)                       {}
func (none) Victim(time.Duration, int) (Key, bool) { return 0, false }
func (none) Tick(time.Duration)                    {}

func (none) Explain(time.Duration, Object) Explanation {
	return Explanation{Reason: "the policy keeps nothing"}
}
