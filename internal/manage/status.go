package manage

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/tierfwd/tierfwd/internal/status"
	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
)

// Status is an overview of a forwarder.
type Status struct {
	General nfd.GeneralStatus `json:"general"`
	Store   Store             `json:"cs"`
	// Snapshot is nil for a forwarder other than tierfwd. In JSON its fields are
	// at the top, as they are in the daemon's /status.json.
	*status.Snapshot
}

// Status reads the overview.
func (c *Client) Status(ctx context.Context) (Status, error) {
	var s Status
	err := c.read(ctx, "status/general", &s.General)
	if err == nil {
		s.Store, err = c.Store(ctx)
	}
	if err != nil || !strings.HasPrefix(s.General.Version, nfd.Product) {
		return s, err
	}
	content, err := c.Extra(ctx, status.SnapshotDataset, nil)
	if err == nil {
		err = json.Unmarshal(content, &s.Snapshot)
	}
	return s, err
}

func (s Status) text(t *table) {
	g := s.General
	t.row("Version", g.Version)
	t.row("Uptime", seconds(g.NowMs-min(g.StartMs, g.NowMs)))
	t.row("Interests", fmt.Sprintf("%d in, %d out, %d satisfied, %d unsatisfied", g.InInterests, g.OutInterests, g.Satisfied, g.Unsatisfied))
	t.row("Data", fmt.Sprintf("%d in, %d out", g.InData, g.OutData))
	t.row("Nacks", fmt.Sprintf("%d in, %d out", g.InNacks, g.OutNacks))
	t.row("Tables", fmt.Sprintf("%d FIB entries, %d PIT entries", g.FIBEntries, g.PITEntries))
	s.Store.text(t)
	if s.Snapshot != nil {
		summary(t, s.Snapshot)
		tiers(t, s.Snapshot)
		neighbors(t, s.Neighbors)
	}
}

func summary(t *table, s *status.Snapshot) {
	t.row("Policy", s.Policy)
	estimate(t, s.Store.Estimate)
	t.row("VIPs", fmt.Sprintf("%d of %d neighbours alive, %.0f sent, %.0f received, backlog %.0f over %d objects",
		s.VIP.Alive, len(s.Neighbors), s.VIP.Sent, s.VIP.Received, s.VIP.Backlog, s.VIP.Objects))
	refusedMessages(t, s.VIP.Rejected)
	var drops []string
	for _, reason := range slices.Sorted(maps.Keys(s.Forwarding.Drops)) {
		if n := s.Forwarding.Drops[reason]; n > 0 {
			drops = append(drops, fmt.Sprint(n, " ", reason))
		}
	}
	t.row("Drops", cmp.Or(strings.Join(drops, ", "), "none"))
	if s.ReloadError != "" {
		t.row("Reload", "refused: "+s.ReloadError)
	}
}

// refusedMessages names the mistakes that keep a neighbour unheard.
func refusedMessages(t *table, rejected map[string]uint64) {
	for _, r := range []struct{ reason, cause string }{
		{"key", "from a neighbour with another vipd.key_file, or where only one end has one"},
		{"stranger", "from routers that are not neighbours of this one; list them, or set vipd.discover"},
		{"version", "of a version that this release does not know"},
	} {
		if n := rejected[r.reason]; n > 0 {
			t.row("VIP refusals", fmt.Sprintf("%d %s", n, r.cause))
		}
	}
}

// estimate shows nothing before the first read, or for a router that makes none.
func estimate(t *table, e status.Estimate) {
	if e.Sampled == 0 {
		return
	}
	var spaces []string
	for _, lru := range e.LRU {
		spaces = append(spaces, fmt.Sprintf("%.1f%% at %g×", 100*lru.HitRatio, lru.Space))
	}
	t.row("Recent hits", fmt.Sprintf("%.1f%% of reads of objects", 100*e.HitRatio))
	t.row("LRU would hit", fmt.Sprintf("%s the space (%.0f reads sampled)", strings.Join(spaces, ", "), e.Sampled))
}

func tiers(t *table, s *status.Snapshot) {
	t.row()
	t.row("TIER", "HITS", "OBJECTS", "USED", "CAPACITY", "FULL", "STATE")
	for _, tier := range s.Store.Tiers {
		state := "online"
		switch disk := tier.Disk; {
		case disk == nil:
		case disk.Fault != "":
			state = "offline: " + disk.Fault
		case !s.Ready:
			state = "recovering"
		case !disk.DirectIO:
			state = "online, without O_DIRECT"
		}
		t.row(tier.Name, tier.Hits, tier.Objects, units.Size(tier.Bytes).Approx(), units.Size(tier.Capacity).Approx(),
			percent(tier.Bytes, tier.Capacity), state)
	}
}

func neighbors(t *table, list []status.Neighbor) {
	if len(list) == 0 {
		return
	}
	t.row()
	t.row("NEIGHBOUR", "FACE", "STATE", "INTERESTS OUT", "VIPS SENT", "VIPS RECEIVED", "BACKLOG", "ITS BACKLOG",
		"CAPACITY", "FROM ITS STORE", "SPILLED")
	whole := func(v float64) string { return fmt.Sprintf("%.0f", v) }
	for _, n := range list {
		capacity, fromStore := "not yet full", "no summary"
		if n.CapacityOrigin == "configured" || n.CapacityOrigin == "measured" {
			capacity = fmt.Sprintf("%.1f Mbit/s, %s", n.Capacity*8/1e6, n.CapacityOrigin)
		}
		if n.Summaries || n.Detours > 0 {
			fromStore = fmt.Sprintf("%d of %d", n.Detours-min(n.WrongGuesses, n.Detours), n.Detours)
		}
		t.row(n.URI, n.Face, n.State, n.Traffic.OutInterests, whole(n.VIP.Sent), whole(n.VIP.Received), whole(n.Backlog), whole(n.PeerBacklog),
			capacity, fromStore, n.Spills)
	}
}
