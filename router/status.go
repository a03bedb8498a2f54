package router

import (
	"cmp"
	"maps"
	"math"
	"os"
	"slices"
	"time"

	"github.com/tierfwd/tierfwd/cs"
	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/fw"
	"github.com/tierfwd/tierfwd/internal/status"
	"github.com/tierfwd/tierfwd/internal/version"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/router/config"
	"github.com/tierfwd/tierfwd/tiers"
	"github.com/tierfwd/tierfwd/vipd"
)

// Status returns a snapshot of the router.
func (d *Router) Status() status.Snapshot {
	s := d.counters()
	s.Host, _ = os.Hostname()
	s.Faces, s.Routes, s.Hottest = d.busiestFaces(), []status.Route{}, []status.Object{}
	routes, _ := d.manager.Routes(status.MaxRoutes)
	for _, r := range routes {
		if face := d.forwarder.Face(r.Face); face != nil {
			s.Routes = append(s.Routes, status.Route{
				Prefix: r.Prefix.String(), Face: r.Face, Via: face.Status().URI, Origin: nfd.Origin(r.Origin).String(), Cost: r.Cost,
			})
		}
	}
	for _, o := range d.store.Hottest(status.MaxHottest) {
		s.Hottest = append(s.Hottest, objectStatus(o))
	}
	return s
}

// counters is a snapshot without its lists of faces, routes and objects.
func (d *Router) counters() status.Snapshot {
	d.mu.Lock()
	cfg := d.cfg
	s := status.Snapshot{Version: version.String(), Policy: cfg.Policy.Name, Listeners: d.listeners, ReloadError: d.reloadError}
	d.mu.Unlock()
	f, v := d.forwarder.Stats(), d.plane.Stats()
	s.Started, s.Uptime, s.Ready = f.Started, time.Since(f.Started).Seconds(), d.store.Ready()
	s.Traffic, s.Forwarding = status.Traffic(f.Traffic), forwardingStatus(f)
	_, s.Forwarding.Routes = d.manager.Routes(0)
	s.Security = d.securityStatus()
	s.Store, s.VIP, s.Neighbors = d.storeStatus(cfg.Store), vipStatus(v), d.neighbors(v)
	return s
}

func forwardingStatus(f fw.Stats) status.Forwarding {
	s := status.Forwarding{
		Satisfied: f.Satisfied, Unsatisfied: f.Unsatisfied, Aggregated: f.Aggregated,
		PITEntries: f.PITEntries, FIBEntries: f.FIBEntries, Faces: f.Faces, QueuedBytes: f.QueuedBytes, Drops: map[string]uint64{},
		Latency: map[string]status.Histogram{"dram": latency(f.DRAMLatency), "disk": latency(f.DiskLatency), "upstream": latency(f.UpstreamLatency)},
	}
	for _, drop := range f.Drops {
		s.Drops[drop.Reason] = drop.Count
	}
	return s
}

func latency(h fw.Histogram) status.Histogram {
	s := status.Histogram{Count: h.Count, Sum: h.Seconds, Cumulative: h.Cumulative}
	for _, bound := range h.Bounds {
		s.Bounds = append(s.Bounds, bound.Seconds())
	}
	return s
}

func (d *Router) storeStatus(cfg config.Store) status.Store {
	c := d.store.Stats()
	s := status.Store{
		Hits: c.Hits, Misses: c.Misses, StagedHits: c.StagedHits, Requests: c.Requests,
		Estimate: estimateStatus(c.Estimate), PolicyBytes: c.PolicyBytes,
		Objects: c.Objects, Packets: c.Packets, StagedBytes: c.StagedBytes, Drops: map[string]uint64{},
	}
	for _, drop := range c.Drops {
		s.Drops[drop.Reason] = drop.Count
	}
	s.Waste = map[string]uint64{}
	for _, waste := range c.Waste {
		s.Waste[waste.Reason] = waste.Count
	}
	for i, t := range c.Tiers {
		tier := status.Tier{
			Name: t.Name, Capacity: t.Capacity, Bytes: t.Bytes, Objects: t.Objects, Hits: t.Hits, Requests: t.Requests,
			Admissions: t.Admissions, Evictions: t.Evictions, Penalty: t.Penalty, ReadRate: finite(t.ReadRate),
		}
		if t.Slow != nil {
			tier.Disk = diskStatus(t.Slow)
			tier.Disk.Path, tier.Disk.WriteBudget, tier.Disk.IndexBytes = d.diskPaths[i-1], int64(cfg.Disks[i-1].WriteBudget), t.IndexBytes
		}
		s.Tiers = append(s.Tiers, tier)
	}
	return s
}

func estimateStatus(e policy.Estimate) status.Estimate {
	s := status.Estimate{Sampled: e.Sampled, HitRatio: e.HitRatio}
	for _, lru := range e.LRU {
		s.LRU = append(s.LRU, status.LRUEstimate(lru))
	}
	return s
}

func diskStatus(t *tiers.SlowStats) *status.Disk {
	h := status.Histogram{Count: t.ReadLatency.Count, Sum: t.ReadLatency.Sum, Bounds: slices.Sorted(maps.Keys(t.ReadLatency.Buckets))}
	for _, bound := range h.Bounds {
		h.Cumulative = append(h.Cumulative, t.ReadLatency.Buckets[bound])
	}
	return &status.Disk{
		Fault: t.Fault, DirectIO: t.Direct, RecoveryTime: t.RecoveryTime.Seconds(), ReadQueue: t.ReadQueue, WriteQueue: t.WriteQueue,
		AcceptedBytes: t.AcceptedBytes, WrittenBytes: t.WrittenBytes, CompactedBytes: t.CompactedBytes,
		WriteAmplification: t.WriteAmplification(), ReadBytes: t.ReadBytes, ReadLatency: h,
		Damaged: t.Damaged, Displaced: t.Displaced, IOErrors: t.IOErrors, Outages: t.Outages,
	}
}

func vipStatus(v vipd.Stats) status.VIP {
	r := v.Rejects
	return status.VIP{
		Alive: v.Alive, Objects: v.Objects, Backlog: finite(v.Backlog), Requests: v.Requests, Dropped: v.Dropped + v.Refused,
		Summarized: v.Summarized, Excess: finite(v.Excess),
		Slots: v.Slots, BusyTime: v.TotalSlotTime.Seconds(), Exchange: status.Exchange(v.Traffic),
		Rejected: map[string]uint64{
			"stranger": r.Stranger, "overflow": r.Overflow, "malformed": r.Malformed, "version": r.Version,
			"key": r.Key, "replay": r.Replay, "handshake": r.Handshake,
		},
	}
}

func (d *Router) neighbors(v vipd.Stats) []status.Neighbor {
	byFace := map[uint64]vipd.NeighborStats{}
	for _, n := range v.Neighbors {
		byFace[n.Face] = n
	}
	list := []status.Neighbor{}
	for _, l := range slices.Concat(d.links.listNeighbors(), d.links.listDiscovered()) {
		n := status.Neighbor{URI: l.URI, State: "unresolved", Discovered: !l.isNeighbor}
		if n.Discovered && slices.ContainsFunc(list, func(other status.Neighbor) bool { return other.URI == n.URI }) {
			continue // the URI labels its metrics
		}
		if face := d.forwarder.Face(l.face); face != nil {
			f, x := face.Status(), byFace[l.face]
			n.Face, n.State, n.Traffic = f.ID, x.State.String(), status.Traffic(f.Traffic)
			n.Backlog, n.PeerBacklog, n.VIP = finite(x.Backlog), finite(x.PeerBacklog), status.Exchange(x.Traffic)
			load := face.Load()
			n.Capacity, n.CapacityOrigin, n.Summaries = finite(x.Capacity), x.CapacityOrigin, x.Summaries
			n.Detours, n.WrongGuesses, n.Spills = load.Detours, load.WrongGuesses, load.Spills
			if !f.Up {
				n.State = "down"
			}
		}
		list = append(list, n)
	}
	return list
}

func (d *Router) busiestFaces() []status.Face {
	var faces []status.Face
	for _, face := range d.forwarder.Faces() {
		f := face.Status()
		faces = append(faces, status.Face{ID: f.ID, URI: f.URI, Local: f.Local, Up: f.Up, Traffic: status.Traffic(f.Traffic)})
	}
	slices.SortStableFunc(faces, func(a, b status.Face) int { return cmp.Compare(b.InBytes+b.OutBytes, a.InBytes+a.OutBytes) })
	faces = faces[:min(len(faces), status.MaxFaces)]
	slices.SortFunc(faces, func(a, b status.Face) int { return cmp.Compare(a.ID, b.ID) })
	return faces
}

// Explain accounts for the object that a name belongs to.
func (d *Router) Explain(name ndn.Name) status.Explanation {
	o := d.store.Explain(name)
	if o.Packets == 0 && name.At(-1).Type == ndn.TypeVersion { // a file, which a neighbour may hold
		name = name.Append(ndn.Number(ndn.TypeSegment, 0))
		o = d.store.Explain(name)
	}
	routed, under := o.Name, ""
	if isPrefix(name, o) {
		routed, under = name, name.String()
	}
	decision := d.forwarder.Explain(routed, o.Key)
	e := status.Explanation{
		Object: objectStatus(o), Under: under, Policy: d.config().Policy.Name, Strategy: decision.Strategy, Reason: decision.Reason, Hops: []status.Hop{},
	}
	e.Verification = d.verifier.Explain(name)
	for _, h := range decision.Hops {
		e.Prefix = decision.Prefix.String()
		e.Hops = append(e.Hops, status.Hop{
			Face: h.Face, URI: h.URI, Cost: h.Cost, Flow: finite(h.Flow), ResponseTime: h.ResponseTime.Seconds(), Down: h.Down, Chosen: h.Chosen,
			Holds: h.Holds, OffRoute: h.OffRoute, Expected: h.Expected.Seconds(), Full: h.Full,
		})
	}
	return e
}

func objectStatus(o cs.Object) status.Object {
	return status.Object{
		Name: o.Name.String(), Tier: o.Tier, Packets: o.Packets, Bytes: o.Size, Fresh: o.Fresh,
		Requests: finite(o.Requests), Score: finite(o.Score), Reason: o.Reason,
	}
}

// finite makes a number fit for JSON, which has no infinities.
func finite(x float64) float64 {
	if math.IsNaN(x) {
		return 0
	}
	return min(max(x, -math.MaxFloat64), math.MaxFloat64)
}
