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
	if n := len(conn.fetches.byName); n != 0 {
		t.Errorf("%d fetches are still listed", n)
	}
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

func TestFetchOfAnObjectThatNamesItsEndOnlyAtTheEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		object, content := newObject("/o/v=1", 300)
		conn := answeredBy(t, func(r *Request) {
			if n := segmentOf(r); n >= 30 {
				_ = r.Nack(lp.NoRoute)
			} else if n == 29 {
				time.AfterFunc(time.Second, func() { _ = object.Answer(r) })
			} else {
				_ = r.Reply(&ndn.Data{Name: r.Name, Content: content[10*n:][:10]})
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
		{"does not exist", time.Second, func(r *Request) { _ = r.Reply(&ndn.Data{Name: r.Name, ContentType: ContentTypeRefusal}) }},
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

func TestNewerMetadataSortsFirst(t *testing.T) {
	older, newer := (&Object{Name: name("/o/v=255")}).Metadata(name("/o")), (&Object{Name: name("/o/v=256")}).Metadata(name("/o"))
	if newer.Name.Compare(older.Name) >= 0 {
		t.Errorf("a cache would choose %s over %s", older.Name, newer.Name)
	}
}

func TestPacketsFitUnderALongName(t *testing.T) {
	object, _ := newObject("/"+strings.Repeat("n", 3000)+"/v=1", 20_000)
	object.SegmentSize = 0
	conn := answeredBy(t, func(r *Request) { _ = object.Answer(r) })
	data, err := conn.Express(t.Context(), ndn.Interest{Name: object.Name, CanBePrefix: true, Lifetime: time.Minute})
	if err = errors.Join(err, object.Check()); err != nil {
		t.Fatal(err)
	}
	if len(data.Wire) > ndn.MaxPacketSize-linkOverhead {
		t.Errorf("a packet has %d bytes", len(data.Wire))
	}
	if object.SegmentSize = 8000; object.Check() == nil {
		t.Error("accepted segments that cannot fit")
	}
}

func TestDamageIsFoundAnywhereInALargeBatch(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		object, content := newObject("/o/v=1", 10_000)
		spoilt, rejected := map[uint64]bool{}, 0
		conn := answeredBy(t, func(r *Request) {
			n := segmentOf(r)
			if n%37 != 36 || spoilt[n] {
				_ = object.Answer(r)
				return
			}
			spoilt[n] = true
			wire := (&ndn.Data{Name: r.Name, Content: []byte("good bytes")}).Append(nil)
			_ = r.Reply(&ndn.Data{Wire: bytes.Replace(wire, []byte("good"), []byte("evil"), 1)})
		})
		mustFetch(t, conn, object, content, FetchOptions{Window: 256, Rejected: func(ndn.Name, error) error { rejected++; return nil }})
		if rejected != 1000/37 {
			t.Errorf("%d segments were rejected, want %d", rejected, 1000/37)
		}
	})
}
