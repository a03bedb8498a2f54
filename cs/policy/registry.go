package policy

import (
	"fmt"
	"math/rand/v2"
	"time"
)

// Env is what a host lends to a policy.
type Env struct {
	Cache *Cache
	Rand  *rand.Rand
	// Scores are those of the node's virtual plane, for "vip" and "vip-paper".
	Scores Scores
	// Future counts the requests that will be made for an object, anywhere in the
	// network, from one time until another. Only a simulator has it, and only
	// "oracle" needs it.
	Future func(k Key, from, to time.Duration) int
	// Next is the position, among all the requests of a run, of the next one for an
	// object. Only a simulator has it, and only "belady" needs it.
	Next func(k Key) (position int, ok bool)
	// Types can be named beside the built-in policies.
	Types []Type
}

// Names lists the policies that a router can run. A simulator also has "oracle"
// and "belady".
func Names() []string {
	return []string{"vip", "vip-paper", "lru", "fifo", "random", "lfu", "tinylfu", "hcm", "pi", "ucache", "mc3", "rc", "arc", "s3fifo", "sieve", "none"}
}

// New builds the policy that cfg names, under its placement. If the result is
// an io.Closer, the host must close it.
func New(cfg Config, env Env) (Policy, error) {
	if err := cfg.ValidateWith(env.Types); err != nil {
		return nil, err
	}
	p, err := build(cfg, env)
	if err != nil {
		return nil, err
	}
	if cfg.Placement == "lce" || KeepsNothing(p) {
		return p, nil
	}
	return newPlaced(p, cfg, env)
}

func build(cfg Config, env Env) (Policy, error) {
	if custom, _ := cfg.custom(cfg.Name, env.Types); custom != nil { // the settings have been checked
		return custom(env)
	}
	switch cfg.Name {
	case "vip", "vip-paper":
		return newVIP(cfg, env), nil
	case "lfu":
		if cfg.LFU.AdmitAll {
			return newLFUAll(env.Cache), nil
		}
		return newLFU(cfg, env.Cache), nil
	case "lru":
		return newLRU(cfg.LRU, env.Cache), nil
	case "arc":
		return newTiered(env.Cache, newARC(cfg, env.Cache)), nil
	case "s3fifo":
		return newTiered(env.Cache, newS3FIFO(cfg, env.Cache)), nil
	case "sieve":
		return newTiered(env.Cache, newSieve()), nil
	case "fifo":
		return newFIFO(env.Cache), nil
	case "random":
		return newRandom(env), nil
	case "tinylfu":
		return newTinyLFU(env.Cache)
	case "hcm":
		return newHCM(cfg, env), nil
	case "pi":
		return newProbation(env.Cache), nil
	case "ucache":
		return newUCache(cfg, env.Cache), nil
	case "mc3":
		return newMC3(cfg, env.Cache), nil
	case "rc":
		return newReinforced(cfg, env.Cache)
	case "oracle":
		if env.Future == nil {
			return nil, needsFuture(cfg.Name)
		}
		return newOracle(cfg.Oracle, env), nil
	case "belady":
		if env.Next == nil {
			return nil, needsFuture(cfg.Name)
		}
		return newBelady(env), nil
	}
	return none{}, nil
}

func needsFuture(name string) error {
	return fmt.Errorf("name: %q needs to know the future, so it runs only in the simulator", name)
}
