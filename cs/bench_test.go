package cs

import (
	"context"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/internal/wire/tlv"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/tiers/disk"
)

const batchSize = 64

// shape is a kind of traffic: objects of so many packets of so much content.
type shape struct{ segments, size int }

func eachShape(b *testing.B, segments int, f func(*testing.B, shape)) {
	for _, s := range []shape{{segments, 100}, {segments, 8000}, {1, 100}, {1, 8000}} {
		b.Run(fmt.Sprintf("%dx%dB", s.segments, s.size), func(b *testing.B) { f(b, s) })
	}
}

// traffic makes any packet of a shape by patching one, so that it costs little.
type traffic struct {
	shape
	data     *ndn.Data
	interest ndn.Interest
	object   []byte
	from     Source
}

func newTraffic(s shape) *traffic {
	d := ndn.Data{Name: ndn.MustParseName("/bench/store/12345678"), Content: make([]byte, s.size)}
	stem := len(d.Name)
	if s.segments > 1 {
		d.Name, d.FinalBlock = tlv.AppendUint(d.Name, ndn.TypeSegment, 0), ndn.Number(ndn.TypeSegment, uint64(s.segments-1))
	}
	t := &traffic{shape: s, data: decoded(d)}
	t.object, t.interest.Name = t.data.Name[stem-8:], t.data.Name
	return t
}

// seek makes packet n the current one.
func (t *traffic) seek(n int) {
	binary.BigEndian.PutUint64(t.object, uint64(n/t.segments))
	if t.interest.Nonce++; t.segments > 1 {
		t.object[10] = byte(n % t.segments)
	}
}

func (t *traffic) packetsIn(bytes int64) int {
	return int(bytes/ObjectSize(len(t.data.Name), t.segments, len(t.data.Wire))) * t.segments
}

// forward passes new packets through a store, never faster than it takes them.
func (t *traffic) forward(s *Store, first, count int) {
	b := s.NewBatch()
	for n := first; n < first+count; {
		for s.budget.short() || s.inbox.backlog() > maxEvents/4 {
			time.Sleep(100 * time.Microsecond)
		}
		now, end := time.Now(), min(n+batchSize, first+count)
		for ahead, more := n, true; more && ahead < end; ahead++ {
			t.seek(ahead)
			more = b.Expect(t.interest.Name, t.from.Face)
		}
		for ; n < end; n++ {
			t.seek(n)
			b.Lookup(now, &t.interest, &t.from)
			b.Missed(now, &t.interest, &t.from)
			b.Insert(now, t.data, &t.from)
		}
		b.Done()
	}
	s.keeper.do(func() {})
}

func (in *inbox) backlog() int {
	in.mu.Lock()
	defer in.mu.Unlock()
	return len(in.waiting.list)
}

// realStore runs the default policy over DRAM and, if it has a size, a real disk.
func realStore(tb testing.TB, dram, diskSize int64) *Store {
	return realStoreAt(tb, dram, diskSize, filepath.Join(tb.TempDir(), "tier"))
}

func realStoreAt(tb testing.TB, dram, diskSize int64, path string) *Store {
	r := rig{cfg: Config{Tiers: []Tier{tierNamed("dram", dram)}}}
	builtIn(policy.DefaultConfig().Name)(&r)
	if diskSize > 0 {
		slow, err := disk.Open(disk.Config{Path: path, Size: diskSize})
		if err != nil {
			tb.Fatal(err)
		}
		r.cfg.Tiers = append(r.cfg.Tiers, Tier{Tier: policy.Tier{Name: "disk"}, Slow: slow})
	}
	s, err := New(r.cfg)
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { _ = s.SetCapacity(0, 0); _ = s.Close(context.Background()) })
	<-s.ready
	s.keeper.do(s.keeper.fitTiers)
	return s
}

// timed reports the rate of f, and the CPU time of all goroutines for a packet.
func timed(b *testing.B, f func()) {
	cpu := func() float64 {
		var u syscall.Rusage
		_ = syscall.Getrusage(syscall.RUSAGE_SELF, &u)
		return float64(u.Utime.Nano() + u.Stime.Nano())
	}
	b.ReportAllocs()
	runtime.GC()
	b.ResetTimer()
	start := cpu()
	f()
	b.StopTimer()
	b.ReportMetric((cpu()-start)/float64(b.N), "cpu-ns/op")
	b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "packets/s")
}

func hitAtRandom(b *testing.B, s *Store, t *traffic, packets int) {
	batch, n := s.NewBatch(), 0
	timed(b, func() {
		var wanted [batchSize]int
		for done := 0; done < b.N; done += batchSize {
			more := true
			for i := range wanted {
				if n++; (done+i)%t.segments == 0 {
					n = rand.IntN(packets/t.segments) * t.segments
				}
				if wanted[i] = n; more {
					t.seek(n)
					more = batch.Expect(t.interest.Name, t.from.Face)
				}
			}
			now := time.Now()
			for _, n := range wanted {
				if t.seek(n); batch.Lookup(now, &t.interest, &t.from).State != Ready {
					b.Fatalf("packet %d missed", n)
				}
			}
			batch.Done()
		}
	})
}

func BenchmarkHit(b *testing.B) {
	eachShape(b, 128, func(b *testing.B, sh shape) {
		s, t := realStore(b, 64<<20, 0), newTraffic(sh)
		t.forward(s, 0, 4096)
		hitAtRandom(b, s, t, 4096)
	})
}

func BenchmarkHitAmongAMillionObjects(b *testing.B) {
	s, t := realStore(b, 2<<30, 0), newTraffic(shape{1, 100})
	t.forward(s, 0, 1e6)
	b.Run("1x100B", func(b *testing.B) { hitAtRandom(b, s, t, 1e6) })
}

// BenchmarkNewNames is a lookup, a miss and an insertion into a full store.
func BenchmarkNewNames(b *testing.B) {
	eachShape(b, 128, func(b *testing.B, sh shape) {
		s, t := realStore(b, 32<<20, 32<<20), newTraffic(sh)
		full := t.packetsIn(128 << 20)
		t.forward(s, 0, full)
		timed(b, func() { t.forward(s, full, b.N) })
	})
}

// BenchmarkDiskHit reads objects in random order from 30 times the DRAM, with 64
// Interests in flight.
func BenchmarkDiskHit(b *testing.B) {
	const dram = 16 << 20
	s, t := realStore(b, dram, 1<<30), newTraffic(shape{128, 8000})
	packets := t.packetsIn(30 * dram)
	t.forward(s, 0, packets)
	for s.tiers[1].queuedBytes.Load() > 0 {
		time.Sleep(10 * time.Millisecond)
	}
	window := make(chan struct{}, batchSize)
	readers := make(chan *traffic, readers)
	for range cap(readers) {
		readers <- newTraffic(t.shape)
	}
	var misses atomic.Int64
	s.OnRead(func(batch *Batch, waiters []uint64) {
		t, now := <-readers, time.Now()
		for _, n := range waiters {
			if t.seek(int(n)); batch.Resume(now, &t.interest).State != Ready {
				misses.Add(1)
			}
			<-window
		}
		readers <- t
	})
	b.Run("128x8000B", func(b *testing.B) {
		batch, n := s.NewBatch(), 0
		before := s.Stats().Tiers[1].Slow.ReadBytes
		timed(b, func() {
			for i := range b.N {
				if n++; i%t.segments == 0 {
					n = rand.IntN(packets/t.segments) * t.segments
				}
				window <- struct{}{}
				t.seek(n)
				state := batch.Lookup(time.Now(), &t.interest, &t.from).State
				if state != OnDisk || !batch.Fetch(&t.interest, uint64(n)) {
					if <-window; state != Ready {
						misses.Add(1)
					}
				}
				batch.Done()
			}
		})
		b.ReportMetric(float64(misses.Swap(0))/float64(b.N), "misses/op")
		b.ReportMetric(float64(s.Stats().Tiers[1].Slow.ReadBytes-before)/float64(b.N), "read-B/op")
	})
}

// BenchmarkIndex puts 1 GiB of Data of 1,300 bytes on a disk. It then measures the
// heap that the store, the policy and the tier take for it after a restart, beyond
// what they take for an empty disk. That includes up to 8 MB for the summary of the open
// region. The counted figures are those that max_index limits. Run it with -benchtime 1x.
func BenchmarkIndex(b *testing.B) {
	heap := func() float64 {
		runtime.GC()
		runtime.GC() // empties the pools
		var m runtime.MemStats
		runtime.ReadMemStats(&m)
		return float64(m.HeapAlloc)
	}
	for _, sh := range []shape{{1, 1300}, {256, 1300}} {
		b.Run(fmt.Sprintf("%dx%dB", sh.segments, sh.size), func(b *testing.B) {
			path, t := filepath.Join(b.TempDir(), "tier"), newTraffic(sh)
			s := realStoreAt(b, 4<<20, 2<<30, path)
			t.forward(s, 0, t.packetsIn(1<<30))
			if err := s.Close(context.Background()); err != nil {
				b.Fatal(err)
			}
			start := heap()
			realStore(b, 4<<20, 2<<30)
			withEmpty := heap()
			stats := realStoreAt(b, 4<<20, 2<<30, path).Stats()
			index, objects := heap()-withEmpty-(withEmpty-start), float64(stats.Objects)
			b.ReportMetric(index/objects, "heap-B/object")
			counted := float64(stats.Tiers[1].IndexBytes)
			b.ReportMetric(counted/objects, "counted-B/object")
			b.ReportMetric(100*counted/float64(stats.Packets)/float64(sh.size), "counted-%-of-data")
			b.ReportMetric(objects, "objects")
		})
	}
}

// BenchmarkMemory passes 20 times the DRAM in new names, and fails if the process
// ever exceeds 1.3 times the DRAM, plus the disk's index and 100 MiB. Run it with
// -benchtime 1x.
func BenchmarkMemory(b *testing.B) {
	const dram = 256 << 20
	// As in the daemon, garbage is held to an eighth of the live heap.
	defer debug.SetGCPercent(debug.SetGCPercent(100 / 8))
	eachShape(b, 256, func(b *testing.B, sh shape) {
		runtime.GC() // an earlier store's memory is unmapped after this one
		debug.FreeOSMemory()
		s, t := realStore(b, dram, 1<<30), newTraffic(sh)
		var peak, index int64
		step := t.packetsIn(dram / 8)
		for i := range 20 * 8 * b.N {
			t.forward(s, i*step, step)
			peak, index = max(peak, residentBytes(b)), max(index, s.Stats().Tiers[1].IndexBytes)
		}
		limit := dram*13/10 + index + 100<<20
		b.ReportMetric(float64(peak>>20), "peak-MiB")
		b.ReportMetric(float64(index>>20), "index-MiB")
		b.ReportMetric(float64(limit>>20), "limit-MiB")
		b.ReportMetric(float64(index)/float64(s.Stats().Tiers[1].Objects*int64(sh.segments)), "index-B/packet")
		if peak > limit {
			b.Errorf("the process took %d MiB, with %d MiB of index: the limit is %d MiB", peak>>20, index>>20, limit>>20)
		}
	})
}

func residentBytes(b *testing.B) int64 {
	statm, err := os.ReadFile("/proc/self/statm")
	if err != nil {
		b.Skip("cannot measure resident memory: ", err)
	}
	pages, err := strconv.ParseInt(strings.Fields(string(statm))[1], 10, 64)
	if err != nil {
		b.Fatal(err)
	}
	return pages * int64(os.Getpagesize())
}
