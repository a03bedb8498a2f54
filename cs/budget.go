package cs

import (
	"math"
	"sync/atomic"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/tiers"
)

// budget owns every limit on what the store uses beyond its tiers' capacities.
//
// Packets in memory may take the memory tiers, staging and Config.Borrow. Three
// uses share what is borrowed, and each yields to those above it:
//
//	objects that wait for a writer   up to 7/8
//	packets read ahead               up to 1/2
//	active objects                   up to 1/2, and at least 1/16
//
// The index of each slow tier has a limit of its own: see fitIndex.
type budget struct {
	borrow int64
	// limit bounds held, and is 0 if no tier has room.
	limit   atomic.Int64
	staging atomic.Int64
	// cautious is set while too much of what is read ahead goes unused.
	cautious atomic.Bool

	_ cacheLine
	// held is the memory in all bodies, with their objects' overhead.
	held atomic.Int64
	_    cacheLine
	// unread is the sum of object.unread, and readTotal all that was ever read
	// for readers.
	unread, readTotal atomic.Int64
	// writeBacklog is the borrowed memory that waits for any tier's writers.
	writeBacklog atomic.Int64
	wasted       [wasteKinds]atomic.Uint64

	// credit is the read-ahead that may still be wasted. It is the keeper's, and
	// was last brought up to date at these totals.
	credit, creditUsed, creditWasted int64
}

// init sizes what may be borrowed. Without a slow tier, only arriving objects borrow,
// and a quarter of the memory tiers is plenty.
func (b *budget) init(cfg *Config, slowTiers int) {
	b.borrow = cfg.Borrow
	if slowTiers == 0 {
		var quarter int64
		for _, t := range cfg.Tiers {
			quarter += t.Capacity / 4
		}
		b.borrow = min(b.borrow, max(quarter, 16<<20))
	}
	b.credit = b.borrow / 4
}

// cacheLine keeps what one core writes away from what others use. Processors
// fetch lines in pairs.
type cacheLine [128]byte

// wasteKind is work that was paid for and gave nothing back. Each counts bytes.
type wasteKind int

const (
	// wasteReadAhead was read for a reader that never asked for it.
	wasteReadAhead wasteKind = iota
	// wasteNeverRead was written in this run, and left its tier unread.
	wasteNeverRead
	// wasteSpare was a spare copy, dropped for the index or by its tier.
	wasteSpare
	// wasteUnwritten was given a place on a slow tier, and never got there.
	wasteUnwritten
	// wasteSuperseded was deleted because a packet in its record was replaced.
	wasteSuperseded
	// wasteUnsaved was in a memory tier at a stop, and could not be saved.
	wasteUnsaved
	wasteKinds
)

func (k wasteKind) String() string {
	return [...]string{"read_ahead", "never_read", "spare", "unwritten", "superseded", "unsaved"}[k]
}

func (b *budget) waste(kind wasteKind, bytes int64) { b.wasted[kind].Add(uint64(bytes)) }

// hasRoom reports whether memory can take more packets, given those that the
// caller has not yet added to held.
func (b *budget) hasRoom(pending int64) bool { return b.held.Load()+pending < b.limit.Load() }

// short reports whether the keeper should free memory without delay.
func (b *budget) short() bool { return !b.hasRoom(b.borrow / 2) }

func (b *budget) mayQueueWrite() bool { return b.writeBacklog.Load() <= b.borrow/8*7 }

// activeExcess is by how much active objects exceed their share. placed is what
// the policy has put in the memory tiers.
func (b *budget) activeExcess(placed int64) int64 {
	backlog, unread := b.writeBacklog.Load(), b.unread.Load()
	// Reads arrive in bursts, which need room beyond what they leave unread.
	share := max(min(b.borrow/2, b.borrow/16*15-backlog-unread*3/2), b.borrow/16)
	return b.held.Load() - placed - b.staging.Load() - backlog - unread - share
}

const (
	// maxWindow is the furthest that reads keep ahead of a reader.
	maxWindow = 1 << 20
	// maxRead is the largest read. A window comes in three, so that one is checked
	// and sent while the drive fetches the next.
	maxRead = 344 << 10
	// minRead is the smallest read on which a drive's whole blocks waste little.
	minRead = 64 << 10
	// loneRead is for a reader that is not going through the object in order.
	loneRead = 8 << 10
)

// readAheadRoom is what is left of read-ahead's share.
func (b *budget) readAheadRoom() int64 {
	return min(b.borrow, b.borrow/16*17-b.writeBacklog.Load())/2 - b.unread.Load()
}

// window is how far to read ahead of a reader that has used so many bytes. Each
// reader may have an eighth of what the others leave, so n readers come to equal
// windows of 1/(n+8) of the share, without being counted.
func (b *budget) window(used int64) int {
	window := min(max(b.readAheadRoom()/8, 0), maxWindow)
	if b.cautious.Load() {
		window = min(window, 2*used)
	}
	return int(window)
}

// readSize is the size of a read for a sequential reader with that window.
func (b *budget) readSize(window int) int {
	least := min((b.readAheadRoom()+b.borrow/4)/64, minRead)
	if b.cautious.Load() {
		least = 0
	}
	return min(max(window/2, int(least), loneRead), maxRead)
}

// judgeReadAhead lets an eighth of what readers use be wasted on guesses. Past
// that, a window is no more than twice what its reader has used.
func (b *budget) judgeReadAhead() {
	wasted := int64(b.wasted[wasteReadAhead].Load())
	used := b.readTotal.Load() - b.unread.Load() - wasted
	b.credit += (used-b.creditUsed)/8 - (wasted - b.creditWasted)
	b.credit = min(max(b.credit, -b.borrow/4), b.borrow/4)
	b.creditUsed, b.creditWasted = used, wasted
	if cautious := b.credit < 0; cautious != b.cautious.Load() {
		b.cautious.Store(cautious)
	}
}

// saveStep is how much a stop writes to a tier before it evicts for it.
func saveStep(capacity int64) int64 { return min(capacity/64, 16<<20) }

// indexUse is the memory that indexes a slow tier.
type indexUse struct {
	// placed counts only what the policy can evict, and spare the rest.
	placed, spare int64
}

// spareIndex is the store's share of the index of a spare. Its object is charged
// to the memory tier.
const spareIndex = 64

// measureIndex divides the index by records. perRecord is the store's own mean
// share, and objects counts those that the policy has in the tier.
func (t *tier) measureIndex(stats *tiers.SlowStats, perRecord float64, objects int) indexUse {
	spares := t.spares.Load()
	placed := max(t.records.Load()-spares, 0)
	own := float64(stats.IndexBytes) / float64(max(stats.Records, 1))
	return indexUse{
		placed: int64(float64(placed)*(perRecord+own)) + int64(objects)*policy.BytesPerObject,
		spare:  int64(float64(spares) * (spareIndex + own)),
	}
}

// fitIndex returns the capacity at which a tier's index would reach its limit, if
// the tier went on filling with objects like the used bytes that it has. Spares
// are sure of an eighth of the limit, and beyond that give way: excess is the part
// of their index that must go.
func (t *tier) fitIndex(index indexUse, used int64) (capacity, excess int64) {
	assured := min(index.spare, t.MaxIndex/8)
	capacity, excess = maxCapacity, min(index.placed+index.spare-t.MaxIndex, index.spare-assured)
	if index.placed > t.MaxIndex/2 && used > 0 {
		capacity = int64(min(float64(used)*float64(t.MaxIndex-assured)/float64(index.placed), maxCapacity))
	}
	return capacity, max(excess, 0)
}

// copyAllowance is a token bucket for spare copies of hot objects. It holds twice
// the size of the memory tiers, since a copy may be dropped once. It gains that size
// in five minutes, or a quarter of the tier's write budget if that is slower.
type copyAllowance struct{ spent float64 }

func (c *copyAllowance) refill(seconds float64, memory int64, writeBudget float64) {
	rate := float64(memory) / 300
	if writeBudget > 0 {
		rate = min(rate, writeBudget/4)
	}
	c.spent = max(c.spent-seconds*rate, 0)
}

// refund returns the cost of a copy whose object has moved down to it: that write
// was due anyway.
func (c *copyAllowance) refund(bytes int64) { c.spent = max(c.spent-float64(bytes), 0) }

// covers reports whether an object with that heat may be copied. Each doubling of
// the heat above 4 may overdraw by the size of the memory tiers again, so what
// the bucket gains goes to the hottest.
func (c *copyAllowance) covers(memory int64, heat float64) bool {
	return c.spent < max(math.Log2(heat), 2)*float64(memory)
}
