package sim

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/lab/internal/scenario"
	"github.com/tierfwd/tierfwd/router/config"
)

// farKeeper keeps only what has passed another router since the origin.
type farKeeper struct {
	policy.Policy
	declared bool
}

func (f farKeeper) UsesTrails() bool { return f.declared }

func (f farKeeper) Offer(now time.Duration, a policy.Arrival) policy.Trail {
	if a.Trail.Hops > 0 {
		f.Policy.Offer(now, a)
	}
	return policy.Trail{Hops: a.Trail.Hops + 1}
}

func TestTrailsTravelOnlyUnderAPolicyThatDeclaresThem(t *testing.T) {
	path := filepath.Join(t.TempDir(), "far.yaml")
	text := "version: 1\ntopology: {kind: tree, fanout: [1, 1]}\ntiers: [{capacity: 5 objects}]\nworkload: {objects: 5, duration: 5s}\npolicy: {name: far}\n"
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, declared := range []bool{true, false} {
		far := policy.Define("far", struct{}{}, func(_ struct{}, env policy.Env) (policy.Policy, error) {
			cfg := policy.DefaultConfig()
			cfg.Name = "lru"
			lru, err := policy.New(cfg, env)
			return farKeeper{lru, declared}, err
		})
		s, err := scenario.LoadWith(path, config.Extensions{Policies: []policy.Type{far}})
		if err != nil {
			t.Fatal(err)
		}
		setup, err := s.Setup(1)
		if err != nil {
			t.Fatal(err)
		}
		run, err := Run(t.Context(), setup, nil)
		if warned := strings.Contains(strings.Join(run.Warnings, " "), "UsesTrails"); err != nil || warned == declared || (run.HitRatio > 0) != declared {
			t.Errorf("declared %v: hit ratio %v, warnings %q, error %v", declared, run.HitRatio, run.Warnings, err)
		}
	}
}
