package policy

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"time"
)

// Config selects a built-in policy and holds the settings of all of them. It
// has the same keys in a daemon's config and in a scenario.
type Config struct {
	Name string `yaml:"name" json:"name"`
}

// DefaultConfig returns the settings that a daemon starts from.
func DefaultConfig() Config { return Config{Name: "none"} }

// Env is what a host lends to a policy.
type Env struct {
	Cache *Cache
	Rand  *rand.Rand
}

// Names lists the built-in policies.
func Names() []string { return []string{"none"} }

// New builds the policy that cfg names.
func New(cfg Config, env Env) (Policy, error) {
	switch cfg.Name {
	case "none":
		return none{}, nil
	}
	return nil, fmt.Errorf("unknown policy %q: choose one of %s", cfg.Name, strings.Join(Names(), ", "))
}

// none keeps nothing.
type none struct{}

func (none) Request(time.Duration, Request) Trail  { return Trail{} }
func (none) Offer(time.Duration, Arrival) Trail    { return Trail{} }
func (none) Adopt(time.Duration, Object, int)      {}
func (none) Forget(Key, int)                       {}
func (none) Victim(time.Duration, int) (Key, bool) { return 0, false }
func (none) Tick(time.Duration)                    {}
