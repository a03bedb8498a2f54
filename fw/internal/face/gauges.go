package face

import (
	"sync/atomic"

	"github.com/tierfwd/tierfwd/internal/estimate"
)

// Gauges are what a strategy that cooperates measures and counts on a face.
type Gauges struct {
	Link estimate.Link
	// Store is the Interests that the neighbour is expected to answer itself. Those
	// with MustBeFresh are in FreshStore, since a summary lists stale objects too.
	Store, FreshStore estimate.Path
	// Detours counts the Interests sent for the neighbour's store only, and
	// WrongGuesses those of them that came back. Spills counts those that took the
	// face because cheaper ones were full.
	Detours, WrongGuesses, Spills atomic.Uint64
}

// Gauges returns the face's gauges.
func (face *Face) Gauges() *Gauges { return &face.gauges }
