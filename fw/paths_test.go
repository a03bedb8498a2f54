package fw

import (
	"bytes"
	"context"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tierfwd/tierfwd/fw/internal/face"
	"github.com/tierfwd/tierfwd/fw/internal/transport"
	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/vipd"
)

// These tests run the client's own window through a diamond of routers, on a fake
// clock. Data is small, but takes a link as long as segmentBytes would.
const (
	segmentBytes = 8400
	lineTick     = 500 * time.Microsecond
)

// shape describes a link. With no rate, Data takes only the delay.
type shape struct {
	mbits        float64
	delay, queue time.Duration
}

// line is one direction of a link. It reports its queue, as a socket does.
type line struct {
	transport.Func
	shape
	down      atomic.Bool
	delivered atomic.Int64
	frames    chan frameInFlight

	mu     sync.Mutex
	freeAt time.Time
}

type frameInFlight struct {
	wire    []byte
	arrives time.Time
}

func newLine(s shape) *line {
	l := &line{shape: s, frames: make(chan frameInFlight, 1<<14)}
	l.Func = l.send
	return l
}

func (l *line) send(wire []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	var frame lp.Frame
	wait := max(time.Until(l.freeAt), 0)
	if l.down.Load() || frame.Decode(wire) != nil {
		return
	}
	if frame.Kind() == lp.Data && l.mbits > 0 {
		if wait > l.queue {
			return
		}
		wait += time.Duration(segmentBytes * 8 / l.mbits * float64(time.Microsecond))
		l.delivered.Add(1)
	}
	l.freeAt = time.Now().Add(wait)
	l.frames <- frameInFlight{bytes.Clone(wire), l.freeAt.Add(l.delay)}
}

func (l *line) Queued() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return int(max(time.Until(l.freeAt), 0).Seconds() * l.mbits * 1e6 / 8)
}

func (l *line) deliver(ctx context.Context, to func(wire []byte)) {
	for {
		select {
		case <-ctx.Done():
			return
		case f := <-l.frames:
			time.Sleep(time.Until(f.arrives.Add(lineTick - 1).Truncate(lineTick)))
			to(f.wire)
		}
	}
}

// connect makes two routers neighbours, routes /p from down to up, and returns the
// line that Interests take and the one that Data takes.
func connect(t *testing.T, running *sync.WaitGroup, down, up *planeRig, s shape, cost uint64) (lines [2]*line) {
	var faces [2]*Face
	for end, r := range []*planeRig{down, up} {
		lines[end] = newLine(s)
		faces[end] = must(r.addFace(face.Spec{URI: "test://"}, FaceOptions{Neighbor: true, CongestionMarking: true}, lines[end]))
		r.plane.SetNeighbor(faces[end].ID(), 0)
	}
	for end, l := range lines {
		running.Go(func() { l.deliver(t.Context(), func(wire []byte) { faces[1-end].Inject(wire) }) })
	}
	if err := down.AddNextHop(ndn.MustParseName("/p"), NextHop{faces[0].ID(), cost}); err != nil {
		t.Fatal(err)
	}
	return lines
}

// startProducer answers every Interest under /p.
func startProducer(t *testing.T, running *sync.WaitGroup, r *planeRig) {
	l := newLine(shape{})
	producer := must(r.addFace(face.Spec{URI: "test://", Local: true}, FaceOptions{}, l))
	running.Go(func() {
		l.deliver(t.Context(), func(wire []byte) {
			var frame lp.Frame
			if frame.Decode(wire) == nil {
				producer.Inject((&ndn.Data{Name: interestIn(frame).Name, Content: []byte{0}}).Append(nil))
			}
		})
	})
	if err := r.AddNextHop(ndn.MustParseName("/p"), NextHop{Face: producer.ID()}); err != nil {
		t.Fatal(err)
	}
}

// startDownload fetches one endless file, and returns the count of segments written.
func startDownload(t *testing.T, running *sync.WaitGroup, r *planeRig) *atomic.Uint64 {
	near, far := net.Pipe()
	conn, l, written := appconn.NewConn(near), newLine(shape{}), new(atomic.Uint64)
	consumer := must(r.addFace(face.Spec{URI: "test://", Local: true}, FaceOptions{}, l))
	context.AfterFunc(t.Context(), func() { conn.Close() })
	running.Go(func() { l.deliver(t.Context(), func(wire []byte) { _, _ = far.Write(wire) }) }) // it fails only at the end
	running.Go(func() {
		for buffer, held := make([]byte, 1<<20), 0; ; {
			n, err := far.Read(buffer[held:])
			if err != nil {
				return
			}
			rest := buffer[:held+n]
			for _, frame, _ := lp.SplitFrame(rest, false); frame != nil; _, frame, _ = lp.SplitFrame(rest, false) {
				consumer.Inject(frame)
				rest = rest[len(frame):]
			}
			held = copy(buffer, rest)
		}
	})
	running.Go(func() {
		options := appconn.FetchOptions{Segments: 1 << 30, Progress: func(p appconn.Progress) { written.Store(p.Segments) }}
		if _, err := conn.Fetch(t.Context(), ndn.MustParseName("/p/file"), io.Discard, options); t.Context().Err() == nil {
			t.Error(err)
		}
	})
	return written
}

// diamond has two paths from a consumer's router to a producer's.
type diamond struct {
	costs  [2]uint64
	shapes [2]shape
	// far shapes the second link of each path, and not the first.
	far bool

	shaped  [2][2]*line
	written *atomic.Uint64
}

func (d *diamond) start(t *testing.T) {
	running := new(sync.WaitGroup)
	router := func() *planeRig { return newPlaneRig(t, vipd.DefaultSettings(), "none", 0) }
	entry, origin := router(), router()
	for i, s := range d.shapes {
		first, second, middle := s, shape{}, router()
		if d.far {
			first, second = second, first
		}
		d.shaped[i] = connect(t, running, entry, middle, first, d.costs[i])
		if lines := connect(t, running, middle, origin, second, 1); d.far {
			d.shaped[i] = lines
		}
	}
	t.Cleanup(running.Wait)
	startProducer(t, running, origin)
	time.Sleep(time.Second)
	d.written = startDownload(t, running, entry)
}

func (d *diamond) setDown(path int, down bool) {
	for _, l := range d.shaped[path] {
		l.down.Store(down)
	}
}

// wantFilled lets a second pass, in which those paths must be nearly full.
func (d *diamond) wantFilled(t *testing.T, when string, paths ...int) {
	t.Helper()
	for _, lines := range d.shaped {
		lines[1].delivered.Store(0)
	}
	time.Sleep(time.Second)
	for _, path := range paths {
		l := d.shaped[path][1]
		if mbits := float64(l.delivered.Load()) * segmentBytes * 8 / 1e6; mbits < 0.7*l.mbits {
			t.Errorf("%s, the link of %.0f Mbit/s carried %.0f", when, l.mbits, mbits)
		}
	}
}

func TestOneDownloadFillsPathsOfUnequalLength(t *testing.T) {
	const ms = time.Millisecond
	// The short path's queue overflows before it is as slow as the long path.
	shapes := [2]shape{{25, 2 * ms, 50 * ms}, {50, 40 * ms, 80 * ms}}
	for name, d := range map[string]*diamond{
		"equal costs":              {costs: [2]uint64{1, 1}, shapes: shapes},
		"dearer, and full far off": {costs: [2]uint64{1, 2}, shapes: shapes, far: true},
	} {
		synctest.Test(t, func(t *testing.T) {
			d.start(t)
			time.Sleep(4 * time.Second)
			d.wantFilled(t, name, 0, 1)
		})
	}
}

func TestOneDownloadRidesOutTheFailureOfEitherLink(t *testing.T) {
	const ms = time.Millisecond
	for failing := range 2 {
		synctest.Test(t, func(t *testing.T) {
			d := &diamond{costs: [2]uint64{1, 2}, shapes: [2]shape{{10, ms, 200 * ms}, {20, ms, 200 * ms}}}
			d.start(t)
			time.Sleep(2 * time.Second)
			d.setDown(failing, true)
			time.Sleep(4 * time.Second)
			written := d.written.Load()
			d.wantFilled(t, "after the failure", 1-failing)
			d.setDown(failing, false)
			time.Sleep(4 * time.Second)
			d.wantFilled(t, "after the repair", 0, 1)
			if d.written.Load() == written {
				t.Errorf("the download has stood at segment %d since link %d failed", written, failing)
			}
		})
	}
}
