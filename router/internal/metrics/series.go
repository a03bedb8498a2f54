package metrics

import (
	"fmt"

	"github.com/tierfwd/tierfwd/internal/status"
)

// These names are a promise to users. docs/metrics.md lists them all.

func (e emitter) process(s status.Snapshot) {
	emit(e.with("version", s.Version).with("policy", s.Policy), "info", "Always 1.", 1)
	e.flag("ready", "1 once the disk tiers are recovered.", s.Ready)
	e.flag("config_last_reload_successful", "0 if the latest reload was refused.", s.ReloadError == "")
}

func (e emitter) traffic(prefix, where string, t status.Traffic) {
	packets := "Packets " + where + "."
	emitBothWays(e.with("type", "interest"), prefix+"_packets_total", packets, t.InInterests, t.OutInterests)
	emitBothWays(e.with("type", "data"), prefix+"_packets_total", packets, t.InData, t.OutData)
	emitBothWays(e.with("type", "nack"), prefix+"_packets_total", packets, t.InNacks, t.OutNacks)
	emitBothWays(e, prefix+"_bytes_total", "Link-layer bytes "+where+".", t.InBytes, t.OutBytes)
}

func (e emitter) forwarding(t status.Traffic, f status.Forwarding) {
	e.traffic("face", "on all faces", t)
	emit(e, "faces", "Open faces.", f.Faces)
	emit(e, "face_queued_bytes", "Bytes that wait for slow faces.", f.QueuedBytes)
	emit(e, "pit_entries", "Pending Interests.", f.PITEntries)
	emit(e, "fib_entries", "Prefixes in the FIB.", f.FIBEntries)
	emit(e, "rib_routes", "Routes in the RIB.", f.Routes)
	emit(e, "interests_satisfied_total", "Store hits, and PIT entries that got Data.", f.Satisfied)
	emit(e, "interests_unsatisfied_total", "PIT entries that ended without Data.", f.Unsatisfied)
	emit(e, "interests_aggregated_total", "Interests that joined a pending one.", f.Aggregated)
	e.byReason("drops_total", "Packets dropped.", f.Drops)
	for source, h := range f.Latency {
		e.with("source", source).histogram("response_seconds", "Time from an Interest's arrival until its Data is sent.", h)
	}
}

func (e emitter) store(s status.Store) {
	emit(e, "cs_misses_total", "Interests that the store could not answer.", s.Misses)
	emit(e, "cs_requests_total", "Reads of objects, however many Interests each took.", s.Requests)
	emit(e, "cs_staged_hits_total", "Hits on passing Data that is in no tier. They also count for DRAM.", s.StagedHits)
	emit(e, "cs_staged_bytes", "Memory that holds passing Data.", s.StagedBytes)
	emit(e, "cs_packets", "Packets held.", s.Packets)
	emit(e, "cs_policy_bytes", "Memory of the policy, its history included.", s.PolicyBytes)
	emit(e, "cs_recent_hit_ratio", "Share of recent reads of objects that found them in a tier.", s.Estimate.HitRatio)
	emit(e, "cs_lru_sampled_requests", "Recent reads that the estimates for LRU rest on.", s.Estimate.Sampled)
	for _, lru := range s.Estimate.LRU {
		emit(e.with("space", fmt.Sprint(lru.Space)), "cs_lru_hit_ratio", "What LRU would have hit of those reads, with a multiple of the space.", lru.HitRatio)
	}
	e.byReason("cs_drops_total", "Reads, writes and admissions that the store gave up.", s.Drops)
	e.byReason("cs_wasted_bytes_total", "Bytes that were read, written or kept for nothing.", s.Waste)
	for _, t := range s.Tiers {
		e.with("tier", t.Name).tier(t)
	}
}

func (e emitter) tier(t status.Tier) {
	emit(e, "cs_hits_total", "Interests answered from the tier.", t.Hits)
	emit(e, "cs_object_hits_total", "Reads of objects that were in the tier.", t.Requests)
	emit(e, "cs_bytes", "Bytes in the tier, overhead included.", t.Bytes)
	emit(e, "cs_capacity_bytes", "Bytes that the tier may hold.", t.Capacity)
	emit(e, "cs_objects", "Objects in the tier.", t.Objects)
	emit(e, "cs_admissions_total", "Objects moved into the tier.", t.Admissions)
	emit(e, "cs_evictions_total", "Objects moved out of the tier.", t.Evictions)
	emit(e, "cs_penalty_total", "Admission and eviction costs paid.", t.Penalty)
	if t.Disk != nil {
		e.disk(*t.Disk)
	}
}

func (e emitter) disk(d status.Disk) {
	e.flag("disk_online", "0 while the tier is recovering or failing.", d.Fault == "")
	e.flag("disk_direct_io", "0 if the tier goes through the page cache.", d.DirectIO)
	emit(e, "disk_recovery_seconds", "How long recovery took.", d.RecoveryTime)
	emit(e, "disk_index_bytes", "Memory that indexes the tier.", d.IndexBytes)
	emit(e.with("op", "read"), "disk_queue_depth", "Operations at or waiting for the device.", d.ReadQueue)
	emit(e.with("op", "write"), "disk_queue_depth", "Operations at or waiting for the device.", d.WriteQueue)
	emit(e, "disk_accepted_bytes_total", "Bytes that the store handed to the tier.", d.AcceptedBytes)
	emit(e, "disk_written_bytes_total", "Bytes written to the device, compaction included.", d.WrittenBytes)
	emit(e, "disk_compacted_bytes_total", "Bytes copied by compaction.", d.CompactedBytes)
	emit(e, "disk_write_amplification", "Bytes written per byte accepted, since the start.", d.WriteAmplification)
	emit(e, "disk_write_budget_bytes", "Bytes that may be written in a day; 0 is no limit.", d.WriteBudget)
	emit(e, "disk_read_bytes_total", "Bytes read from the device.", d.ReadBytes)
	e.histogram("disk_read_seconds", "Time that a read waited for the device.", d.ReadLatency)
	e.byReason("disk_lost_records_total", "Records that the tier dropped by itself.", map[string]uint64{"damaged": d.Damaged, "displaced": d.Displaced})
	emit(e, "disk_io_errors_total", "Failed device operations.", d.IOErrors)
	emit(e, "disk_outages_total", "Times that the tier was taken offline.", d.Outages)
}

func (e emitter) security(s status.Security) {
	emit(e, "commands_refused_total", "Commands whose signature was not accepted, or that were dropped in a flood of bad ones.", s.RefusedCommands)
	for _, p := range s.Prefixes {
		e := e.with("prefix", p.Prefix)
		emit(e, "cs_verified_total", "Data that verified, and was offered to the store.", p.Verified)
		e.byReason("cs_unverified_total", "Data that was forwarded and kept out of the store.", p.Refused)
	}
}

func (e emitter) vip(v status.VIP) {
	emit(e, "vip_neighbors", "Neighbours that are exchanging VIPs.", v.Alive)
	emit(e, "vip_objects", "Objects with a VIP queue.", v.Objects)
	emit(e, "vip_backlog", "VIPs in all queues.", v.Backlog)
	emit(e, "vip_requests_total", "Requests that entered the network here.", v.Requests)
	emit(e, "vip_dropped_total", "Arrivals that came too fast or found no room.", v.Dropped)
	emit(e, "vip_sent_total", "VIPs sent to neighbours.", v.Sent)
	emit(e, "vip_received_total", "VIPs received from neighbours.", v.Received)
	emitBothWays(e, "vip_messages_total", "VIP messages sent and accepted.", v.MessagesReceived, v.MessagesSent)
	emitBothWays(e, "vip_message_bytes_total", "Bytes of those messages.", v.BytesReceived, v.BytesSent)
	e.byReason("vip_rejected_messages_total", "VIP messages refused.", v.Rejected)
	emit(e, "vip_excess_total", "VIPs that neighbours claimed beyond their links' capacity.", v.Excess)
	emit(e, "vip_summarized_objects", "Held objects that neighbours are told of.", v.Summarized)
	emit(e, "vip_slots_total", "Slots run.", v.Slots)
	emit(e, "vip_busy_seconds_total", "Time spent on the slots' work.", v.BusyTime)
}

func (e emitter) neighbor(n status.Neighbor) {
	for _, state := range []string{"alive", "silent", "unheard", "down", "unresolved"} {
		e.with("state", state).flag("neighbor_state", "1 for the state that the neighbour is in.", n.State == state)
	}
	e.traffic("neighbor", "on the neighbour's face", n.Traffic)
	emit(e, "neighbor_vip_backlog", "VIPs queued here that may use the link.", n.Backlog)
	emit(e, "neighbor_capacity_bytes_per_second", "The rate at which Data can come from the neighbour.", n.Capacity)
	emit(e, "neighbor_detours_total", "Interests sent for the neighbour's store only.", n.Detours)
	emit(e, "neighbor_wrong_guesses_total", "Detours that came back with no Data.", n.WrongGuesses)
	emit(e, "neighbor_spills_total", "Interests sent to the neighbour because cheaper hops were full.", n.Spills)
	emitBothWays(e, "neighbor_vips_total", "VIPs exchanged with the neighbour.", n.VIP.Received, n.VIP.Sent)
}
