package disk

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"sort"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/cs"
	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/tiers"
	"github.com/tierfwd/tierfwd/tiers/internal/device"
)

// These benchmarks go through the content store, so that their figures include
// its part of the index and of recovery.

// store is a content store over a disk tier, and one reader of its objects.
type store struct {
	*cs.Store
	b       *testing.B
	batch   *cs.Batch
	read    chan struct{}
	readers uint64
}

func openStore(b *testing.B, path string, size int64, policyName string) *store {
	cfg := policy.DefaultConfig()
	cfg.Name = policyName
	s := &store{b: b, read: make(chan struct{}, 1), Store: must(cs.New(cs.Config{
		Tiers: []cs.Tier{
			{Tier: policy.Tier{Name: "dram", Capacity: 32 * mib}},
			{Tier: policy.Tier{Name: "disk"}, Slow: must(Open(Config{Path: path, Size: size, Logger: quiet}))},
		},
		Policy: func(c *policy.Cache) (policy.Policy, error) {
			return policy.New(cfg, policy.Env{Cache: c, Rand: rand.New(rand.NewPCG(1, 1))})
		},
	}))}
	s.batch = s.NewBatch()
	s.OnRead(func(*cs.Batch, []uint64) { s.read <- struct{}{} })
	for !s.Ready() {
		time.Sleep(100 * time.Microsecond)
	}
	return s
}

// shape makes the packets of an object, which request renames.
func shape(b *testing.B, packets, content int) []ndn.Data {
	object := make([]ndn.Data, packets)
	for i := range object {
		name := ndn.MustParseName("/example/video").Append(ndn.Generic("8 digits"), ndn.Number(ndn.TypeSegment, uint64(i)))
		data := ndn.Data{Name: name, Content: noise[i*100:][:content], FinalBlock: ndn.Number(ndn.TypeSegment, uint64(packets-1))}
		if err := object[i].Decode(data.Append(nil)); err != nil {
			b.Fatal(err)
		}
	}
	return object
}

// request asks for the first packet of an object, and on a miss supplies it all.
func (s *store) request(n int, object []ndn.Data) {
	s.readers++ // the same reader again would pass for a retransmission
	from := cs.Source{Face: s.readers}
	now := time.Now()
	defer s.batch.Done()
	for i := range object {
		data := &object[i]
		binary.BigEndian.PutUint64(data.Name[bytes.Index(data.Name, []byte("video"))+7:], uint64(n))
		interest := ndn.Interest{Name: data.Name}
		state := s.batch.Lookup(now, &interest, &from).State
		if state == cs.OnDisk && s.batch.Fetch(&interest, 0) {
			s.batch.Done()
			<-s.read
		}
		if state != cs.Miss {
			return
		}
		s.batch.Missed(now, &interest, &from)
		s.batch.Insert(now, data, &from)
	}
}

// pace waits for the tier, where a network would have the store drop writes.
func (s *store) pace() *tiers.SlowStats {
	for {
		if t := s.Stats().Tiers[1]; t.WriteBacklog < 16*mib {
			return t.Slow
		}
		time.Sleep(2 * time.Millisecond)
	}
}

func (s *store) close() {
	if err := s.Close(s.b.Context()); err != nil {
		s.b.Fatal(err)
	}
}

func heapInUse() float64 {
	var m runtime.MemStats
	runtime.GC()
	runtime.GC()
	runtime.ReadMemStats(&m)
	return float64(m.HeapAlloc)
}

// reportRecovery reopens a tier. Its index is the heap that a store then has
// beyond that of an empty one.
func reportRecovery(b *testing.B, path string, size int64) {
	// A first run does any compaction that is due, whose buffers are not index.
	s := openStore(b, path, size, "lru")
	time.Sleep(2 * time.Second)
	s.close()
	s = openStore(b, filepath.Join(b.TempDir(), "empty"), MinSize, "lru")
	empty := heapInUse()
	s.close()

	var times [5]time.Duration
	for i := range times {
		began := time.Now()
		s = openStore(b, path, size, "lru")
		times[i] = time.Since(began)
		index := heapInUse() - empty
		b.ReportMetric(index/float64(s.Stats().Packets), "index-B/packet")
		b.ReportMetric(float64(s.Stats().Tiers[1].Slow.IndexBytes)/float64(s.Stats().Packets), "tier-index-B/packet")
		s.close()
	}
	slices.Sort(times[:])
	took := times[len(times)/2]
	b.ReportMetric(took.Seconds()*1000, "recovery-ms")

	dev := must(device.Open(path, os.O_RDONLY))
	defer dev.Close()
	buf := tiers.NewReadBuffer(4 * mib)
	var err error
	began := time.Now()
	for err == nil {
		_, err = dev.Read(buf)
	}
	if !errors.Is(err, io.EOF) {
		b.Fatal(err)
	}
	b.ReportMetric(float64(time.Since(began))/float64(took), "x-read-through")
}

// BenchmarkChurn fills a tier and overwrites it twice, with Zipf(0.8) requests for
// ten times as many objects as fit. Random eviction is the worst case for compaction.
func BenchmarkChurn(b *testing.B) {
	for _, c := range []struct {
		gib            int64
		policy, object string
		// packets has the sizes that objects take in turn.
		packets []int
	}{
		{2, "lru", "1MB", []int{objectPackets}},
		{2, "random", "1MB", []int{objectPackets}},
		{2, "random", "mixed", []int{10, 23, 47, 90, 151, 256}},
		{2, "lru", "32KB", []int{4}},
		{2, "random", "32KB", []int{4}},
		{20, "random", "1MB", []int{objectPackets}},
	} {
		b.Run(fmt.Sprintf("%dGiB/%s/%s", c.gib, c.object, c.policy), func(b *testing.B) {
			path, size := filepath.Join(b.TempDir(), "cache"), c.gib<<30
			s, rng := openStore(b, path, size, c.policy), rand.New(rand.NewPCG(1, 2))
			var shapes [][]ndn.Data
			var cumulative []float64
			for _, packets := range c.packets {
				shapes = append(shapes, shape(b, packets, wireSize))
			}
			var total float64
			for n, bytes := 0, int64(0); bytes < 10*size; n++ {
				total += math.Pow(float64(n+1), -0.8)
				cumulative, bytes = append(cumulative, total), bytes+int64(c.packets[n%len(shapes)])*wireSize
			}
			for s.pace().AcceptedBytes < uint64(3*size) {
				n := sort.SearchFloat64s(cumulative, rng.Float64()*total)
				s.request(n, shapes[n%len(shapes)])
			}
			disk := s.Stats().Tiers[1]
			s.close()
			b.ReportMetric(disk.Slow.WriteAmplification(), "amplification")
			b.ReportMetric(float64(disk.Slow.Displaced), "displaced")
			b.ReportMetric(float64(disk.Bytes)/float64(size), "fill")
			reportRecovery(b, path, size)
		})
	}
}

// BenchmarkOnePacketObjects fills most of a tier with objects of one 8 KB packet.
func BenchmarkOnePacketObjects(b *testing.B) {
	const size = 2 << 30
	path := filepath.Join(b.TempDir(), "cache")
	s := openStore(b, path, size, "lru")
	object := shape(b, 1, wireSize)
	for n := range 180_000 {
		if s.request(n, object); n%100 == 0 {
			s.pace()
		}
	}
	s.close()
	reportRecovery(b, path, size)
}
