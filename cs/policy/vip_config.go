package policy

import "time"

// Scores is a virtual plane as a policy sees it. The tables of package vipd
// implement it.
type Scores interface {
	// Score is an object's VIPs per slot, averaged over the window.
	Score(key uint64) float64
	// Window returns the number of slots in the window, and the length of each.
	Window() (slots int, slot time.Duration)
	// Changes visits the objects whose scores have changed since the last call,
	// with the VIPs that neighbours have sent for them since.
	Changes(visit func(key uint64, received float64))
}

// noPlane stands in for a host that runs no virtual plane.
type noPlane struct{}

func (noPlane) Score(uint64) float64          { return 0 }
func (noPlane) Window() (int, time.Duration)  { return 100, time.Second }
func (noPlane) Changes(func(uint64, float64)) {}

// VIPConfig holds what "vip" adds to "vip-paper". With every switch but Plane
// off, the two are the same.
type VIPConfig struct {
	// Immediate scores an object by a forecast of its demand, which is learnt from
	// the traffic and follows each request at once, instead of by the plane's window.
	Immediate bool `yaml:"immediate" json:"immediate"`
	// Promote moves an object whose score has risen to a faster tier.
	Promote bool `yaml:"promote" json:"promote"`
	// SharedRate shares a tier's read rate among its objects: in the virtual
	// plane, by sending a hit upstream when the tier's queue is the slower way, and
	// by sparing a busy tier the writes that are worth least.
	SharedRate bool `yaml:"shared_rate" json:"shared_rate"`
	// SharedLinks lets several objects' VIPs cross a link in one slot.
	SharedLinks bool `yaml:"shared_links" json:"shared_links"`
	// WeighDelay favours objects that take long to fetch. It needs Immediate.
	WeighDelay bool `yaml:"weigh_delay" json:"weigh_delay"`
	// Cooperate uses neighbours' caches and dearer paths, and allows in the score
	// for a copy next door. It needs Plane.
	Cooperate bool `yaml:"cooperate" json:"cooperate"`
	// Plane lets the virtual plane influence the store and the forwarder at all.
	// It is on in "vip-paper".
	Plane bool `yaml:"plane" json:"plane"`

	// Margin is how many times another's score an object needs to displace it,
	// with Immediate or Promote.
	Margin float64 `yaml:"margin" json:"margin"`
	// HalfLife is how many requests, per object that the store can hold, halve a
	// count.
	HalfLife float64 `yaml:"half_life" json:"half_life"`
	// Relayed is what a neighbour's request counts for toward the score, with
	// Immediate. A neighbour's VIP counts for the rest of 1.
	Relayed float64 `yaml:"relayed" json:"relayed"`
	// Patience is the wait in a tier's queue up to which SharedRate changes
	// nothing in the store.
	Patience time.Duration `yaml:"patience" json:"patience"`
}

// PlaneRules is what a policy asks of the virtual plane. It converts to the Rules
// of package vipd.
type PlaneRules struct {
	Omega                   float64
	SharedRate, SharedLinks bool
	Cooperate, Passive      bool
}

// UsesPlane reports whether the policy needs [Env.Scores].
func (c Config) UsesPlane() bool { return c.Name == "vip" || c.Name == "vip-paper" }

// PlaneRules returns the rules for the node's virtual plane.
func (c Config) PlaneRules() PlaneRules {
	parts := c.vipParts()
	return PlaneRules{
		Omega: c.Omega, SharedRate: parts.SharedRate, SharedLinks: parts.SharedLinks,
		Cooperate: c.Name == "vip" && parts.Plane && parts.Cooperate, Passive: c.Name == "vip" && !parts.Plane,
	}
}

// vipParts returns the settings that are in force.
func (c Config) vipParts() VIPConfig {
	parts := c.VIP
	if c.Name == "vip-paper" {
		parts = VIPConfig{Plane: true}
	}
	if !parts.Immediate && !parts.Promote {
		parts.Margin = 1
	}
	return parts
}
