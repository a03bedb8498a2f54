package router

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/tierfwd/tierfwd/cs"
	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/fw"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/router/config"
	"github.com/tierfwd/tierfwd/vipd"
)

// plane joins the virtual plane to the store and the forwarder, which know
// nothing of it.
type plane struct {
	*vipd.Runner
	keepsNothing, cooperates bool
	period                   time.Duration
	// wanted says that the policy or a configured neighbour has a use for demand.
	wanted, hasDiscovered atomic.Bool
	// typicalSize stands in for the size of an object that is not held.
	typicalSize atomic.Int64
	tiers       []vipd.Tier
}

// newPlane may come before d's forwarder, which is needed only once it runs.
func newPlane(d *Router, cfg config.Config) (*plane, error) {
	key, err := cfg.VIP.Key()
	if err != nil {
		return nil, err
	}
	p := &plane{keepsNothing: cfg.Policy.Name == "none", period: min(max(cfg.VIP.Slot, 100*time.Millisecond), time.Second)}
	rules := cfg.Policy.PlaneRules()
	p.cooperates = rules.Cooperate
	var hops []fw.NextHop
	p.typicalSize.Store(int64(cfg.Store.ObjectSize))
	p.Runner, err = vipd.New(vipd.Config{
		Settings:  cfg.VIP.Settings,
		Rules:     vipd.Rules(rules),
		Key:       key,
		IdleAlone: !ranksByWindow(cfg.Policy),
		NextHops:  func(name ndn.Name, dst []uint64) []uint64 { return d.forwarder.AppendCheapestFaces(dst, name) },
		Routes: func(name ndn.Name, dst []vipd.Route) []vipd.Route {
			hops = d.forwarder.AppendNextHops(hops[:0], name)
			for _, hop := range hops {
				dst = append(dst, vipd.Route(hop))
			}
			return dst
		},
		Measure: func(id uint64) vipd.LinkReading {
			face := d.forwarder.Face(id)
			if face == nil {
				return vipd.LinkReading{}
			}
			traffic := face.Status().Traffic
			return vipd.LinkReading{Capacity: face.Load().Capacity, BytesIn: traffic.InBytes, BytesOut: traffic.OutBytes}
		},
		Send: func(id uint64, wire []byte) {
			if face := d.forwarder.Face(id); face != nil {
				face.Send(wire)
			}
		},
		OnState: func(id uint64, s vipd.State) {
			if face := d.forwarder.Face(id); face != nil && face.Status().Options.Neighbor {
				face.SetLiveness(s == vipd.Alive, s == vipd.Silent && !rules.Passive)
				d.log.Info("neighbour is "+s.String(), "uri", face.Status().URI)
			}
		},
	})
	return p, err
}

// summarize lets neighbours learn what the store holds.
func (p *plane) summarize(cache *policy.Cache) {
	if p.cooperates {
		cache.Watch(func(key policy.Key, held bool) { p.Hold(uint64(key), held) })
	}
}

// forForwarder returns nil unless the policy cooperates.
func (p *plane) forForwarder() fw.Plane {
	if !p.cooperates {
		return nil
	}
	return advice{p.Tables(), p.Runner}
}

// advice implements fw.Plane.
type advice struct {
	*vipd.Tables
	runner *vipd.Runner
}

func (a advice) Nearer(prefix, name ndn.Name, face uint64) bool {
	return a.runner.Nearer(prefix, name, face)
}

// ranksByWindow reports whether a policy needs the plane's own scores.
func ranksByWindow(c policy.Config) bool {
	return c.UsesPlane() && (c.Name == "vip-paper" || !c.VIP.Immediate)
}

func (p *plane) demand(key policy.Key, name ndn.Name, size int64) {
	if !p.wanted.Load() && !p.hasDiscovered.Load() {
		return
	}
	if size == 0 {
		size = p.typicalSize.Load()
	}
	p.Demand(uint64(key), name, size)
}

// followStore keeps the plane's tiers those of the store, whose capacities and
// measured rates change while it runs.
func (p *plane) followStore(ctx context.Context, store *cs.Store) {
	every(ctx, p.period, func() { p.follow(store.Stats()) })
}

func (p *plane) follow(s cs.Stats) {
	var tiers []vipd.Tier
	var bytes, objects int64
	for _, t := range s.Tiers {
		tiers = append(tiers, vipd.Tier{Capacity: t.Capacity, ReadRate: t.ReadRate, AdmissionCost: t.AdmissionCost, EvictionCost: t.EvictionCost})
		bytes, objects = bytes+t.Bytes, objects+t.Objects
	}
	if objects > 0 {
		p.typicalSize.Store(bytes / objects)
	}
	if !p.keepsNothing && !slices.Equal(tiers, p.tiers) {
		p.tiers = tiers
		p.SetTiers(tiers)
	}
}

// every calls work once a period until ctx ends.
func every(ctx context.Context, period time.Duration, work func()) {
	ticker := time.NewTicker(period)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			work()
		}
	}
}
