//go:build soak && linux

package soak

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"hash/fnv"
	"math/rand/v2"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/internal/fwdtest"
	"github.com/tierfwd/tierfwd/internal/status"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
)

var edgePrefix, corePrefix = ndn.MustParseName("/edge"), ndn.MustParseName("/core")

// kind is a set of objects of one shape, named PREFIX/KIND/NUMBER.
type kind struct {
	name string
	// With no segments an object is one packet.
	objects, segments, size int
}

var (
	large = kind{"large", 400, 32, 8000}
	small = kind{"small", 20_000, 0, 1000}
	// The content of these is replaced and erased. They have no freshness.
	changing = kind{"changing", 64, 4, 4000}
	kinds    = map[string]kind{large.name: large, small.name: small, changing.name: changing}
)

func (k kind) object(prefix ndn.Name, n int) ndn.Name {
	return prefix.Append(ndn.Generic(k.name), ndn.Generic(strconv.Itoa(n)))
}

// popular favours the low numbers.
func (k kind) popular(rng *rand.Rand) int {
	return int(rng.Float64() * rng.Float64() * float64(k.objects))
}

func (k kind) packets(object ndn.Name) (names []ndn.Name) {
	for segment := range k.segments {
		names = append(names, object.Append(ndn.Number(ndn.TypeSegment, uint64(segment))))
	}
	if k.segments == 0 {
		return []ndn.Name{object}
	}
	return names
}

// content starts with its version, and differs for every name.
func (k kind) content(name ndn.Name, version uint32) []byte {
	hash := fnv.New32a()
	hash.Write(name)
	return bytes.Repeat(hash.Sum(binary.BigEndian.AppendUint32(nil, version)), k.size/8)
}

// world is the producers' content, and the readers that check it.
type world struct {
	t                   *testing.T
	version             [64]atomic.Uint32 // of each changing object
	checked, unanswered atomic.Int64
}

func (w *world) produce(conn *appconn.Conn, prefix ndn.Name) {
	conn.Serve(prefix, func(r *appconn.Request) {
		k, ok := kinds[string(r.Name.At(1).Value)]
		if !ok {
			return
		}
		data := ndn.Data{Name: r.Name, Freshness: 10 * time.Second}
		if k.segments > 0 {
			if data.FinalBlock = ndn.Number(ndn.TypeSegment, uint64(k.segments-1)); r.Name.Len() == 3 {
				data.Name = k.packets(r.Name)[0]
			}
		}
		var version uint32
		if k == changing {
			n, _ := strconv.Atoi(string(r.Name.At(2).Value)) // only object makes these
			version, data.Freshness = w.version[n].Load(), 0
		}
		data.Content = k.content(data.Name, version)
		_ = r.Reply(&data) // the router may be dead
	})
	if err := conn.Register(w.t.Context(), prefix, nfd.OriginApp); err != nil {
		w.t.Fatal(err)
	}
}

// ask reports whether Data came, and fails the test if that is wrong or older than floor.
func (w *world) ask(ctx context.Context, conn *appconn.Conn, k kind, interest ndn.Interest, floor uint32) bool {
	interest.Lifetime = time.Second
	data, err := conn.Express(ctx, interest)
	switch {
	case errors.Is(err, appconn.ErrDamaged):
		w.t.Errorf("%v: %v", interest.Name, err)
	case err != nil:
		w.unanswered.Add(1)
	case len(data.Content) < 4 || !bytes.Equal(data.Content, k.content(data.Name, binary.BigEndian.Uint32(data.Content))):
		w.t.Errorf("%v has wrong bytes", data.Name)
	case binary.BigEndian.Uint32(data.Content) < floor:
		w.t.Errorf("%v is back in version %d, after version %d", data.Name, binary.BigEndian.Uint32(data.Content), floor)
	default:
		w.checked.Add(1)
	}
	return err == nil
}

// fetch asks for all of an object at once.
func (w *world) fetch(ctx context.Context, conn *appconn.Conn, k kind, object ndn.Name, fresh bool, floor uint32) bool {
	var missing atomic.Bool
	var asking sync.WaitGroup
	for _, name := range k.packets(object) {
		asking.Go(func() {
			if !w.ask(ctx, conn, k, ndn.Interest{Name: name, MustBeFresh: fresh}, floor) {
				missing.Store(true)
			}
		})
	}
	asking.Wait()
	return !missing.Load()
}

// start runs the readers until ctx ends.
func (w *world) start(ctx context.Context, running *sync.WaitGroup, edge status.Listeners, coreSocket string) {
	type step func(context.Context, *appconn.Conn, *rand.Rand)
	for i, reader := range []struct {
		socket string
		step   step
	}{
		{edge.Socket, w.read(edgePrefix)},
		{"tcp://" + edge.TCP, w.read(edgePrefix)},
		{edge.Socket, w.read(corePrefix)},
		{"tcp://" + edge.TCP, w.read(corePrefix)},
		{coreSocket, w.read(corePrefix)},
		{edge.Socket, w.change()},
		{edge.Socket, w.askInVain},
	} {
		rng := rand.New(rand.NewPCG(*seed, uint64(i+1)))
		running.Go(func() {
			for ctx.Err() == nil && !w.t.Failed() {
				conn, err := appconn.Dial(ctx, reader.socket)
				if err != nil {
					time.Sleep(50 * time.Millisecond)
					continue
				}
				// The connection often ends with Interests pending.
				life, cancel := context.WithTimeout(ctx, time.Duration(rng.IntN(3000))*time.Millisecond)
				for life.Err() == nil && conn.Err() == nil {
					reader.step(life, conn, rng)
				}
				cancel()
				conn.Close()
			}
		})
	}
}

func (w *world) read(prefix ndn.Name) func(context.Context, *appconn.Conn, *rand.Rand) {
	return func(ctx context.Context, conn *appconn.Conn, rng *rand.Rand) {
		switch n := rng.IntN(100); {
		case n < 15:
			w.fetch(ctx, conn, large, large.object(prefix, large.popular(rng)), n < 2, 0)
		case n < 20:
			w.ask(ctx, conn, large, ndn.Interest{Name: large.object(prefix, large.popular(rng)), CanBePrefix: true}, 0)
		default:
			w.fetch(ctx, conn, small, small.object(prefix, small.popular(rng)), n < 30, 0)
		}
		time.Sleep(4 * time.Millisecond) // the load then depends little on what else the machine does
	}
}

// change replaces and erases objects, after which edge must never serve the old bytes.
func (w *world) change() func(context.Context, *appconn.Conn, *rand.Rand) {
	floors := make([]uint32, changing.objects)
	return func(_ context.Context, conn *appconn.Conn, rng *rand.Rand) {
		ctx, n := w.t.Context(), rng.IntN(changing.objects)
		object := changing.object(edgePrefix, n)
		// An Interest that is left pending can still bring an old version in.
		settle := func() {
			for !w.fetch(ctx, conn, changing, object, true, floors[n]) && conn.Err() == nil && ctx.Err() == nil {
				time.Sleep(10 * time.Millisecond)
			}
		}
		switch choice := rng.IntN(100); {
		case choice < 10:
			version := w.version[n].Add(1)
			settle()
			floors[n] = version
		case choice < 12:
			version := w.version[n].Add(1)
			if _, err := conn.Command(ctx, "cs/erase", &nfd.Parameters{Name: &object}); err == nil {
				floors[n] = version
			}
		default:
			if !w.fetch(ctx, conn, changing, object, false, floors[n]) {
				settle()
			}
		}
		time.Sleep(2 * time.Millisecond)
	}
}

// askInVain leaves Interests to expire, or to be refused for want of a route.
func (w *world) askInVain(ctx context.Context, conn *appconn.Conn, rng *rand.Rand) {
	var asking sync.WaitGroup
	for range 60 {
		prefix := []ndn.Name{edgePrefix, corePrefix, ndn.MustParseName("/nowhere")}[rng.IntN(3)]
		name := kind{name: "absent"}.object(prefix, rng.Int())
		asking.Go(func() {
			if _, err := conn.Express(ctx, ndn.Interest{Name: name, Lifetime: 200 * time.Millisecond}); err == nil {
				w.t.Errorf("%v was answered", name)
			}
		})
	}
	asking.Wait()
	time.Sleep(50 * time.Millisecond)
}

// checkAllServed shows that no fault has left an object or a route out of reach.
func (w *world) checkAllServed(conn *appconn.Conn) {
	for _, prefix := range []ndn.Name{edgePrefix, corePrefix} {
		for n := range large.objects {
			object := large.object(prefix, n)
			fwdtest.Eventually(w.t, object.String()+" is served", func() bool { return w.fetch(w.t.Context(), conn, large, object, false, 0) })
		}
	}
}
