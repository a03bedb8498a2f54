package appconn

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
)

func newObject(uri string, size int) (*Object, []byte) {
	content := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(content)
	return &Object{Name: name(uri), Content: bytes.NewReader(content), Size: int64(size), SegmentSize: 10}, content
}

func segmentOf(r *Request) uint64 {
	n, _ := r.Name.At(-1).Number(ndn.TypeSegment)
	return n
}

func mustFetch(t *testing.T, conn *Conn, o *Object, want []byte, options FetchOptions) Progress {
	t.Helper()
	var got bytes.Buffer
	progress, err := conn.Fetch(t.Context(), o.Name, &got, options)
	if err != nil || !bytes.Equal(got.Bytes(), want) || progress.Bytes != o.Size || progress.Total != o.Segments() {
		t.Fatalf("got %d of %d bytes, %+v, %v", got.Len(), len(want), progress, err)
	}
	expectNothingPending(t, conn)
	return progress
}

func TestFetchSurvivesLossReorderingAndNacks(t *testing.T) {
	for seed, size := range []int{0, 1, 10, 11, 20, 5000, 9999} {
		synctest.Test(t, func(t *testing.T) {
			object, content := newObject("/o/v=1", size)
			random := rand.New(rand.NewPCG(uint64(seed), 0))
			conn := answeredBy(t, func(r *Request) {
				switch chance := random.Float64(); {
				case chance < 0.05:
				case chance < 0.08:
					_ = r.Nack(lp.Congestion)
				case chance < 0.1:
					_ = r.Nack(lp.Duplicate)
				default:
					time.AfterFunc(time.Duration(random.IntN(50))*time.Millisecond, func() { _ = object.Answer(r) })
				}
			})
			mustFetch(t, conn, object, content, FetchOptions{})
		})
	}
}

// The path carries 2,000 packets a second with a round trip of 50 ms, and drops
// what would wait for more than another 50.
func TestWindowFillsABottleneckWithoutFloodingIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const segments, gap, trip = 10_000, 500 * time.Microsecond, 50 * time.Millisecond
		object, content := newObject("/o/v=1", 10*segments)
		start := time.Now()
		free := start
		conn := answeredBy(t, func(r *Request) {
			if wait := max(time.Until(free), 0); wait < trip {
				free = time.Now().Add(wait + gap)
				time.AfterFunc(wait+trip, func() { _ = object.Answer(r) })
			}
		})
		got := mustFetch(t, conn, object, content, FetchOptions{})
		if took := time.Since(start); took > segments*gap*13/10 || got.Retransmissions > segments/10 {
			t.Errorf("took %v where the path needs %v, with %d retransmissions", took, segments*gap, got.Retransmissions)
		}
	})
}

func TestFetchOfAnObjectThatNamesItsEndOnlyAtTheEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		object, content := newObject("/o/v=1", 300)
		conn := answeredBy(t, func(r *Request) {
			if n := segmentOf(r); n >= 30 {
				_ = r.Nack(lp.NoRoute)
			} else if data, _ := object.segment(n); n == 29 {
				time.AfterFunc(time.Second, func() { _ = r.Reply(data) })
			} else {
				data.FinalBlock = ndn.Component{}
				_ = r.Reply(data)
			}
		})
		mustFetch(t, conn, object, content, FetchOptions{})
	})
}

func TestFetchFailures(t *testing.T) {
	object, _ := newObject("/o/v=1", 100_000)
	for _, c := range []struct {
		want   string
		within time.Duration
		third  Handler
	}{
		{"/o/v=1/seg=2: timed out after 10s", 11 * time.Second, func(*Request) {}},
		{"/o/v=1/seg=2: no route", time.Second, func(r *Request) { _ = r.Nack(lp.NoRoute) }},
		{"/o/v=1/seg=2: congestion", 11 * time.Second, func(r *Request) { _ = r.Nack(lp.Congestion) }},
		{"does not exist", time.Second, func(r *Request) { _ = r.Reply(&ndn.Data{Name: r.Name, ContentType: contentTypeRefusal}) }},
		{"does not match its digest", time.Second, func(r *Request) {
			wire := (&ndn.Data{Name: r.Name, Content: []byte("good")}).Append(nil)
			_ = r.Reply(&ndn.Data{Wire: bytes.Replace(wire, []byte("good"), []byte("evil"), 1)})
		}},
	} {
		synctest.Test(t, func(t *testing.T) {
			var furthest atomic.Uint64
			conn := answeredBy(t, func(r *Request) {
				furthest.Store(max(furthest.Load(), segmentOf(r)))
				if segmentOf(r) == 2 {
					c.third(r)
				} else {
					_ = object.Answer(r)
				}
			})
			start := time.Now()
			got, err := conn.Fetch(t.Context(), object.Name, io.Discard, FetchOptions{MaxWindow: 10})
			if err == nil || !strings.Contains(err.Error(), c.want) || got.Bytes != 20 || time.Since(start) > c.within {
				t.Errorf("want %q: got %v after %d bytes and %v", c.want, err, got.Bytes, time.Since(start))
			}
			if furthest.Load() > 2+10*reorderSpan {
				t.Errorf("ran ahead to segment %d", furthest.Load())
			}
		})
	}
}

type stallingWriter struct{ once sync.Once }

func (w *stallingWriter) Write(p []byte) (int, error) {
	w.once.Do(func() { time.Sleep(time.Hour) })
	return len(p), nil
}

func TestASlowReaderCausesNoTimeOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		object, _ := newObject("/o/v=1", 1000)
		conn := answeredBy(t, func(r *Request) { _ = object.Answer(r) })
		got, err := conn.Fetch(t.Context(), object.Name, new(stallingWriter), FetchOptions{Segments: 100})
		if err != nil || got.Retransmissions > 0 {
			t.Errorf("%+v, %v", got, err)
		}
	})
}

func TestDiscover(t *testing.T) {
	object, _ := newObject("/o/v=7", 100)
	live := func(r *Request) { _ = object.Answer(r) }
	only := func(answered func(*Request) bool) Handler {
		return func(r *Request) {
			if answered(r) {
				live(r)
			}
		}
	}
	for title, c := range map[string]struct {
		ask     string
		handler Handler
		want    string
		stale   bool
	}{
		"a producer":      {"/o", live, "/o/v=7", false},
		"a version":       {"/o/v=3", func(*Request) {}, "/o/v=3", false},
		"cached metadata": {"/o", only(func(r *Request) bool { return !r.MustBeFresh && r.Name.Len() == 2 }), "/o/v=7", true},
		"cached segments": {"/o", only(func(r *Request) bool { return r.Name.Len() == 1 }), "/o/v=7", true},
		"silence":         {"/o", func(*Request) {}, "/o: timed out", false},
		"no route":        {"/p", live, "/p: no route (Nack): nothing serves this name", false},
		"a folder": {"/d", func(r *Request) { _ = r.Reply(&ndn.Data{Name: name("/d/f/v=1/seg=0")}) },
			"/d is not an object, only a prefix of /d/f/v=1/seg=0", true},
	} {
		synctest.Test(t, func(t *testing.T) {
			start := time.Now()
			found, err := answeredBy(t, c.handler).Discover(t.Context(), name(c.ask), 0)
			got := found.Name.String()
			if err != nil {
				got = err.Error()
			}
			if got != c.want || found.Stale != c.stale || time.Since(start) > DefaultTimeout {
				t.Errorf("%s: %q, stale %v, after %v", title, got, found.Stale, time.Since(start))
			}
		})
	}
}

func TestNewerMetadataSortsFirst(t *testing.T) {
	ask := &ndn.Interest{Name: metadataName(name("/o"))}
	older, err1 := (&Object{Name: name("/o/v=255")}).find(ask)
	newer, err2 := (&Object{Name: name("/o/v=256")}).find(ask)
	if errors.Join(err1, err2) != nil || newer.Name.Compare(older.Name) >= 0 {
		t.Errorf("a cache would choose %s over %s", older.Name, newer.Name)
	}
}

func TestPacketsFitUnderALongName(t *testing.T) {
	object, _ := newObject("/"+strings.Repeat("n", 3000)+"/v=1", 20_000)
	object.SegmentSize = 0
	data, err := object.segment(0)
	if size := len(data.Append(nil)); errors.Join(err, object.Check()) != nil || size > ndn.MaxPacketSize-linkOverhead {
		t.Errorf("%d bytes, %v", size, errors.Join(err, object.Check()))
	}
	if object.SegmentSize = 8000; object.Check() == nil {
		t.Error("accepted segments that cannot fit")
	}
}
