package fw

import "github.com/tierfwd/tierfwd/ndn"

// Plane is what a strategy that cooperates asks of the virtual plane. Its methods
// run on the packet path, and must not wait.
type Plane interface {
	// Holders appends to dst the faces of the neighbours that seem to hold an object.
	Holders(object uint64, dst []uint64) []uint64
	// Nearer reports whether the neighbour on a face is known to be nearer than
	// this router to the source of a name, whose FIB entry is prefix.
	Nearer(prefix, name ndn.Name, face uint64) bool
	// CostRatio is how many times the cheapest cost a hop that takes a spill may have.
	CostRatio() float64
}

// FaceLoad is what a strategy that cooperates has done with a face.
type FaceLoad struct {
	// Capacity is the bytes a second at which Data can come. Unless it was set, it
	// is 0 until the link has been full.
	Capacity float64
	// Detours counts the Interests sent for the neighbour's store only, and
	// WrongGuesses those of them that came back. Spills counts those that took the
	// face because cheaper ones were full.
	Detours, WrongGuesses, Spills uint64
}

// Load returns the face's measurements.
func (f *Face) Load() FaceLoad {
	g := f.inner().Gauges()
	return FaceLoad{g.Link.Capacity(), g.Detours.Load(), g.WrongGuesses.Load(), g.Spills.Load()}
}

// SetCapacity states the bytes a second at which Data can come. With 0 it is measured.
func (f *Face) SetCapacity(capacity float64) { f.inner().Gauges().Link.Configure(capacity) }

// AppendNextHops appends all of a name's next hops, cheapest first. It does not wait.
func (f *Forwarder) AppendNextHops(hops []NextHop, name ndn.Name) []NextHop {
	if r := f.fib.Longest(name); r != nil {
		for _, hop := range r.Hops {
			hops = append(hops, NextHop{hop.Face.ID(), hop.Cost})
		}
	}
	return hops
}
