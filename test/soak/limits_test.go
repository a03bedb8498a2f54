//go:build soak && linux

package soak

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"os"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/coder/websocket"

	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/internal/fwdtest"
	"github.com/tierfwd/tierfwd/internal/status"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/router/config"
	"github.com/tierfwd/tierfwd/test/routertest"
)

// share is a limit, with the MiB that docs/operations.md allows for it.
type share struct {
	name    string
	allowed float64
	fill    func(*crowd)
}

// BenchmarkMemoryAtTheLimits takes a real router to its default limits, one at a time and
// then all together. It reports what each adds to the peak of resident memory, and fails
// if that passes their allowance or the router stops answering its operator.
func BenchmarkMemoryAtTheLimits(b *testing.B) {
	var (
		pit        = share{"PIT", 240, (*crowd).fillPIT}
		queues     = share{"queues", 160, (*crowd).fillQueues}
		faces      = share{"faces", 256, (*crowd).fillFaces}
		webSockets = share{"WebSockets", 256, (*crowd).fillWebSockets}
		routes     = share{"routes", 240, (*crowd).fillRoutes}
		datasets   = share{"datasets", 240, (*crowd).fillDatasets}
	)
	for _, shares := range [][]share{{pit}, {queues}, {faces}, {webSockets}, {routes, datasets, queues, pit, faces}} {
		name := shares[0].name
		if len(shares) > 1 {
			name = "all"
		}
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				r := newCrowd(b)
				allowed := r.peakMiB()
				for _, s := range shares {
					before := r.peakMiB()
					s.fill(r)
					r.forwarding()
					must(scrape(r.HTTP))
					b.ReportMetric(r.peakMiB()-before, s.name+"-MiB")
					if allowed += s.allowed; r.peakMiB() > allowed {
						b.Errorf("with the %s the router takes %.0f MiB, above %.0f", s.name, r.peakMiB(), allowed)
					}
				}
				r.Crash()
			}
		})
	}
}

// crowd is a router and the clients that fill it.
type crowd struct {
	*routertest.Process
	b        *testing.B
	limits   config.Limits
	operator *appconn.Conn
}

func newCrowd(b *testing.B) *crowd {
	cfg := routertest.Config(b)
	cfg.Store.Disks, cfg.Faces.WebSocket.Listen = nil, "127.0.0.1:0"
	cfg.Forwarding.Strategies = []config.Strategy{{Prefix: "/p", Strategy: "multicast"}}
	router := routertest.Spawn(b, cfg)
	return &crowd{router, b, cfg.Limits, router.Dial(b)}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func (r *crowd) peakMiB() float64 {
	_, rest, _ := strings.Cut(string(must(os.ReadFile(fmt.Sprintf("/proc/%d/status", r.Pid)))), "VmHWM:")
	return must(strconv.ParseFloat(strings.Fields(rest)[0], 64)) / 1024
}

// forwarding asks over a new connection, as fwd status does.
func (r *crowd) forwarding() status.Forwarding { return r.Status(r.b).Forwarding }

func (r *crowd) connect() net.Conn {
	conn := must(net.Dial("unix", r.Socket))
	r.b.Cleanup(func() { conn.Close() })
	return conn
}

// send returns once the router has read all that it is given.
func (r *crowd) send(conn net.Conn, wire []byte, interests int) {
	before := r.Status(r.b).Traffic.InInterests
	must(conn.Write(wire))
	fwdtest.Eventually(r.b, "the router has read the Interests", func() bool { return r.Status(r.b).Traffic.InInterests >= before+uint64(interests) })
}

func padded(prefix string, n, size int) ndn.Name {
	return ndn.MustParseName(fmt.Sprintf("%s/%0*d/z", prefix, size, n))
}

// fillPIT uses the entries that take the most memory for their charge: an Interest
// just under 256 bytes, under multicast.
func (r *crowd) fillPIT() {
	upstream := r.Dial(r.b)
	upstream.Serve(ndn.MustParseName("/p"), func(*appconn.Request) {})
	must(0, upstream.Register(r.b.Context(), ndn.MustParseName("/p"), nfd.OriginApp))
	// Each face may take half of what is left.
	for n, count := 0, r.limits.PITEntries/2; count > 100; count /= 2 {
		var wire []byte
		for range count + 100 {
			n++
			wire = (&ndn.Interest{Name: padded("/p", n, 215), Nonce: uint32(n), Lifetime: time.Hour}).Append(wire)
		}
		conn := r.connect()
		go func() { _, _ = io.Copy(io.Discard, conn) }() // until it is closed
		r.send(conn, wire, count+100)
	}
	if f := r.forwarding(); f.Drops["pit_full"] == 0 || f.PITEntries < r.limits.PITEntries/10*9 {
		r.b.Fatalf("the PIT has only %d entries", f.PITEntries)
	}
}

// fillQueues has clients ask for stored Data, and never read.
func (r *crowd) fillQueues() {
	name, producer := ndn.MustParseName("/q"), r.Dial(r.b)
	producer.Serve(name, func(q *appconn.Request) { must(0, q.Reply(&ndn.Data{Name: name, Content: make([]byte, 8000)})) })
	must(0, producer.Register(r.b.Context(), name, nfd.OriginApp))
	must(r.operator.Express(r.b.Context(), ndn.Interest{Name: name}))
	count := 2 * int(r.limits.FaceQueue) / 8000
	for range 20 {
		r.send(r.connect(), bytes.Repeat((&ndn.Interest{Name: name}).Append(nil), count), count)
	}
	if queued := r.forwarding().QueuedBytes; queued < int(r.limits.TotalQueue)/100*99 {
		r.b.Fatalf("only %d bytes are queued", queued)
	}
}

// fillFaces has every client send at once, and stop in the middle of a packet.
func (r *crowd) fillFaces() {
	large := (&ndn.Data{Name: ndn.MustParseName("/unasked"), Content: make([]byte, 8700)}).Append(nil)
	var burst []byte
	for n := range 12 {
		burst = append((&ndn.Interest{Name: padded("/none", n, 8)}).Append(burst), large...)
	}
	r.crowdFaces(func() io.Writer { return r.connect() }, burst[:len(burst)-1], 12)
}

func (r *crowd) fillWebSockets() {
	r.crowdFaces(func() io.Writer {
		conn, _, err := websocket.Dial(r.b.Context(), "ws://"+r.WebSocket, nil) //nolint:bodyclose // Dial closes it
		must(0, err)
		r.b.Cleanup(func() { _ = conn.CloseNow() })
		return websocket.NetConn(r.b.Context(), conn, websocket.MessageBinary)
	}, (&ndn.Interest{Name: padded("/none", 0, 8000)}).Append(nil), 1)
}

func (r *crowd) crowdFaces(connect func() io.Writer, burst []byte, interests int) {
	before := r.Status(r.b)
	clients := make([]io.Writer, r.limits.Faces-before.Forwarding.Faces)
	for i := range clients {
		clients[i] = connect()
	}
	var sending sync.WaitGroup
	for _, client := range clients {
		sending.Go(func() { must(client.Write(burst)) })
	}
	sending.Wait()
	fwdtest.Eventually(r.b, "the router has read the bursts", func() bool {
		return r.Status(r.b).Traffic.InInterests >= before.Traffic.InInterests+uint64(len(clients)*interests)
	})
}

// fillRoutes registers prefixes of nearly 256 bytes that each inherit three next hops.
// It leaves room for the few that the other clients need.
func (r *crowd) fillRoutes() {
	const window, spare = 100, 100
	for range 3 {
		must(0, r.Dial(r.b).Register(r.b.Context(), ndn.MustParseName("/r"), nfd.OriginApp))
	}
	var registering sync.WaitGroup
	for first := range window {
		registering.Go(func() {
			for n := first; n < r.limits.Routes-spare; n += window {
				must(0, r.operator.Register(r.b.Context(), padded("/r", n, 245), nfd.OriginApp))
			}
		})
	}
	registering.Wait()
}

// fillDatasets has clients start lists, which all differ, and never finish them.
func (r *crowd) fillDatasets() {
	for n := range 8 {
		client := r.Dial(r.b)
		must(0, client.Register(r.b.Context(), padded("/d", n, 1), nfd.OriginApp))
		for _, list := range []string{"rib/list", "fib/list"} {
			must(client.Express(r.b.Context(), ndn.Interest{Name: nfd.Name(nfd.LocalPrefix, list), CanBePrefix: true, MustBeFresh: true, Lifetime: time.Minute}))
		}
	}
}
