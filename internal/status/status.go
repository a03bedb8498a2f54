// Package status is what a daemon says about itself. Metrics, the status page
// and the command line all show the same [Snapshot].
//
// Counters start with the process. Names are in URI form, so they hold only
// printable ASCII.
package status

import "time"

// The keys under /localhost/nfd/tierfwd at which a daemon serves these types as JSON.
const (
	SnapshotDataset = "status"
	ExplainDataset  = "explain"
)

// The most that a snapshot lists.
const (
	MaxFaces   = 100
	MaxRoutes  = 100
	MaxHottest = 10
)

// Snapshot is the state of a daemon at one time.
type Snapshot struct {
	Version string    `json:"version"`
	Host    string    `json:"host"`
	Started time.Time `json:"started"`
	Uptime  float64   `json:"uptime_s"`
	// Ready says that the disk tiers are recovered.
	Ready     bool      `json:"ready"`
	Policy    string    `json:"policy"`
	Listeners Listeners `json:"listeners"`
	// ReloadError is why the latest reload was refused, or empty.
	ReloadError string `json:"reload_error,omitempty"`

	// Traffic covers all faces, closed ones included.
	Traffic    Traffic    `json:"traffic"`
	Forwarding Forwarding `json:"forwarding"`
	Store      Store      `json:"store"`
	VIP        VIP        `json:"vip"`
	Neighbors  []Neighbor `json:"neighbors"`
	Security   Security   `json:"security"`

	// Faces has the busiest faces, Routes the first routes by name, and Hottest
	// the most requested objects.
	Faces   []Face   `json:"faces"`
	Routes  []Route  `json:"routes"`
	Hottest []Object `json:"hottest"`
}

// Listeners has the path or HOST:PORT that each listener bound. One that is off
// is empty.
type Listeners struct {
	Socket    string `json:"socket,omitempty"`
	UDP       string `json:"udp,omitempty"`
	TCP       string `json:"tcp,omitempty"`
	WebSocket string `json:"websocket,omitempty"`
	HTTP      string `json:"http,omitempty"`
}

// Traffic counts packets and link-layer bytes.
type Traffic struct {
	InInterests  uint64 `json:"in_interests"`
	InData       uint64 `json:"in_data"`
	InNacks      uint64 `json:"in_nacks"`
	InBytes      uint64 `json:"in_bytes"`
	OutInterests uint64 `json:"out_interests"`
	OutData      uint64 `json:"out_data"`
	OutNacks     uint64 `json:"out_nacks"`
	OutBytes     uint64 `json:"out_bytes"`
}

// Forwarding is the state of the pipelines and their tables.
type Forwarding struct {
	Satisfied   uint64 `json:"satisfied"`
	Unsatisfied uint64 `json:"unsatisfied"`
	// Aggregated counts the Interests that joined a pending one.
	Aggregated  uint64 `json:"aggregated"`
	PITEntries  int    `json:"pit_entries"`
	FIBEntries  int    `json:"fib_entries"`
	Routes      int    `json:"routes"`
	Faces       int    `json:"faces"`
	QueuedBytes int    `json:"queued_bytes"`
	// Drops counts packets by reason.
	Drops map[string]uint64 `json:"drops"`
	// Latency is the time from an Interest to its Data, by source: dram, disk or
	// upstream.
	Latency map[string]Histogram `json:"latency"`
}

// Histogram is a distribution of durations, in seconds.
type Histogram struct {
	Count uint64  `json:"count"`
	Sum   float64 `json:"sum_s"`
	// Cumulative[i] samples took at most Bounds[i].
	Bounds     []float64 `json:"bounds_s"`
	Cumulative []uint64  `json:"cumulative"`
}

// Store is the state of the content store.
type Store struct {
	// Hits and Misses count Interests.
	Hits   uint64 `json:"hits"`
	Misses uint64 `json:"misses"`
	// StagedHits are the hits on passing Data that the policy has placed nowhere.
	StagedHits uint64 `json:"staged_hits"`
	// Requests counts reads of objects, however many Interests each took.
	Requests uint64   `json:"requests"`
	Estimate Estimate `json:"estimate"`
	// PolicyBytes is the memory that the policy is known to take.
	PolicyBytes int64 `json:"policy_bytes"`
	Objects     int64 `json:"objects"`
	Packets     int64 `json:"packets"`
	// StagedBytes is memory that holds passing Data, outside the DRAM tier's count.
	StagedBytes int64 `json:"staged_bytes"`
	// Drops counts the work that the store gave up, by reason.
	Drops map[string]uint64 `json:"drops"`
	// Waste counts the bytes that were read, written or kept for nothing, by reason.
	Waste map[string]uint64 `json:"wasted_bytes"`
	Tiers []Tier            `json:"tiers"`
}

// Estimate compares the policy with LRU, over recent reads of objects.
type Estimate struct {
	// Sampled is the number of reads that the figures for LRU rest on.
	Sampled float64 `json:"sampled"`
	// HitRatio is the share of the reads that found their object in a tier.
	HitRatio float64 `json:"hit_ratio"`
	// LRU is in order of rising space.
	LRU []LRUEstimate `json:"lru"`
}

// LRUEstimate is what LRU would have hit with a multiple of all tiers' capacity.
type LRUEstimate struct {
	Space    float64 `json:"space"`
	HitRatio float64 `json:"hit_ratio"`
}

// Tier is one level of the store.
type Tier struct {
	Name     string `json:"name"`
	Capacity int64  `json:"capacity"`
	Bytes    int64  `json:"bytes"`
	Objects  int64  `json:"objects"`
	// Hits counts the Interests that it answered, and Requests the reads of objects.
	Hits     uint64 `json:"hits"`
	Requests uint64 `json:"requests"`
	// Admissions and Evictions count objects, and Penalty is what they cost.
	Admissions uint64  `json:"admissions"`
	Evictions  uint64  `json:"evictions"`
	Penalty    float64 `json:"penalty"`
	// ReadRate is what the policy assumes, in bytes a second.
	ReadRate float64 `json:"read_rate"`
	// Disk is nil for DRAM.
	Disk *Disk `json:"disk,omitempty"`
}

// Disk is the device side of a tier.
type Disk struct {
	Path string `json:"path"`
	// Fault says why the tier is offline, and is empty while it is online.
	Fault        string  `json:"fault,omitempty"`
	DirectIO     bool    `json:"direct_io"`
	RecoveryTime float64 `json:"recovery_s"`
	IndexBytes   int64   `json:"index_bytes"`
	ReadQueue    int     `json:"read_queue"`
	WriteQueue   int     `json:"write_queue"`
	// AcceptedBytes is what the store handed over. WrittenBytes is all that went
	// to the device, of which compaction copied CompactedBytes.
	AcceptedBytes      uint64  `json:"accepted_bytes"`
	WrittenBytes       uint64  `json:"written_bytes"`
	CompactedBytes     uint64  `json:"compacted_bytes"`
	WriteAmplification float64 `json:"write_amplification"`
	// WriteBudget is in bytes a day, and 0 if there is none.
	WriteBudget int64     `json:"write_budget"`
	ReadBytes   uint64    `json:"read_bytes"`
	ReadLatency Histogram `json:"read_latency"`
	// Damaged counts records lost to a failed check, and Displaced those dropped
	// for room.
	Damaged   uint64 `json:"damaged"`
	Displaced uint64 `json:"displaced"`
	IOErrors  uint64 `json:"io_errors"`
	Outages   uint64 `json:"outages"`
}

// VIP is the state of the virtual plane.
type VIP struct {
	// Alive counts the neighbours that are exchanging VIPs.
	Alive int `json:"alive"`
	// Objects counts the VIP queues, and Backlog sums them.
	Objects int     `json:"objects"`
	Backlog float64 `json:"backlog"`
	// Requests counts the demand that entered here, and Dropped what came too
	// fast or found no room.
	Requests uint64 `json:"requests"`
	Dropped  uint64 `json:"dropped"`
	// Summarized counts the held objects that neighbours are told of.
	Summarized int `json:"summarized"`
	// Excess counts the VIPs that neighbours claimed beyond their links' capacity.
	Excess float64 `json:"excess"`
	// Slots counts the slots run, and BusyTime is how long their work took.
	Slots    uint64  `json:"slots"`
	BusyTime float64 `json:"busy_s"`
	Exchange
	// Rejected counts messages by reason.
	Rejected map[string]uint64 `json:"rejected"`
}

// Exchange counts VIPs, and the messages that carried them.
type Exchange struct {
	Sent             float64 `json:"sent"`
	Received         float64 `json:"received"`
	MessagesSent     uint64  `json:"messages_sent"`
	MessagesReceived uint64  `json:"messages_received"`
	BytesSent        uint64  `json:"bytes_sent"`
	BytesReceived    uint64  `json:"bytes_received"`
}

// Neighbor is one neighbour, configured or discovered.
type Neighbor struct {
	// URI is as it was configured.
	URI string `json:"uri"`
	// Face is 0 while the neighbour is unresolved.
	Face uint64 `json:"face"`
	// State is alive, silent (it was alive), unheard (it has never spoken VIP),
	// down (no connection) or unresolved (no face).
	State   string  `json:"state"`
	Traffic Traffic `json:"traffic"`
	// Backlog sums the VIP queues here that may use the link, and PeerBacklog
	// those that the neighbour last reported.
	Backlog     float64  `json:"backlog"`
	PeerBacklog float64  `json:"peer_backlog"`
	VIP         Exchange `json:"vip"`
	// Discovered says that a routing daemon's routes made it a neighbour.
	Discovered bool `json:"discovered"`
	// Capacity is the bytes a second at which Data can come from it. CapacityOrigin
	// is configured, measured, or assumed while the link has never been full.
	Capacity       float64 `json:"capacity"`
	CapacityOrigin string  `json:"capacity_origin"`
	// Summaries says that the two routers tell each other what they hold.
	Summaries bool `json:"summaries"`
	// Detours counts the Interests sent for its store only, and WrongGuesses those
	// of them that came back. Spills counts those sent because cheaper hops were full.
	Detours      uint64 `json:"detours"`
	WrongGuesses uint64 `json:"wrong_guesses"`
	Spills       uint64 `json:"spills"`
}

// Face is one link.
type Face struct {
	ID    uint64 `json:"id"`
	URI   string `json:"uri"`
	Local bool   `json:"local"`
	Up    bool   `json:"up"`
	Traffic
}

// Route is one entry of the RIB.
type Route struct {
	Prefix string `json:"prefix"`
	Face   uint64 `json:"face"`
	Via    string `json:"via"`
	Origin string `json:"origin"`
	Cost   uint64 `json:"cost"`
}

// Object is one object, held or not.
type Object struct {
	// Name is that of its first packet.
	Name string `json:"name"`
	// Tier is empty if the policy has placed it nowhere.
	Tier    string `json:"tier"`
	Packets int    `json:"packets"`
	Bytes   int64  `json:"bytes"`
	Fresh   bool   `json:"fresh"`
	// Requests counts the reads answered here, halving every minute.
	Requests float64 `json:"requests"`
	// Score is what the policy ranks by, and Reason accounts for its decision.
	Score  float64 `json:"score"`
	Reason string  `json:"reason"`
}
