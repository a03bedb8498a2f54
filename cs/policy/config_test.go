package policy

import (
	"math"
	"strings"
	"testing"
)

func TestABadSettingIsNamedByItsKey(t *testing.T) {
	for want, spoil := range map[string]func(*Config){
		`name: unknown policy "hmc"`:  func(c *Config) { c.Name = "hmc" },
		`name: "oracle" needs`:        func(c *Config) { c.Name = "oracle" },
		`name: "belady" needs`:        func(c *Config) { c.Name = "belady" },
		"history: 0 is not between 1": func(c *Config) { c.History = 0 },
		"placement: unknown":          func(c *Config) { c.Placement = "everywhere" },
		"hcm.omega: NaN":              func(c *Config) { c.HCM.Omega = math.NaN() },
		"hcm.utility: unknown":        func(c *Config) { c.HCM.Utility = "" },
		"mc3.guard: 0.5":              func(c *Config) { c.MC3.Guard = 0.5 },
		"rc.threshold: 100":           func(c *Config) { c.RC.Threshold = c.RC.Limit },
		"rc.contents.0.decay: 0":      func(c *Config) { c.RC.Contents = []RCContent{{Prefix: "/a"}} },
		"rc.contents.0.prefix: ":      func(c *Config) { c.RC.Contents = []RCContent{{Decay: 1}} },
		"plan.0.prefixes.1: ":         func(c *Config) { c.Plan = []Planned{{Node: "other", Prefixes: []string{"/a", "/a"}}} },
	} {
		cfg := DefaultConfig()
		spoil(&cfg)
		if _, err := New(cfg, Env{Cache: NewCache(nil, 1)}); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%v, want %s", err, want)
		}
	}
}
