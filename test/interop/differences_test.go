//go:build interop

package interop

import "slices"

// outcome is what the two forwarders sent after a step.
type outcome struct {
	*trial
	step      step
	ours, nfd []emitted
}

func sameFrames(a, b []emitted) bool {
	return slices.EqualFunc(a, b, func(a, b emitted) bool { return a.String() == b.String() })
}

func (o *outcome) differs() bool { return !sameFrames(o.ours, o.nfd) }

// difference is a row of the compatibility page.
type difference struct {
	topic    string
	explains func(*outcome) bool
}

var differences = []difference{}
