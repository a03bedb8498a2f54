package fw

import (
	"encoding/binary"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tierfwd/tierfwd/cs"
	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/fw/internal/face"
	"github.com/tierfwd/tierfwd/fw/internal/transport"
	"github.com/tierfwd/tierfwd/ndn"
)

const segments = 128

// reader asks for one object after another, in batches, from a producer of its own.
type reader struct {
	down, up        *Face
	batch           *batch
	interests, data [][]byte
	// at is where the object's number lies in an Interest and in a Data.
	at       [2]int
	received int
}

func (r *rig) newReader(id uint64) *reader {
	rd := &reader{batch: r.newBatch()}
	rd.down = must(r.addFace(face.Spec{Local: true}, FaceOptions{}, transport.Func(func([]byte) { rd.received++ })))
	rd.up = must(r.addFace(face.Spec{Local: true}, FaceOptions{}, transport.Func(func([]byte) {})))
	prefix := ndn.MustParseName("/p").Append(ndn.Number(ndn.TypeSequence, id))
	must(0, r.AddNextHop(prefix, NextHop{Face: rd.up.ID()}))
	for segment := range uint64(segments) {
		name := prefix.Append(ndn.Generic("########"), ndn.Number(ndn.TypeSegment, segment))
		rd.interests = append(rd.interests, (&ndn.Interest{Name: name}).Append(nil))
		rd.data = append(rd.data, (&ndn.Data{Name: name, Content: make([]byte, 100), FinalBlock: ndn.Number(ndn.TypeSegment, segments-1)}).Append(nil))
	}
	rd.at = [2]int{slices.Index(rd.interests[0], '#'), slices.Index(rd.data[0], '#')}
	return rd
}

func (rd *reader) send(face *Face, packets [][]byte, at int, object uint64) {
	for _, wire := range packets {
		binary.BigEndian.PutUint64(wire[at:], object)
		rd.batch.Receive(face.inner(), transport.Peer{}, wire)
	}
	rd.batch.Flush()
}

func (rd *reader) hit(object uint64) { rd.send(rd.down, rd.interests, rd.at[0], object) }

func (rd *reader) forward(object uint64) {
	rd.hit(object)
	rd.send(rd.up, rd.data, rd.at[1], object)
}

// AllocsPerRun counts those of every goroutine. The clock is fake, so the timers of
// the PIT and the store add theirs only while the test sleeps.
func TestPacketPathAllocations(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const runs = 200
		r := newRig(t, Config{Store: newStore(t, "lru", cs.Tier{Tier: policy.Tier{Capacity: 1 << 20}})})
		r.useStrategy("vip")
		rd, object := r.newReader(0), uint64(0)
		forwarded := testing.AllocsPerRun(runs, func() {
			object++
			rd.forward(object)
			time.Sleep(time.Millisecond)
		}) / segments
		synctest.Wait()
		hits := testing.AllocsPerRun(runs, func() { rd.hit(object) })
		if forwarded > 2 || hits != 0 || rd.received != 2*(runs+1)*segments {
			t.Errorf("%.2f allocations a forwarded exchange, %.0f for %d hits; %d Data", forwarded, hits, segments, rd.received)
		}
	})
}

// BenchmarkPipelines leaves out the sockets. With -cpu 1,2 it shows how faces
// share cores.
func BenchmarkPipelines(b *testing.B) {
	for name, step := range map[string]func(*reader, uint64){
		"hit":     func(rd *reader, n uint64) { rd.hit(n % 64) },
		"forward": func(rd *reader, n uint64) { rd.forward(n + 64) },
	} {
		b.Run(name, func(b *testing.B) {
			r := newRig(b, Config{Store: newStore(b, "lru", cs.Tier{Tier: policy.Tier{Capacity: 16 << 20}})})
			var readers atomic.Uint64
			b.RunParallel(func(pb *testing.PB) {
				rd := r.newReader(readers.Add(1))
				for n := range uint64(64) {
					rd.forward(n)
				}
				for n := uint64(0); pb.Next(); n++ {
					step(rd, n)
				}
			})
			b.ReportMetric(float64(b.N)*segments/b.Elapsed().Seconds(), "Data/s")
		})
	}
}

// BenchmarkTwoCores compares two faces on two cores with one face on one. The cases
// take turns, and each counts by its median, so that a busy moment spoils no ratio.
// Two forwarders that share nothing show what the machine allows.
func BenchmarkTwoCores(b *testing.B) {
	if runtime.NumCPU() < 2 {
		b.Skip("needs two cores")
	}
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	const objects = 1000
	for _, policyName := range []string{"none", "lru", "vip"} {
		b.Run(policyName, func(b *testing.B) {
			newForwarder := func() *rig {
				return newRig(b, Config{Store: newStore(b, policyName, cs.Tier{Tier: policy.Tier{Capacity: 16 << 20}})})
			}
			shared, next := newForwarder(), uint64(0)
			first := shared.newReader(1)
			cases := [][]*reader{{first}, {first, shared.newReader(2)}, {first, newForwarder().newReader(2)}}
			rates := make([][]float64, len(cases))
			for b.Loop() {
				for c, readers := range cases {
					runtime.GOMAXPROCS(len(readers))
					var running sync.WaitGroup
					start := time.Now()
					for _, rd := range readers {
						running.Go(func() {
							for n := range uint64(objects) {
								rd.forward(next + n)
							}
						})
					}
					running.Wait()
					rates[c] = append(rates[c], float64(len(readers)*objects*segments)/time.Since(start).Seconds())
					next += objects
				}
			}
			median := func(c int) float64 { return slices.Sorted(slices.Values(rates[c]))[len(rates[c])/2] }
			b.ReportMetric(median(0), "Data/s")
			b.ReportMetric(median(1)/median(0), "two-cores")
			b.ReportMetric(median(2)/median(0), "two-forwarders")
		})
	}
}
