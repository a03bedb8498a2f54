package disk

import (
	"container/list"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"sort"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/tiers"
	"github.com/tierfwd/tierfwd/tiers/internal/device"
)

// The benchmarks make their files in TMPDIR, which must be on the drive to test.
// Run them with -benchtime 1x.

const (
	wireSize      = 8000
	objectPackets = 128
)

// writeObject stores an object of 1 MB in as few records as it takes.
func writeObject(b *testing.B, d tier, n int) (ids []tiers.RecordID, size int64) {
	whole := object(n, objectPackets, wireSize)
	step := (d.MaxRecord() - 1024) / (wireSize + tiers.PacketOverhead)
	for at := 0; at < objectPackets; at += step {
		part := tiers.Record{Name: whole.Name, Meta: whole.Meta, Packets: whole.Packets[at:min(at+step, objectPackets)]}
		id, err := d.Write(part)
		if err != nil {
			b.Fatal(err)
		}
		ids, size = append(ids, id), size+int64(part.Size())
	}
	return ids, size
}

// churn offers Zipf(0.8) requests over ten times as many objects as fit, until the
// tier's size has been written three times. It returns the hit ratio after the
// first.
func churn(b *testing.B, d tier, size int64, lru bool) float64 {
	rng := rand.New(rand.NewPCG(1, 2))
	cumulative := make([]float64, 10*size/(objectPackets*wireSize))
	var total float64
	for i := range cumulative {
		total += math.Pow(float64(i+1), -0.8)
		cumulative[i] = total
	}
	type resident struct {
		n    int
		ids  []tiers.RecordID
		size int64
	}
	order, held := list.New(), make(map[int]*list.Element)
	var used, written, hits, requests int64
	evict := func(e *list.Element) {
		r := order.Remove(e).(resident)
		for _, id := range r.ids {
			d.Delete(id)
		}
		delete(held, r.n)
		used -= r.size
	}
	buf := tiers.NewReadBuffer(tiers.ReadSize(1, wireSize))
	for written < 3*size {
		n := sort.SearchFloat64s(cumulative, rng.Float64()*total)
		if requests++; written < size {
			hits, requests = 0, 0
		}
		if e := held[n]; e != nil {
			var err error
			for _, id := range e.Value.(resident).ids {
				_, readErr := d.Read(id, 0, 1, buf, nil)
				err = errors.Join(err, readErr)
			}
			if err == nil {
				hits++
				order.MoveToFront(e)
				continue
			}
			evict(e)
		}
		ids, bytes := writeObject(b, d, n)
		held[n] = order.PushFront(resident{n, ids, bytes})
		used, written = used+bytes, written+bytes
		for used > d.Capacity() {
			victim := order.Back()
			for skip := rng.IntN(order.Len()); !lru && skip > 0; skip-- {
				victim = victim.Prev()
			}
			evict(victim)
		}
	}
	return float64(hits) / float64(requests)
}

func heapInUse() float64 {
	var m runtime.MemStats
	runtime.GC()
	runtime.GC()
	runtime.ReadMemStats(&m)
	return float64(m.HeapAlloc)
}

// reopen recovers a tier, and measures the time and the heap that this takes.
func reopen(b *testing.B, path string, size int64) (tiers.SlowStats, time.Duration, float64) {
	before, began := heapInUse(), time.Now()
	d := start(b, path, size)
	took := time.Since(began)
	defer d.stop()
	d.ids = nil
	return d.Stats(), took, heapInUse() - before
}

func readThrough(b *testing.B, path string) time.Duration {
	dev := must(device.Open(path, os.O_RDONLY))
	defer dev.Close()
	buf := tiers.NewReadBuffer(4 * mib)
	began := time.Now()
	for {
		if _, err := dev.Read(buf); err == io.EOF {
			return time.Since(began)
		} else if err != nil {
			b.Fatal(err)
		}
	}
}

// BenchmarkChurn fills a tier and overwrites it twice, then recovers it. Random
// eviction is the worst case for compaction.
func BenchmarkChurn(b *testing.B) {
	for _, gib := range []int64{2, 20} {
		for _, policy := range []string{"lru", "random"} {
			b.Run(fmt.Sprintf("%dGiB/%s", gib, policy), func(b *testing.B) {
				path, size := filepath.Join(b.TempDir(), "cache"), gib<<30
				d := start(b, path, size)
				began := time.Now()
				hitRatio := churn(b, d, size, policy == "lru")
				took := time.Since(began)
				time.Sleep(2 * time.Second) // compaction left undone would put its buffers in the index figure
				d.stop()
				s := d.Stats()
				b.ReportMetric(float64(s.AcceptedBytes)/1e6/took.Seconds(), "accepted-MB/s")
				b.ReportMetric(s.WriteAmplification(), "amplification")
				b.ReportMetric(float64(s.Displaced), "displaced")
				b.ReportMetric(float64(s.Bytes)/float64(size), "fill")
				b.ReportMetric(hitRatio, "hit-ratio")

				s, took, heap := reopen(b, path, size)
				b.ReportMetric(heap/(float64(s.Bytes)/(wireSize+tiers.PacketOverhead)), "index-B/packet")
				b.ReportMetric(heap/1e6, "index-MB")
				b.ReportMetric(took.Seconds()*1000, "recovery-ms")
				b.ReportMetric(float64(readThrough(b, path))/float64(took), "x-read-through")
			})
		}
	}
}

// BenchmarkOnePacketObjects stores 200,000 objects of one packet each.
func BenchmarkOnePacketObjects(b *testing.B) {
	for _, wire := range []int{100, wireSize} {
		b.Run(fmt.Sprint(wire, "B"), func(b *testing.B) {
			const count, size = 200_000, 2 << 30
			path := filepath.Join(b.TempDir(), "cache")
			d := start(b, path, size)
			record := object(1, 1, wire)
			began := time.Now()
			for range count {
				must(d.Write(record))
			}
			d.stop()
			b.ReportMetric(count/time.Since(began).Seconds(), "writes/s")
			_, took, heap := reopen(b, path, size)
			b.ReportMetric(heap/count, "index-B/packet")
			b.ReportMetric(took.Seconds()*1000, "recovery-ms")
		})
	}
}

// BenchmarkRandomReads has 8 readers fetch objects in random order, 16 packets at
// a time, and compares that with bare reads of 128 KiB from the same file.
func BenchmarkRandomReads(b *testing.B) {
	const size, objects, step = 4 << 30, 2000, 16
	path := filepath.Join(b.TempDir(), "cache")
	d := start(b, path, size)
	var ids []tiers.RecordID
	for n := range objects {
		parts, _ := writeObject(b, d, n)
		ids = append(ids, parts[0])
	}
	if err := d.Sync(b.Context()); err != nil {
		b.Fatal(err)
	}
	rate := func(read func(object, piece int, buf []byte) error) float64 {
		var next atomic.Int64
		var readers sync.WaitGroup
		order, began := rand.Perm(objects), time.Now()
		for range 8 {
			readers.Go(func() {
				buf := tiers.NewReadBuffer(tiers.ReadSize(step, step*wireSize))
				for i := next.Add(1) - 1; i < objects; i = next.Add(1) - 1 {
					for piece := range objectPackets / step {
						if err := read(order[i], piece, buf); err != nil {
							b.Error(err)
							return
						}
					}
				}
			})
		}
		readers.Wait()
		return objects * objectPackets / step / time.Since(began).Seconds()
	}
	checked := step * wireSize * rate(func(object, piece int, buf []byte) error {
		_, err := d.Read(ids[object], piece*step, step, buf, make([]tiers.Packet, 0, step))
		return err
	})
	d.stop()
	dev := must(device.Open(path, os.O_RDONLY))
	defer dev.Close()
	bare := (128 << 10) * rate(func(object, piece int, buf []byte) error {
		_, err := dev.ReadAt(buf[:128<<10], 64*mib+int64(object)*objectPackets*wireSize&^4095+int64(piece)<<17)
		return err
	})
	b.ReportMetric(checked/1e6, "MB/s")
	b.ReportMetric(checked/bare, "x-bare-reads")
}
