package cs

import (
	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/tiers"
)

// Stats is the state of a store. Counters start with it.
type Stats struct {
	Tiers []TierStats
	// Hits and Misses count Interests. Hits is the sum over the tiers.
	Hits, Misses uint64
	// StagedHits are the hits on objects that the policy has placed nowhere.
	StagedHits uint64
	// Requests counts reads of objects, as the policy is told of them.
	Requests uint64
	// Estimate compares the policy with LRU.
	Estimate policy.Estimate
	// PolicyBytes is the memory that the policy is known to take.
	PolicyBytes int64
	// Objects and Packets count all that is held, staging included.
	Objects, Packets int64
	// StagedBytes is the memory that holds packets for no memory tier.
	StagedBytes  int64
	Admit, Serve bool
	// Drops has every reason, always in the same order.
	Drops []Drop
	// Waste counts, in bytes, the work that gave nothing back. It too has every reason.
	Waste []Drop
}

// TierStats is the state of one tier.
type TierStats struct {
	// Tier is as the policy sees it now, except that the first tier's Capacity
	// includes any share that staging takes.
	policy.Tier
	// Hits counts Interests. Those answered from staging count for the first tier.
	Hits uint64
	// Requests counts the reads that the tier took on, of objects placed in it.
	Requests uint64
	// Bytes and Objects are what the policy has placed here.
	Bytes, Objects int64
	// Admissions and Evictions count the objects that the policy moved in and out,
	// and Penalty is what that cost.
	Admissions, Evictions uint64
	Penalty               float64
	// IndexBytes estimates the memory that indexes a slow tier, and WriteBacklog is
	// the memory that waits to be written to it.
	IndexBytes, WriteBacklog int64
	// Slow is nil for a tier in memory.
	Slow *tiers.SlowStats
}

// Drop counts the work that the store gave up for one reason.
type Drop struct {
	Reason string
	Count  uint64
}

type dropReason int

const (
	memoryFull dropReason = iota
	unstorable
	policyBusy
	diverted
	readBacklog
	readTimedOut
	readFailed
	writeBacklog
	writeBudget
	writeFailed
	recordRefused
	dropReasons
)

func (r dropReason) String() string {
	return [...]string{
		memoryFull: "memory_full", unstorable: "unstorable", policyBusy: "policy_busy", diverted: "diverted",
		readBacklog: "read_backlog", readTimedOut: "read_timeout", readFailed: "read_failed",
		writeBacklog: "write_backlog", writeBudget: "write_budget", writeFailed: "write_failed",
		recordRefused: "record_refused",
	}[r]
}

func (s *Store) drop(why dropReason) { s.drops[why].Add(1) }

// Stats returns the state of the store, as of each batch's last Done.
func (s *Store) Stats() Stats {
	st := Stats{
		Tiers: make([]TierStats, len(s.tiers)), Misses: s.misses.Load(), StagedBytes: s.budget.held.Load(),
		StagedHits: s.stagedHits.Load(), Admit: s.admit.Load(), Serve: s.serve.Load(),
	}
	h, perRecord := &s.host, s.indexPerRecord()
	h.mu.Lock()
	st.Requests, st.Estimate, st.PolicyBytes = h.requests, h.ledger.Estimate(), h.ledger.Memory(h.policy)
	for i, level := range h.ledger.Tiers() {
		c := h.counts[i]
		st.Tiers[i] = TierStats{
			Tier: level, Bytes: h.used(i), Objects: int64(h.ledger.Len(i)), Admissions: c.admissions, Evictions: c.evictions,
			Penalty: float64(c.admissions)*level.AdmissionCost + float64(c.evictions)*level.EvictionCost,
		}
	}
	h.mu.Unlock()
	for i, t := range s.tiers {
		ts := &st.Tiers[i]
		ts.Hits, ts.Requests = t.hits.Load(), t.requests.Load()
		st.Hits += ts.Hits
		if t.Slow == nil {
			ts.Capacity = t.allowed.Load()
			st.StagedBytes = max(st.StagedBytes-ts.Bytes, 0)
			continue
		}
		slow := t.Slow.Stats()
		index := t.measureIndex(&slow, perRecord, int(ts.Objects))
		ts.Slow, ts.IndexBytes, ts.WriteBacklog = &slow, index.placed+index.spare, t.queuedBytes.Load()
	}
	s.eachShard(func(sh *shard) {
		st.Objects += int64(sh.objects.count + sh.packed.Len())
		st.Packets += sh.packets
	})
	for why := range dropReasons {
		st.Drops = append(st.Drops, Drop{why.String(), s.drops[why].Load()})
	}
	for kind := range wasteKinds {
		st.Waste = append(st.Waste, Drop{kind.String(), s.budget.wasted[kind].Load()})
	}
	return st
}
