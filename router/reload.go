package router

import (
	"context"
	"errors"
	"reflect"
	"strings"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/fw"
	"github.com/tierfwd/tierfwd/router/config"
	"github.com/tierfwd/tierfwd/vipd"
)

// Reload applies what can change in a running router, and logs the settings that
// need a restart. If load fails or its config is refused, nothing changes.
func (d *Router) Reload(load func() (config.Config, error)) error {
	d.changing.Lock()
	defer d.changing.Unlock()
	if d.closed {
		return fw.ErrClosed
	}
	next, err := load()
	if err == nil {
		err = d.apply(next)
	}
	var refusal string
	if err != nil {
		refusal = err.Error()
		d.log.Error("reload refused; the running config stays", "error", err)
	} else if pending := differences("", reflect.ValueOf(d.config()), reflect.ValueOf(next)); len(pending) > 0 {
		d.log.Warn("config reloaded, but some settings need a restart", "settings", strings.Join(pending, ", "))
	} else {
		d.log.Info("config reloaded")
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.reloadError = refusal
	return err
}

// reloaded is the running config with the settings that a reload takes from next.
func reloaded(running, next config.Config) config.Config {
	running.Log.Level = next.Log.Level
	running.Store.DRAM.Size = next.Store.DRAM.Size
	running.Policy.Omega = next.Policy.Omega
	running.VIP = next.VIP
	running.Neighbors, running.Routes = next.Neighbors, next.Routes
	running.Forwarding.Strategies = next.Forwarding.Strategies
	next.Security.Verify, next.Security.Propagate = running.Security.Verify, running.Security.Propagate
	running.Security = next.Security
	return running
}

func (d *Router) apply(next config.Config) error {
	old := d.config()
	cfg := reloaded(old, next)
	if err := cfg.Validate(); err != nil {
		return err
	}
	if err := d.checkMemory(cfg.Store); err != nil {
		return err
	}
	key, err := cfg.VIP.Key()
	if err != nil {
		return err
	}
	trusted, err := reloadTrust(cfg.Security)
	if err != nil {
		return err
	}
	// The links come first, since only they can still be refused.
	if err := d.links.set(context.Background(), cfg); err != nil {
		return err
	}
	d.mu.Lock()
	d.cfg = cfg
	d.mu.Unlock()
	d.setLevel(cfg.Log.Level)
	d.logWarnings(trusted)
	d.store.WithPolicy(func(p policy.Policy) { policy.Retune(p, cfg.Policy) })
	if cfg.Store.DRAM.Size != old.Store.DRAM.Size { // else a size set by a command stays
		err = d.store.SetCapacity(0, int64(cfg.Store.DRAM.Size))
	}
	return errors.Join(err,
		d.manager.SetTrust(trusted.trust),
		d.plane.Configure(cfg.VIP.Settings, vipd.Rules(cfg.Policy.PlaneRules()), key),
		d.setStrategies(strategies(old), strategies(cfg)))
}

// differences lists the keys at which two configs differ.
func differences(key string, a, b reflect.Value) (keys []string) {
	switch {
	case a.Kind() == reflect.Struct:
		for field := range a.Type().Fields() {
			name, _, _ := strings.Cut(field.Tag.Get("yaml"), ",")
			if name == "-" {
				continue
			}
			keys = append(keys, differences(strings.Trim(key+"."+name, "."), a.FieldByIndex(field.Index), b.FieldByIndex(field.Index))...)
		}
	case a.Kind() == reflect.Slice && a.Len()+b.Len() == 0:
	case !reflect.DeepEqual(a.Interface(), b.Interface()):
		keys = []string{key}
	}
	return keys
}
