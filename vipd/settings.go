// Package vipd is the virtual plane of Mutlu and Yeh's "Cost-aware Joint Caching
// and Forwarding in Networks with Heterogeneous Cache Resources". Each request
// that enters the network becomes a virtual interest packet (VIP). Slot by slot,
// VIPs drain into caches and flow towards sources, and their recent movements
// tell the real store and forwarder what to keep and where to ask.
//
// Beyond the paper, neighbours tell each other what they hold and how far they
// are from a source, so that the forwarder can use their caches and their paths.
//
// A [Plane] is the algorithm, and is pure. A [Runner] steps one in real time and
// exchanges its VIPs with neighbours. Both publish [Tables].
package vipd

import (
	"fmt"
	"time"
)

// Settings are the plane's clock and bounds. They have the same keys in a
// daemon's config and in a scenario.
type Settings struct {
	// Slot is the time between steps.
	Slot time.Duration `yaml:"slot" json:"slot"`
	// Window is the number of slots that scores and flows average over (T), and
	// after which an idle object is forgotten.
	Window int `yaml:"window" json:"window"`
	// MaxObjects bounds each table. Near it, the oldest history leaves early.
	MaxObjects int `yaml:"max_objects" json:"max_objects"`
	// SilentSlots is how long a neighbour may say nothing and still be alive.
	SilentSlots int `yaml:"silent_slots" json:"silent_slots"`
	// CostRatio is how many times the cost of the cheapest next hop a dearer one
	// may have, and still take traffic that spills. Zero, like 1, allows none.
	CostRatio float64 `yaml:"cost_ratio" json:"cost_ratio"`
}

const (
	minSlot = time.Millisecond
	maxSlot = time.Hour

	maxCostRatio = 1000
)

// DefaultSettings returns the paper's slot and window.
func DefaultSettings() Settings {
	return Settings{Slot: time.Second, Window: 100, MaxObjects: 1 << 18, SilentSlots: 3, CostRatio: 2}
}

// Validate names the first setting that is out of range.
func (s Settings) Validate() error {
	if s.Slot < minSlot || s.Slot > maxSlot {
		return fmt.Errorf("slot is %v: choose from %v to %v", s.Slot, minSlot, maxSlot)
	}
	if s.CostRatio != 0 && !(s.CostRatio >= 1 && s.CostRatio <= maxCostRatio) {
		return fmt.Errorf("cost_ratio is %v: choose from 1, which lets nothing spill, to %d", s.CostRatio, maxCostRatio)
	}
	for _, r := range []struct {
		key             string
		value, min, max int
	}{
		{"window", s.Window, 1, 1_000_000},
		{"max_objects", s.MaxObjects, 16, 1 << 28},
		{"silent_slots", s.SilentSlots, 2, 1000},
	} {
		if r.value < r.min || r.value > r.max {
			return fmt.Errorf("%s is %d: choose from %d to %d", r.key, r.value, r.min, r.max)
		}
	}
	return nil
}

// Rules are the parts of the algorithm that the caching policy chooses. The
// zero value is the paper's algorithm with no regard for cost.
type Rules struct {
	// Omega weighs the tiers' costs against backlog (ω).
	Omega float64
	// SharedRate makes a tier's objects share its read rate. In the paper each
	// of them drains at the full rate.
	SharedRate bool
	// SharedLinks gives what one object leaves of a link's slot to the next. In
	// the paper a link carries one object a slot, however fast it is.
	SharedLinks bool
	// Cooperate exchanges summaries of what is held, lets traffic spill to dearer
	// hops, and moves the VIPs of unpopular objects in bulk.
	Cooperate bool
	// Passive publishes no flows. The plane still serves its neighbours.
	Passive bool
}

// Tier is one level of the node's store.
type Tier struct {
	// Capacity is in bytes.
	Capacity int64
	// ReadRate is in bytes a second.
	ReadRate float64
	// AdmissionCost and EvictionCost are paid per object moved.
	AdmissionCost, EvictionCost float64
}
