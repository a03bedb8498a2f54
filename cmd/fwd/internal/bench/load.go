package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"net"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
)

// Target is the forwarder to measure, as sockets for appconn.Dial.
type Target struct {
	Socket string
	// ProducerSocket, if set, is another router, to which the first routes /bench.
	ProducerSocket string
}

// Result is one measurement.
type Result struct {
	Workload  string  `json:"workload"`
	Forwarder string  `json:"forwarder,omitempty"`
	Rate      float64 `json:"data_per_s"`
	// Throughput counts content only.
	Throughput float64 `json:"bytes_per_s"`
	P50        float64 `json:"latency_p50_us"`
	P99        float64 `json:"latency_p99_us"`
	P999       float64 `json:"latency_p999_us"`
	// HitRatio is the share of the Interests that a store answered.
	HitRatio      float64 `json:"hit_ratio"`
	Retransmitted uint64  `json:"retransmitted"`
	// CPU and Memory are the forwarder's, and 0 where its process cannot be seen.
	CPU    float64 `json:"cpu_us_per_data"`
	Memory int64   `json:"memory_bytes"`
	// PeakMemory is the most that was resident since the forwarder started.
	PeakMemory int64 `json:"peak_memory_bytes"`
	// Disk is known only for a fwd that a comparison started.
	Disk *DiskWork `json:"disk,omitempty"`
	// Shares is each download's part of the bytes while they all ran.
	Shares []float64 `json:"shares,omitempty"`
	// Failure says why the result does not measure what its workload is meant to.
	Failure string `json:"failure,omitempty"`
}

// load is a workload connected to a forwarder and warmed up.
type load struct {
	catalog   *catalog
	producer  *producer
	consumers []*consumer
	pids      []int
	serving   sync.WaitGroup
	// fresh counts the objects asked for in order.
	fresh atomic.Uint64
	// background makes the consumers yield after each object. Go would otherwise
	// let them keep another load's consumer from its socket for 10 ms.
	background bool
}

// Run measures one workload for a while, after its warm-up.
func Run(ctx context.Context, target Target, w Workload, duration time.Duration) (Result, error) {
	l, err := prepare(ctx, target, w)
	if err != nil {
		return Result{}, err
	}
	defer l.close()
	result, err := l.measure(ctx, duration)
	if err == nil && result.Failure != "" {
		err = fmt.Errorf("%s: %s; give the store more room, start it empty, or lower --objects", w.Name, result.Failure)
	}
	return result, err
}

func prepare(ctx context.Context, target Target, w Workload) (*load, error) {
	if err := w.check(); err != nil {
		return nil, err
	}
	l := &load{catalog: newCatalog(w)}
	err := l.connect(ctx, target)
	if err == nil {
		err = l.warmUp(ctx, target)
	}
	if err != nil {
		l.close()
		return nil, fmt.Errorf("%s: %w", w.Name, err)
	}
	return l, nil
}

func (l *load) connect(ctx context.Context, target Target) error {
	s, err := l.dial(ctx, cmp.Or(target.ProducerSocket, target.Socket))
	if err != nil {
		return err
	}
	l.producer = &producer{stream: s, catalog: l.catalog, asked: make([]atomic.Uint64, l.catalog.Objects/64+1)}
	stop := context.AfterFunc(ctx, func() { s.Close() })
	defer stop()
	if err := l.producer.register(); err != nil {
		return cmp.Or(ctx.Err(), err)
	}
	l.serving.Go(func() { _ = l.producer.serve() }) // the consumers report what its end means
	for range l.catalog.Clients {
		if s, err = l.dial(ctx, target.Socket); err != nil {
			return err
		}
		l.consumers = append(l.consumers, &consumer{stream: s, catalog: l.catalog})
	}
	return nil
}

func (l *load) dial(ctx context.Context, socket string) (*stream, error) {
	conn, err := appconn.DialStream(ctx, socket)
	if err != nil {
		return nil, err
	}
	if unix, ok := conn.(*net.UnixConn); ok {
		if pid := peerPID(unix); pid != 0 && !slices.Contains(l.pids, pid) {
			l.pids = append(l.pids, pid)
		}
	}
	return newStream(conn), nil
}

func (l *load) close() {
	if l.producer != nil {
		l.producer.Close()
	}
	for _, c := range l.consumers {
		c.Close()
	}
	l.serving.Wait()
}

// The store is filled in rounds until it stops growing.
const (
	fillRound   = 500 * time.Millisecond
	maxFillTime = time.Minute
	maxPasses   = 12
)

// warmUp stores the working set or, for new names, fills the store.
func (l *load) warmUp(ctx context.Context, target Target) error {
	if l.catalog.Objects > 0 {
		err := l.storeObjects(ctx)
		if l.catalog.Alone {
			l.producer.Close()
			for _, c := range l.consumers {
				c.alone = true
			}
		}
		return err
	}
	if l.catalog.Fill > 0 {
		return nil
	}
	conn, err := appconn.Dial(ctx, target.Socket)
	if err != nil {
		return err
	}
	defer conn.Close()
	for start, held := time.Now(), uint64(0); time.Since(start) < maxFillTime; {
		round, err := l.runFor(ctx, fillRound)
		if err != nil {
			return err
		}
		now := storedPackets(ctx, conn)
		if now <= held+round.data/20 {
			break
		}
		held = now
	}
	return nil
}

// storeObjects reads the working set twice, for policies that admit on a second
// request, and again while a part of it is missing: a disk may lag behind the
// producer.
func (l *load) storeObjects(ctx context.Context) error {
	packets := uint64(l.catalog.Objects) * uint64(l.catalog.Segments)
	for pass := 1; ; pass++ {
		served, start := l.producer.served.Load(), time.Now()
		err := l.readEach(ctx, func(object uint64) bool {
			l.producer.takeAsked(object)
			return true
		})
		missed := l.producer.served.Load() - served
		if err != nil || pass > 1 && missed == 0 || pass > 2 && missed > packets/10*9 || pass == maxPasses {
			return err
		}
		if pass > 1 {
			// A disk that is being read flat out may be given nothing to write.
			time.Sleep(min(time.Since(start), 1500*time.Millisecond))
			if err := l.readEach(ctx, l.producer.takeAsked); err != nil {
				return err
			}
		}
	}
}

// readEach reads the wanted objects of the working set, in order. Few consumers do
// it, since a router may send many to the producer for what it has.
func (l *load) readEach(ctx context.Context, wanted func(object uint64) bool) error {
	l.fresh.Store(0)
	_, err := run(ctx, l.consumers[:min(len(l.consumers), 2)], func() (uint64, bool) {
		for {
			n := l.fresh.Add(1) - 1
			if more := n < uint64(l.catalog.Objects); !more || wanted(n) {
				return n, more
			}
		}
	})
	return err
}

// storedPackets is 0 for a forwarder that does not say.
func storedPackets(ctx context.Context, conn *appconn.Conn) uint64 {
	var info nfd.StoreInfo
	wire, err := conn.Dataset(ctx, nfd.Name(nfd.LocalPrefix, "cs/info"))
	if err != nil || nfd.Decode(wire, &info) != nil {
		return 0
	}
	return info.Entries
}

func run(ctx context.Context, consumers []*consumer, next func() (uint64, bool)) (*tally, error) {
	group, ctx := errgroup.WithContext(ctx)
	for _, c := range consumers {
		group.Go(func() error { return c.run(ctx, next) })
	}
	err := group.Wait()
	total := new(tally)
	for _, c := range consumers {
		total.add(&c.tally)
	}
	return total, err
}

func (l *load) runFor(ctx context.Context, duration time.Duration) (*tally, error) {
	var over atomic.Bool
	defer time.AfterFunc(duration, func() { over.Store(true) }).Stop()
	return run(ctx, l.consumers, func() (uint64, bool) {
		if l.background {
			runtime.Gosched()
		}
		if l.catalog.Objects > 0 {
			return rand.Uint64N(uint64(l.catalog.Objects)), !over.Load()
		}
		n := l.fresh.Add(1)
		return n, !over.Load() && (l.catalog.Fill == 0 || n <= uint64(l.catalog.Fill))
	})
}

func (l *load) measure(ctx context.Context, duration time.Duration) (Result, error) {
	served, before, start := l.producer.served.Load(), usageOf(l.pids), time.Now()
	t, err := l.runFor(ctx, duration)
	elapsed, after := time.Since(start), usageOf(l.pids)
	if err == nil && t.data+t.nacked == 0 {
		err = errors.New("the run was too short for any Data")
	}
	if err != nil {
		return Result{}, fmt.Errorf("%s: %w", l.catalog.Name, err)
	}
	count, fromProducer := float64(t.data), float64(l.producer.served.Load()-served)
	r := Result{
		Workload: l.catalog.Name, Rate: count / elapsed.Seconds(), Throughput: count * float64(l.catalog.Size) / elapsed.Seconds(),
		P50: t.latency.micros(0.5), P99: t.latency.micros(0.99), P999: t.latency.micros(0.999),
		HitRatio: max(count-fromProducer, 0) / float64(t.data+t.nacked), Retransmitted: t.retransmitted,
		CPU: float64((after.cpu - before.cpu).Microseconds()) / max(count, 1), Memory: after.resident, PeakMemory: after.peak,
	}
	if l.catalog.Objects > 0 && r.HitRatio < minHitRatio {
		r.Failure = fmt.Sprintf("only %.0f%% of the Interests were answered from the store, so the rate is not that of hits", math.Floor(100*r.HitRatio))
	}
	return r, nil
}

// minHitRatio is the least that counts as a run of hits.
const minHitRatio = 0.95

type usage struct {
	cpu            time.Duration
	resident, peak int64
}
