package policy

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/tierfwd/tierfwd/internal/textfile"
)

// Config selects a built-in policy and holds the settings of all of them. It
// has the same keys in a daemon's config and in a scenario. Start from
// [DefaultConfig].
type Config struct {
	Name string `yaml:"name" json:"name"`
	// History bounds how many objects a policy remembers besides those it holds.
	// Under "vip" a large store raises the bound.
	History int `yaml:"history" json:"history"`
	// Omega weighs the tiers' admission and eviction costs against performance
	// (ω), for "vip", "vip-paper" and "lfu".
	Omega float64 `yaml:"omega" json:"omega"`

	// Placement picks the routers on a path that may keep an object: "lce",
	// "lcd", "cl4m", "random", "probcache" or "planned".
	Placement string `yaml:"placement" json:"placement"`
	// Centrality is this router's betweenness, for "cl4m".
	Centrality float64 `yaml:"centrality" json:"centrality"`
	// TimeWindow is the target time window of "probcache" (T_tw).
	TimeWindow float64 `yaml:"time_window" json:"time_window"`
	// Node is this router's name in Plan.
	Node string    `yaml:"node" json:"node"`
	Plan []Planned `yaml:"plan" json:"plan,omitempty"`

	VIP    VIPConfig    `yaml:"vip" json:"vip"`
	LFU    LFUConfig    `yaml:"lfu" json:"lfu"`
	LRU    LRUConfig    `yaml:"lru" json:"lru"`
	HCM    HCMConfig    `yaml:"hcm" json:"hcm"`
	UCache UCacheConfig `yaml:"ucache" json:"ucache"`
	MC3    MC3Config    `yaml:"mc3" json:"mc3"`
	RC     RCConfig     `yaml:"rc" json:"rc"`
	Oracle OracleConfig `yaml:"oracle" json:"oracle"`
	// Custom holds the settings of each [Type], by its name.
	Custom map[string]Settings `yaml:"custom,omitempty" json:"custom,omitempty"`
}

// DefaultConfig returns the settings that a daemon starts from.
func DefaultConfig() Config {
	return Config{
		Name:       "vip",
		History:    1 << 18,
		Placement:  "lce",
		TimeWindow: 10,
		VIP: VIPConfig{
			Immediate: true, Promote: true, SharedRate: true, SharedLinks: true, WeighDelay: true, Cooperate: true, Plane: true,
			Margin: 1.7, HalfLife: 30, Relayed: 0.7, Patience: 100 * time.Millisecond,
		},
		LRU:    LRUConfig{Promote: true},
		HCM:    HCMConfig{Popularity: 2, Omega: 0.1, Ghost: 1, High: 0.2, Utility: "product"},
		UCache: UCacheConfig{Protected: 0.5, Ghost: 1},
		MC3:    MC3Config{Weight: 0.5, Guard: 2},
		RC:     RCConfig{Decay: 0.001, Limit: 100},
		Oracle: OracleConfig{Period: 24 * time.Hour},
	}
}

// UsesNames reports whether the settings go by name prefix. If not, a host may
// leave [Request.Name] empty.
func (c Config) UsesNames() bool { return len(c.RC.Contents) > 0 || len(c.Plan) > 0 }

// Validate checks every setting, whichever policy it belongs to. An error
// starts with the setting's key and a colon.
func (c Config) Validate() error { return c.ValidateWith(nil) }

// ValidateWith is Validate for a program that has policies of its own.
func (c Config) ValidateWith(types []Type) error {
	_, planErr := c.planned()
	_, contentsErr := c.RC.periods()
	return cmp.Or(
		oneOf("name", "policy", c.Name, slices.Concat(Names(), typeNames(types), []string{"oracle", "belady"})...),
		c.checkCustom(types),
		within("history", c.History, 1, 1<<30),
		oneOf("placement", "placement", c.Placement, "lce", "lcd", "cl4m", "random", "probcache", "planned"),
		within("centrality", c.Centrality, 0, maxTrailValue),
		within("time_window", c.TimeWindow, 1e-3, 1e6),
		planErr,
		within("omega", c.Omega, 0, 1e12),
		within("vip.margin", c.VIP.Margin, 1, 100),
		within("vip.half_life", c.VIP.HalfLife, 0.1, 1e6),
		within("vip.relayed", c.VIP.Relayed, 0, 1),
		within("vip.patience", c.VIP.Patience, 0, time.Hour),
		within("hcm.popularity", c.HCM.Popularity, 1, 1<<30),
		within("hcm.omega", c.HCM.Omega, 0, 1),
		within("hcm.ghost", c.HCM.Ghost, 0, 1000),
		within("hcm.high", c.HCM.High, 0, 1),
		oneOf("hcm.utility", "utility", c.HCM.Utility, "popularity", "distance", "product"),
		within("ucache.protected", c.UCache.Protected, 0, 1),
		within("ucache.ghost", c.UCache.Ghost, 0, 1000),
		within("mc3.weight", c.MC3.Weight, 1e-3, 1),
		within("mc3.guard", c.MC3.Guard, 1, 1e6),
		within("rc.limit", c.RC.Limit, 1, 1<<30),
		within("rc.threshold", c.RC.Threshold, 0, c.RC.Limit-1),
		within("rc.decay", c.RC.Decay, minDecay, maxDecay),
		contentsErr,
		within("oracle.period", c.Oracle.Period, time.Millisecond, 100_000*time.Hour),
	)
}

func within[T int | float64 | time.Duration](key string, v, least, most T) error {
	if v >= least && v <= most {
		return nil
	}
	return fmt.Errorf("%s: %v is not between %v and %v", key, v, least, most)
}

func oneOf(key, kind, v string, valid ...string) error {
	if slices.Contains(valid, v) {
		return nil
	}
	return fmt.Errorf("%s: %w", key, textfile.Unknown(kind, v, valid))
}
