// Package scenario reads the description of an experiment, and resolves it
// into the runs that the simulator and the testbed carry out.
//
// [Load] gives a [Scenario]. [Scenario.Cases] expands an experiment into one
// [Case] for each policy and point of its sweep. [Scenario.Setup] turns a case's
// scenario and a seed into nodes, links, routes and requests.
package scenario

import (
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/fw/strategy"
	"github.com/tierfwd/tierfwd/internal/textfile"
	"github.com/tierfwd/tierfwd/lab/internal/topology"
	"github.com/tierfwd/tierfwd/lab/internal/workload"
	"github.com/tierfwd/tierfwd/router/config"
	"github.com/tierfwd/tierfwd/tiers"
	"github.com/tierfwd/tierfwd/vipd"
)

// Version is the newest format that this release reads.
const Version = 1

// Scenario is a scenario file.
type Scenario struct {
	Version     int    `yaml:"version"`
	Title       string `yaml:"title"`
	Description string `yaml:"description"`

	// Folder is what paths in the file are relative to, in place of the file's own
	// folder. Reading the file uses it up.
	Folder string `yaml:"folder,omitempty"`

	Topology topology.Config `yaml:"topology"`
	// Link applies to every link. The topology's file overrides it, and Links both.
	Link  LinkSettings `yaml:"link"`
	Links []LinkRule   `yaml:"links"`
	// RouteBy is what routes minimise: ByHops, ByDelay or ByCost.
	RouteBy string `yaml:"route_by"`

	// A role that is left out goes to the nodes that the topology gives it, or
	// else to all.
	Consumers Selection `yaml:"consumers"`
	Producers Selection `yaml:"producers"`
	Caches    Selection `yaml:"caches"`
	// Router applies to every node, and Nodes overrides it.
	Router `yaml:",inline"`
	Nodes  []NodeRule `yaml:"nodes"`
	// Vipd applies to every node that exchanges VIPs.
	Vipd vipd.Settings `yaml:"vipd"`

	Consumer Consumer        `yaml:"consumer"`
	Producer Producer        `yaml:"producer"`
	Workload workload.Config `yaml:"workload"`
	Events   []Event         `yaml:"events"`
	// Aggregation lets a request wait on an earlier one for the same object.
	// Real routers always do.
	Aggregation bool `yaml:"aggregation"`
	// Interval is the step of results over time; 0 gives about 50 steps.
	Interval time.Duration `yaml:"interval"`
	Sim      Sim           `yaml:"sim"`
	Lab      Lab           `yaml:"lab"`

	// Policies lists what to compare: names of policies, or of Variants.
	Policies []string            `yaml:"policies"`
	Variants map[string]Settings `yaml:"variants"`
	// Seeds is the number of runs of each case. They count up from Seed.
	Seeds int    `yaml:"seeds"`
	Seed  uint64 `yaml:"seed"`
	// Sweep and Figures belong to the main experiment.
	Sweep       []Axis       `yaml:"sweep"`
	Figures     []Figure     `yaml:"figures"`
	Experiments []Experiment `yaml:"experiments"`

	name       string // as the user gave it
	dir        string // for relative paths
	doc        *textfile.Document
	extensions config.Extensions
	// overridden lists the keys set since the file was read.
	overridden []string
}

// Router holds the settings that may differ from node to node.
type Router struct {
	// Tiers are listed fastest first. Only caches have them.
	Tiers  []Tier        `yaml:"tiers"`
	Policy policy.Config `yaml:"policy"`
	// Strategy is Auto, or a name with any parameters.
	Strategy string              `yaml:"strategy"`
	Walk     strategy.WalkConfig `yaml:"walk"`
	// Demand multiplies a consumer's request rate.
	Demand float64 `yaml:"demand"`

	usesFlows bool // set with the strategy, once the node is resolved
}

// Strategies. Auto is VIP under a VIP policy, and otherwise LeastResponseTime.
const (
	Auto              = "auto"
	BestRoute         = "best-route"
	LeastResponseTime = "least-response-time"
	VIP               = "vip"
	RandomWalk        = "random-walk"
)

// Tier is one level of a node's store. A rate of 0 is unlimited.
type Tier struct {
	// Name defaults to dram, disk, disk2 and so on.
	Name     string `yaml:"name"`
	Capacity Space  `yaml:"capacity"`
	ReadRate Speed  `yaml:"read_rate"`
	// WriteRate defaults to ReadRate.
	WriteRate     *Speed  `yaml:"write_rate"`
	AdmissionCost float64 `yaml:"admission_cost"`
	EvictionCost  float64 `yaml:"eviction_cost"`
	// StorageCost is per object and second.
	StorageCost float64 `yaml:"storage_cost"`
	// WriteBudget is the write rate that a policy should keep to; 0 sets none.
	WriteBudget Speed `yaml:"write_budget"`
	// Type names a tier that the program adds, and Settings are its own keys. Real
	// routers open it; the simulator goes by the capacity and the rates.
	Type     string         `yaml:"type,omitempty"`
	Settings tiers.Settings `yaml:"settings,omitempty"`
}

// NodeRule overrides the settings of some nodes.
type NodeRule struct {
	Match Selection `yaml:"match"`
	// Tiers, if there are any, replace the scenario's.
	Tiers []Tier `yaml:"tiers"`
	// Set holds keys of [Router].
	Set Settings `yaml:"set"`
}

// LinkSettings applies to each direction of a link. A nil field changes nothing.
type LinkSettings struct {
	// Rate is unlimited at 0, the default.
	Rate  *Speed         `yaml:"rate"`
	Delay *time.Duration `yaml:"delay"`
	// Jitter moves each delay by up to this much, either way.
	Jitter *time.Duration `yaml:"jitter"`
	// Loss is the share of packets lost, from 0 to 0.9.
	Loss *float64 `yaml:"loss"`
	// Queue bounds what waits to be sent; 0, the default, leaves it to the engine.
	Queue *Space `yaml:"queue"`
	// Cost is the transport cost of one object, 1 by default.
	Cost *float64 `yaml:"cost"`
}

// LinkRule overrides the settings of the links between two sets of nodes.
type LinkRule struct {
	Between      []string `yaml:"between"`
	LinkSettings `yaml:",inline"`
}

// Consumer describes the applications that make requests.
type Consumer struct {
	// Delay is the one-way delay between an application and its router.
	Delay time.Duration `yaml:"delay"`
}

// Producer describes the origins of objects.
type Producer struct {
	// Rate is how fast one origin serves, unlimited at 0.
	Rate Speed `yaml:"rate"`
	// Delay is added to every answer.
	Delay time.Duration `yaml:"delay"`
	// Popularity makes an origin send its count of an object's requests with the
	// object, as a cache does under "hcm". Only the simulator's origins can.
	Popularity bool `yaml:"popularity"`
}

// Sim holds the settings that only the simulator reads.
type Sim struct {
	// Tick is the period of the policies' timers, when no virtual plane sets it.
	Tick time.Duration `yaml:"tick"`
	// Resend is the time until what a link has lost or dropped is sent again.
	Resend time.Duration `yaml:"resend"`
	// Restart is the time that a router takes to start.
	Restart time.Duration `yaml:"restart"`
	// EvictionReads makes an eviction occupy its tier for one read, as a move
	// to another tier always does.
	EvictionReads bool `yaml:"eviction_reads"`
	// InterestsQueue makes a request stand in line behind the objects on a link.
	InterestsQueue bool `yaml:"interests_queue"`
}

// Event is a change during a run.
type Event struct {
	At     time.Duration `yaml:"at"`
	Action string        `yaml:"action"`
	// Link names the two ends of a link, for Fail, Restore and Degrade.
	Link []string `yaml:"link"`
	// Node names a node, for Kill and Restart.
	Node string `yaml:"node"`
	// LinkSettings holds what Degrade changes.
	LinkSettings `yaml:",inline"`
}

// Actions of events. Restore undoes both Fail and Degrade. Shift is carried
// out by the workload.
const (
	Fail    = "fail"
	Restore = "restore"
	Degrade = "degrade"
	Kill    = "kill"
	Restart = "restart"
	Shift   = "shift"
)

func defaults() *Scenario {
	return &Scenario{
		Router: Router{
			Policy: policy.DefaultConfig(), Strategy: Auto, Walk: strategy.DefaultWalkConfig(), Demand: 1,
		},
		Vipd:        vipd.DefaultSettings(),
		Workload:    workload.DefaultConfig(),
		RouteBy:     ByHops,
		Aggregation: true,
		Sim:         Sim{Tick: time.Second, Resend: time.Second, Restart: 100 * time.Millisecond, InterestsQueue: true},
		Lab:         defaultLab(),
		Seeds:       3,
		Seed:        1,
	}
}

// Name is the built-in name or the path that the scenario was loaded by.
func (s *Scenario) Name() string { return s.name }

// Extensions are the policies, strategies and tiers that the program adds.
func (s *Scenario) Extensions() config.Extensions { return s.extensions }

// UsesVIP reports whether the router's policy or strategy needs the virtual plane.
func (r *Router) UsesVIP() bool {
	return r.usesFlows || r.Policy.UsesPlane()
}
