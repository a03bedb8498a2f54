// Package bench measures any NDN forwarder through its client socket, and
// compares several side by side.
//
// Its consumer and producer batch their system calls and sign nothing, so that
// the forwarder is what gets measured. Every byte of content is checked.
package bench

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// Workload is one kind of traffic.
type Workload struct {
	Name string
	// Size is the content of one Data, in bytes.
	Size int
	// Objects is the working set, read in random order after a warm-up. With 0,
	// every name is new, and the warm-up fills the store.
	Objects  int
	Segments int
	// Window is the Interests that each client keeps in flight.
	Window  int
	Clients int
	// Routes is how many prefixes the objects are spread over.
	Routes int
	// Pause is waited before each round of Interests.
	Pause time.Duration
	// Fill, if above 0, makes a run of new names begin without a warm-up, and end
	// after so many objects at the latest.
	Fill int
	// Alone makes the producer leave after the warm-up, so that the router cannot
	// send reads upstream to spare a busy disk. A miss is then a Nack.
	Alone bool
}

// The limits of a workload.
const (
	maxSize     = 8600
	maxSegments = 1 << 16
	maxWindow   = 4096
	maxClients  = 2000
	maxObjects  = 100_000_000
	maxRoutes   = 10_000_000
)

func standard(name string, size, objects int) Workload {
	return Workload{Name: name, Size: size, Objects: objects, Segments: 128, Window: 64, Clients: 1, Routes: 1}
}

func with(w Workload, change func(*Workload)) Workload {
	change(&w)
	return w
}

// Workloads lists the built-in workloads. The first four run by default. disk-8000
// reads 2 GB, which is 30 times a DRAM tier of 64 MiB. fill-8000 passes 1 GB, which
// the default store has room for.
func Workloads() []Workload {
	return []Workload{
		standard("hit-8000", 8000, 64), standard("hit-100", 100, 64),
		standard("forward-8000", 8000, 0), standard("forward-100", 100, 0),
		with(standard("disk-8000", 8000, 1966), func(w *Workload) { w.Alone = true }),
		with(standard("hit-single", 1000, 8192), func(w *Workload) { w.Segments = 1 }),
		with(standard("forward-single", 1000, 0), func(w *Workload) { w.Segments = 1 }),
		with(standard("fill-8000", 8000, 0), func(w *Workload) { w.Fill = 1000 }),
	}
}

// Find returns the built-in workload of that name.
func Find(name string) (Workload, error) {
	var names []string
	for _, w := range Workloads() {
		names = append(names, w.Name)
	}
	if i := slices.Index(names, strings.ToLower(name)); i >= 0 {
		return Workloads()[i], nil
	}
	return Workload{}, fmt.Errorf("unknown workload %q: choose from %s", name, strings.Join(names, ", "))
}

func (w Workload) check() error {
	within := func(what string, v, low, high int) error {
		if v < low || v > high {
			return fmt.Errorf("%s %d: choose %d to %d", what, v, low, high)
		}
		return nil
	}
	return errors.Join(
		within("size", w.Size, 1, maxSize), within("objects", w.Objects, 0, maxObjects), within("segments", w.Segments, 1, maxSegments),
		within("window", w.Window, 1, maxWindow), within("clients", w.Clients, 1, maxClients), within("routes", w.Routes, 1, maxRoutes),
	)
}

// Shape returns the named workloads, or else the first four, with the window,
// clients and routes of shape, and its segments and objects if it has any.
func Shape(names []string, shape Workload) ([]Workload, error) {
	if len(names) == 0 {
		for _, w := range Workloads()[:4] {
			names = append(names, w.Name)
		}
	}
	var shaped []Workload
	for _, name := range names {
		w, err := Find(name)
		if err != nil {
			return nil, err
		}
		w.Window, w.Clients, w.Segments, w.Routes = shape.Window, shape.Clients, cmp.Or(shape.Segments, w.Segments), shape.Routes
		if w.Objects > 0 && shape.Objects != 0 {
			w.Objects = shape.Objects
		}
		if err := w.check(); err != nil {
			return nil, err
		}
		shaped = append(shaped, w)
	}
	return shaped, nil
}
