package router

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/tierfwd/tierfwd/cs"
	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/router/config"
	"github.com/tierfwd/tierfwd/vipd"
)

// plane joins the virtual plane to the store and the forwarder, which know
// nothing of it.
type plane struct {
	*vipd.Runner
	keepsNothing bool
	period       time.Duration
	// wanted says that the policy or some neighbour has a use for demand.
	wanted atomic.Bool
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
	p.typicalSize.Store(int64(cfg.Store.ObjectSize))
	p.Runner, err = vipd.New(vipd.Config{
		Settings: cfg.VIP.Settings,
		Rules:    vipd.Rules(cfg.Policy.PlaneRules()),
		Key:      key,
		NextHops: func(name ndn.Name, dst []uint64) []uint64 { return d.forwarder.AppendCheapestFaces(dst, name) },
		Send: func(id uint64, wire []byte) {
			if face := d.forwarder.Face(id); face != nil {
				face.Send(wire)
			}
		},
		OnState: func(id uint64, s vipd.State) {
			if face := d.forwarder.Face(id); face != nil && face.Status().Options.Neighbor {
				face.SetLiveness(s == vipd.Alive, s == vipd.Silent)
				d.log.Info("neighbour is "+s.String(), "uri", face.Status().URI)
			}
		},
	})
	return p, err
}

func (p *plane) demand(key policy.Key, name ndn.Name, size int64) {
	if !p.wanted.Load() {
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
