package tiers

import (
	"context"
	"errors"
	"time"
)

// Slow is a tier that the packet path must not wait for. It keeps immutable
// records, and may lose any of them. All methods may run concurrently.
type Slow interface {
	// Recover is called once. It passes each record of earlier runs to found,
	// oldest first, and then brings the tier online. name and meta are valid
	// during the call only, and found may call Delete. A failing device is
	// retried until ctx ends.
	//
	// lost is called from any goroutine, with no lock held, for each record that
	// the tier later drops by itself. It must not call Write or Sync.
	Recover(ctx context.Context, found func(id RecordID, name, meta []byte), lost func(RecordID)) error

	// Write copies a record, which can be read at once and is durable within
	// five seconds. It waits while the device is behind.
	Write(r Record) (RecordID, error)
	// Read waits for count packets of a record, from position first, checks them
	// and appends them to dst. Their wires are slices of buf, which should come
	// from [NewReadBuffer] and needs [ReadSize] bytes.
	Read(id RecordID, first, count int, buf []byte, dst []Packet) ([]Packet, error)
	// Delete removes a record without waiting. That is durable within five
	// seconds, and no later than any later Write.
	Delete(id RecordID)
	// SetSpare marks a record as a spare copy, or takes the mark off, and reports
	// whether the record is still there. A spare takes none of the capacity: it
	// stays, across a crash too, until its space is wanted, and is then lost.
	SetSpare(id RecordID, spare bool) bool
	// Sync waits until every earlier Write and Delete is durable.
	Sync(ctx context.Context) error
	// Close syncs, for as long as ctx allows, and releases the device.
	Close(ctx context.Context) error

	// Online reports, at the cost of an atomic load, whether the tier is
	// recovered and its device works. Records outlast a spell offline.
	Online() bool
	// Capacity is the sum of [Record.Size] that the tier can keep. It may change
	// while the tier runs. Past it, writes succeed and other records are lost.
	Capacity() int64
	// MaxRecord is the largest [Record.Size] that Write takes. It is constant,
	// and at least 32 KiB. Recovered records may be larger, up to 1 MiB.
	MaxRecord() int
	// Stats returns the tier's counters.
	Stats() SlowStats
}

// Errors of a [Slow] tier.
var (
	// ErrOffline means that the tier is recovering, failing or closed.
	ErrOffline = errors.New("tier is offline")
	// ErrBudget means that the write budget is spent for now.
	ErrBudget = errors.New("write budget is spent")
	// ErrNotFound means that a record was deleted or lost, perhaps by this read.
	ErrNotFound = errors.New("record not found")
)

// RecordID names a record for as long as it lives. A later record has a greater
// one, and none is zero.
type RecordID uint64

// Packet is one stored Data packet.
type Packet struct {
	// Wire has 1 to 65,535 bytes.
	Wire []byte
	// FreshUntil is wall time, in nanoseconds since 1970.
	FreshUntil int64
}

// Record is some packets of one object.
type Record struct {
	// Name and Meta, of up to 65,535 bytes each, come back at recovery.
	Name, Meta []byte
	// Packets has 1 to 65,535 elements.
	Packets []Packet
}

// What a record takes beyond its own bytes.
const (
	RecordOverhead = 48
	PacketOverhead = 16
)

// Size is the capacity that a record takes. Name and Meta count twice, because
// a tier keeps them again where recovery can find them quickly.
func (r Record) Size() int {
	n := RecordOverhead + 2*(len(r.Name)+len(r.Meta))
	for _, p := range r.Packets {
		n += PacketOverhead + len(p.Wire)
	}
	return n
}

// SlowStats is the state of a slow tier. Counters start with the process.
type SlowStats struct {
	// Fault says why the tier is offline, and is empty while it is online.
	Fault string
	// Direct is false if reads and writes go through the page cache.
	Direct bool
	// ReadRate is in bytes a second, as measured during recovery.
	ReadRate float64
	// RecoveryTime is how long recovery took.
	RecoveryTime time.Duration

	// Records and Bytes are what the tier holds, spares included.
	Records, Bytes int64
	// IndexBytes estimates the memory that locates the records.
	IndexBytes int64
	// ReadQueue counts reads at the device, and WriteQueue the buffers that wait
	// for it.
	ReadQueue, WriteQueue int

	// AcceptedBytes is the size of the records that Write took. WrittenBytes is
	// all that went to the device, of which compaction copied CompactedBytes.
	AcceptedBytes, WrittenBytes, CompactedBytes uint64
	// ReadBytes is all that came from the device.
	ReadBytes uint64
	// OverBudget counts writes refused with ErrBudget.
	OverBudget uint64
	// Damaged counts records lost to a failed check or read, and Displaced those
	// dropped for room, spares aside.
	Damaged, Displaced uint64
	// IOErrors counts failed device operations, and Outages the times that the
	// tier was taken offline.
	IOErrors, Outages uint64
	// ReadLatency is the time that Read waited for the device.
	ReadLatency Histogram
}

// WriteAmplification is the bytes written per byte accepted, or 0 before any.
func (s SlowStats) WriteAmplification() float64 {
	if s.AcceptedBytes == 0 {
		return 0
	}
	return float64(s.WrittenBytes) / float64(s.AcceptedBytes)
}

// Histogram is a distribution of durations, in the form that Prometheus takes.
type Histogram struct {
	Count uint64
	// Sum is in seconds.
	Sum float64
	// Buckets maps a bound in seconds to the count at or below it.
	Buckets map[float64]uint64
}
