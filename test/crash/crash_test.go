// Package crash kills real routers under load.
package crash

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"flag"
	"math/rand/v2"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/internal/fwdtest"
	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/router/config"
	"github.com/tierfwd/tierfwd/test/routertest"
	"github.com/tierfwd/tierfwd/tiers/disk"
)

var kills = flag.Int("kills", 4, "how often TestKillsUnderLoad kills the router")

const (
	objects  = 240
	segments = 4
	workers  = 4
)

var prefix = ndn.MustParseName("/crash")

// content says which version it is, and differs for every packet.
func content(object, segment int, version uint32) []byte {
	word := binary.BigEndian.AppendUint32(nil, version)
	return bytes.Repeat(append(word, byte(object>>8), byte(object), byte(segment), 0), 1000)
}

func objectName(object int) ndn.Name { return prefix.Append(ndn.Generic(strconv.Itoa(object))) }

// world is the producer's objects, and what the router has promised of them.
type world struct {
	t       *testing.T
	version [objects]atomic.Uint32
	// floor is the oldest version that may be served. One worker owns each.
	floor      [objects]uint32
	operations atomic.Int64
	// large gives every other object enough segments for the disk's extents.
	large bool
}

func (w *world) segments(object int) int {
	if w.large && object%2 == 1 {
		return 3 * segments
	}
	return segments
}

func (w *world) produce(conn *appconn.Conn) {
	conn.Serve(prefix, func(r *appconn.Request) {
		object, _ := strconv.Atoi(string(r.Name.At(1).Value)) // only objectName makes these
		// With no freshness, MustBeFresh always reaches the producer.
		_ = r.Reply(&ndn.Data{ // the router may be dead
			Name:       r.Name,
			Content:    content(object, int(r.Name.At(2).Value[0]), w.version[object].Load()),
			FinalBlock: ndn.Number(ndn.TypeSegment, uint64(w.segments(object)-1)),
		})
	})
	if err := conn.Register(w.t.Context(), prefix, nfd.OriginApp); err != nil {
		w.t.Fatal(err)
	}
}

// fetch checks each packet that comes, and stops at the first that does not.
func (w *world) fetch(ctx context.Context, conn *appconn.Conn, object int, fresh bool) error {
	for segment := range w.segments(object) {
		name := objectName(object).Append(ndn.Number(ndn.TypeSegment, uint64(segment)))
		data, err := conn.Express(ctx, ndn.Interest{Name: name, MustBeFresh: fresh, Lifetime: time.Minute})
		if errors.Is(err, appconn.ErrDamaged) {
			w.t.Errorf("%v: %v", name, err)
		}
		if err != nil {
			return err
		}
		if len(data.Content) < 4 || !bytes.Equal(data.Content, content(object, segment, binary.BigEndian.Uint32(data.Content))) {
			w.t.Errorf("%v has wrong bytes", name)
		} else if version := binary.BigEndian.Uint32(data.Content); version < w.floor[object] {
			w.t.Errorf("%v is back in version %d, after version %d", name, version, w.floor[object])
		}
	}
	return nil
}

// work reads, replaces and erases its share of the objects until the router dies.
func (w *world) work(conn *appconn.Conn, worker int, rng *rand.Rand) {
	ctx := w.t.Context()
	replaced := make(map[int]uint32)
	for ; conn.Err() == nil; w.operations.Add(1) {
		object := worker + workers*int(rng.Float64()*rng.Float64()*objects/workers)
		switch n := rng.IntN(100); {
		case n < 15:
			if version := w.version[object].Add(1); w.fetch(ctx, conn, object, true) == nil {
				replaced[object] = version
			}
		case n < 18:
			name := objectName(object)
			replaced[object] = w.version[object].Add(1)
			if _, err := conn.Command(ctx, "cs/erase", &nfd.Parameters{Name: &name}); err != nil {
				delete(replaced, object)
				continue
			}
			// An erase is answered after a sync, which covers earlier replacements too.
			for object, version := range replaced {
				w.floor[object] = version
			}
		default:
			_ = w.fetch(ctx, conn, object, false) // the router may be dead
		}
	}
}

// survivors counts the objects that a router with no producer serves whole.
func (w *world) survivors(conn *appconn.Conn) (n int64) {
	for object := range objects {
		err := w.fetch(w.t.Context(), conn, object, false)
		if _, absent := errors.AsType[*appconn.NackError](err); err != nil && !absent {
			w.t.Fatal(err)
		}
		if err == nil {
			n++
		}
	}
	return n
}

// smallRouter has room for about a third of the objects.
func smallRouter(t *testing.T) config.Config {
	cfg := routertest.Config(t)
	cfg.Store.DRAM.Size, cfg.Store.Disks[0].Size, cfg.Store.ObjectSize = 512*units.KiB, 4*units.MiB, 32*units.KB
	return cfg
}

func verify(t *testing.T, cfg config.Config) {
	t.Helper()
	report, err := disk.Inspect(t.Context(), cfg.Store.Disks[0].Path, disk.InspectOptions{Verify: true})
	if err = errors.Join(err, report.Err()); err != nil {
		t.Fatal(err)
	}
}

func TestKillsUnderLoad(t *testing.T) {
	t.Parallel()
	w, cfg, rng := &world{t: t, large: true}, smallRouter(t), rand.New(rand.NewPCG(1, 1))
	cfg.Store.Disks[0].Size = 9 * units.MiB
	var served int64
	for kill := range *kills {
		cfg.Policy.Name = []string{"lru", config.Default().Policy.Name}[kill%2]
		router := routertest.Spawn(t, cfg)
		served += w.survivors(router.Dial(t))
		w.produce(router.Dial(t))
		var load sync.WaitGroup
		for worker := range workers {
			conn, seed := router.Dial(t), rng.Uint64()
			load.Go(func() { w.work(conn, worker, rand.New(rand.NewPCG(seed, 0))) })
		}
		until := w.operations.Load() + 200 + rng.Int64N(200)
		fwdtest.Eventually(t, "the load has run", func() bool { return w.operations.Load() >= until })
		router.Crash()
		load.Wait()
		verify(t, cfg)
	}
	served += w.survivors(routertest.Spawn(t, cfg).Dial(t))
	t.Logf("%d operations; %d objects were served after a kill", w.operations.Load(), served)
	if served < int64(10**kills) {
		t.Error("too few objects survived")
	}
}

func TestWhatIsFiveSecondsOldSurvivesAKill(t *testing.T) {
	t.Parallel()
	w, cfg := &world{t: t}, smallRouter(t)
	cfg.Store.Disks[0].Size = 16 * units.MiB
	router := routertest.Spawn(t, cfg)
	w.produce(router.Dial(t))
	conn := router.Dial(t)
	for object := range objects {
		if err := w.fetch(t.Context(), conn, object, false); err != nil {
			t.Fatal(err)
		}
	}
	var onDisk int64
	fwdtest.Eventually(t, "the disk has taken its objects", func() bool {
		tier := router.Status(t).Store.Tiers[1]
		onDisk = tier.Objects
		return onDisk > objects*3/4 && tier.Disk.AcceptedBytes >= uint64(onDisk)*segments*8000
	})
	time.Sleep(5 * time.Second) // the promise under test
	router.Crash()
	if n := w.survivors(routertest.Spawn(t, cfg).Dial(t)); n < onDisk {
		t.Errorf("%d objects were served, of %d on disk", n, onDisk)
	}
}
