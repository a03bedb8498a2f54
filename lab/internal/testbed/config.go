package testbed

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/lab/internal/scenario"
	"github.com/tierfwd/tierfwd/lab/internal/traffic"
	"github.com/tierfwd/tierfwd/router/config"
	"github.com/tierfwd/tierfwd/tiers/disk"
)

const (
	// minSlot keeps the slots of a fast run from taking all the processors.
	minSlot = 20 * time.Millisecond
	// minTick is minSlot where no node uses VIPs, and slots only drive timers.
	minTick = 500 * time.Millisecond
	// minSilence keeps a busy host from passing for a dead neighbour.
	minSilence = 500 * time.Millisecond
	// unlimited stands for a link with no rate, in bytes a second.
	unlimited            = 100e9 / 8
	maxSegmentsPerObject = 4096
)

// A Site is where a node runs.
type Site struct {
	// Neighbors has the URI at each of the node's ports.
	Neighbors []string
	// Disk, with a tier's number added, is the path of its file.
	Disk string
}

// Configs turns the nodes of a scenario into routers' settings.
type Configs struct {
	scale traffic.Scale
	// stored multiplies the sizes that the store and the policies see. It
	// includes the store's overhead, so that a tier holds as many objects as in
	// the scenario.
	stored   float64
	segments int
	slot     time.Duration
}

// NewConfigs prepares the settings of one run.
func NewConfigs(scale traffic.Scale) Configs {
	setup, largest := scale.Setup(), 0
	for object := range setup.Workload.Objects() {
		if setup.Workload.Size(object) > setup.Workload.Size(largest) {
			largest = object
		}
	}
	slot := max(scale.Real(setup.Scenario.Sim.Tick), minTick)
	if slices.ContainsFunc(setup.Nodes, func(n scenario.Node) bool { return n.UsesVIP() }) {
		slot = max(scale.Real(setup.Scenario.Vipd.Slot), minSlot)
	}
	return Configs{
		slot:  min(slot, time.Hour),
		scale: scale, stored: float64(scale.Stored()) / float64(setup.Unit),
		segments: min(max(scale.Object(largest).Count, config.Default().Store.SegmentsPerObject), maxSegmentsPerObject),
	}
}

// Node returns a node's settings, with the default listeners.
func (c Configs) Node(n int, site Site, routes []Route) (config.Config, error) {
	setup := c.scale.Setup()
	node := &setup.Nodes[n]
	cfg := config.Default()
	cfg.Extensions = setup.Scenario.Extensions()
	faster := node.Router
	faster.SpeedUp(c.scale.Time)
	cfg.Policy, cfg.Walk = faster.Policy, faster.Walk
	cfg.Policy.VIP.Patience = c.scale.Real(node.Policy.VIP.Patience)
	cfg.VIP.Settings = setup.Scenario.Vipd
	cfg.VIP.Slot, cfg.VIP.SilentSlots = c.slot, max(cfg.VIP.SilentSlots, int(minSilence/c.slot))
	cfg.Forwarding.Strategies = []config.Strategy{{Prefix: scenario.AppendPrefix(nil, n).Prefix(1).String(), Strategy: node.Strategy}}
	c.store(&cfg.Store, node, site)
	for i, port := range node.Ports {
		link := setup.Links[port.Link]
		neighbor := config.Neighbor{URI: site.Neighbors[i], Capacity: unlimited, TransportCost: link.Cost}
		if link.Rate > 0 {
			neighbor.Capacity = c.storedRate(link.Rate)
		}
		if port.Sibling {
			neighbor.Sibling = setup.Nodes[port.Peer].Walk.Router
		}
		cfg.Neighbors = append(cfg.Neighbors, neighbor)
	}
	for _, r := range routes {
		cfg.Routes = append(cfg.Routes, config.Route{Prefix: r.prefix().String(), Via: site.Neighbors[r.port], Cost: r.cost})
	}
	if err := cfg.Validate(); err != nil {
		return cfg, fmt.Errorf("node %q cannot be a real router: %w", node.Name, err)
	}
	return cfg, nil
}

func (c Configs) storedRate(rate float64) units.Rate {
	return units.Rate(math.Ceil(rate * c.stored * c.scale.Time))
}

func (c Configs) store(store *config.Store, node *scenario.Node, site Site) {
	timeout, _ := c.scale.Patience()
	store.DRAM, store.Disks = config.Tier{}, nil
	store.SegmentsPerObject, store.ObjectSize = c.segments, min(units.Size(c.scale.Stored()), units.GiB)
	store.Staging = 1 // so that only the scenario's tiers answer
	store.ReadTimeout = min(timeout, time.Minute)
	for i, t := range node.Store {
		tier := config.Tier{
			Name: t.Name, Size: units.Size(math.Ceil(float64(t.Capacity) * c.stored)), ReadRate: c.storedRate(t.ReadRate),
			AdmissionCost: t.AdmissionCost, EvictionCost: t.EvictionCost, StorageCost: t.StorageCost * c.scale.Time,
			EmulateReadRate: units.Rate(math.Ceil(c.scale.Rate(t.ReadRate))), EmulateWriteRate: c.storedRate(t.WriteRate),
		}
		if !t.Disk {
			store.DRAM = tier
			continue
		}
		d := config.Disk{Path: fmt.Sprint(site.Disk, i), Tier: tier, Capacity: tier.Size, Type: t.Type, Settings: t.Settings}
		d.WriteBudget = units.Size(float64(c.storedRate(t.WriteBudget)) * (24 * time.Hour).Seconds())
		d.Size = units.Size(disk.SizeFor(int64(d.Capacity)))
		store.Disks = append(store.Disks, d)
	}
}
