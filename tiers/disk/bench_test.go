package disk

import (
	"math/rand/v2"
	"os"
	"path/filepath"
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

// BenchmarkRandomReads has 8 readers fetch objects in random order, 16 packets at
// a time, and compares that with bare reads of 128 KiB from the same file.
func BenchmarkRandomReads(b *testing.B) {
	const size, objects, step = 4 << 30, 2000, 16
	path := filepath.Join(b.TempDir(), "cache")
	d := start(b, path, size)
	began := time.Now()
	d.put(0, objects, objectPackets, wireSize)
	if err := d.Sync(b.Context()); err != nil {
		b.Fatal(err)
	}
	b.ReportMetric(objects*objectPackets*wireSize/1e6/time.Since(began).Seconds(), "written-MB/s")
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
		_, err := d.Read(d.ids[object], piece*step, step, buf, make([]tiers.Packet, 0, step))
		return err
	})
	d.stop()
	dev := must(device.Open(path, os.O_RDONLY))
	defer dev.Close()
	bare := (128 << 10) * rate(func(object, piece int, buf []byte) error {
		_, err := dev.ReadAt(buf[:128<<10], 64*mib+int64(object)*objectPackets*wireSize&^4095+int64(piece)<<17)
		return err
	})
	b.ReportMetric(checked/1e6, "read-MB/s")
	b.ReportMetric(checked/bare, "x-bare-reads")
}
