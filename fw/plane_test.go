package fw

import (
	"context"
	"math/rand/v2"
	"testing"

	"github.com/tierfwd/tierfwd/cs"
	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/vipd"
)

// planeRig is a forwarder with a small store and a running plane, joined as a
// router joins them.
type planeRig struct {
	*rig
	plane *vipd.Runner
	stop  func()
}

func (r *planeRig) Holders(key uint64, dst []uint64) []uint64 {
	return r.plane.Tables().Holders(key, dst)
}

func (r *planeRig) Nearer(prefix, name ndn.Name, id uint64) bool {
	return r.plane.Nearer(prefix, name, id)
}

func (r *planeRig) CostRatio() float64 { return r.plane.Tables().CostRatio() }

// newPlaneRig loses lostShare of the plane's messages.
func newPlaneRig(t *testing.T, settings vipd.Settings, policyName string, lostShare float64) *planeRig {
	r := &planeRig{}
	r.plane = must(vipd.New(vipd.Config{
		Settings: settings, Rules: vipd.Rules{SharedLinks: true, Cooperate: true},
		NextHops: func(name ndn.Name, dst []uint64) []uint64 { return r.AppendCheapestFaces(dst, name) },
		Routes: func(name ndn.Name, dst []vipd.Route) []vipd.Route {
			for _, hop := range r.AppendNextHops(nil, name) {
				dst = append(dst, vipd.Route(hop))
			}
			return dst
		},
		Send: func(id uint64, wire []byte) {
			if to := r.Face(id); to != nil && rand.Float64() >= lostShare {
				to.Send(wire)
			}
		},
		OnState: func(id uint64, s vipd.State) {
			if to := r.Face(id); to != nil {
				to.SetLiveness(s == vipd.Alive, s == vipd.Silent)
			}
		},
	}))
	tier := cs.Tier{Tier: policy.Tier{Name: "dram", ReadRate: 1e9, Capacity: 32 << 10}}
	store := must(cs.New(cs.Config{Tiers: []cs.Tier{tier}, Staging: 1, Policy: func(cache *policy.Cache) (policy.Policy, error) {
		cache.Watch(func(key policy.Key, held bool) { r.plane.Hold(uint64(key), held) })
		cfg := policy.DefaultConfig()
		cfg.Name = policyName
		return policy.New(cfg, policy.Env{Cache: cache, Rand: rand.New(rand.NewPCG(1, 1))})
	}}))
	r.rig = newRig(t, Config{Store: store, Plane: r, Intercept: r.plane.Receive, InterceptPrefix: ndn.MustParseName(vipd.Prefix)})
	r.useStrategy("vip")
	ctx, cancel := context.WithCancel(t.Context())
	r.stop = func() { cancel(); r.Close() }
	t.Cleanup(func() { r.stop(); store.Close(context.Background()) })
	go r.plane.Run(ctx)
	return r
}
