package client

import (
	"bytes"
	"context"
	"errors"
	"io"
	"maps"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/internal/fwdtest"
	"github.com/tierfwd/tierfwd/internal/wire/fileserver"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/ndn/security"
	"github.com/tierfwd/tierfwd/test/routertest"
)

func TestRanges(t *testing.T) {
	r, content := newRig(t), random(1, 1050)
	r.write("f", content)
	r.put("/f", "f", PublishOptions{SegmentSize: 100})
	bare := object("/bare/v=1", content) // asked for by version, it has no metadata
	r.serve("/bare", func(q *appconn.Request) { _ = bare.Answer(q) })
	for _, uri := range []string{"/f", "/bare/v=1"} {
		for _, c := range [][2]int64{{0, 1}, {99, 2}, {100, 100}, {250, 0}, {1049, 1}, {1000, 5000}} {
			want := content[c[0]:]
			if c[1] > 0 {
				want = want[:min(int(c[1]), len(want))]
			}
			got, result := r.get(uri, FetchOptions{Timeout: time.Minute, Offset: c[0], Length: c[1]})
			if got != want || result.Segments > len(want)/100+3 {
				t.Errorf("%s %v: %d bytes from %d segments, want %d bytes", uri, c, len(got), result.Segments, len(want))
			}
		}
		for _, offset := range []int64{1050, 1 << 40} {
			_, err := r.Fetch(t.Context(), name(uri), io.Discard, FetchOptions{Timeout: time.Minute, Offset: offset})
			r.refused(err, "ends before byte")
		}
	}
}

func TestAVersionFollowsFromTheFile(t *testing.T) {
	r := newRig(t)
	r.write("f", "one")
	first := r.put("/f", "f", PublishOptions{})
	r.must(first.Close())
	if again := r.put("/f", "f", PublishOptions{}); !again.Name.Equal(first.Name) {
		t.Errorf("%s became %s after a restart", first.Name, again.Name)
	}
	_, old := r.get("/f", patient)

	// The replacement has the same size and time.
	info, err := os.Stat(r.path("f"))
	r.must(err)
	r.write("next", "two")
	r.must(errors.Join(os.Chtimes(r.path("next"), time.Time{}, info.ModTime()), os.Rename(r.path("next"), r.path("f"))))
	time.Sleep(2 * time.Millisecond) // metadata is fresh for 1 ms
	if got, now := r.get("/f", patient); got != "two" || now.Name.Compare(old.Name) <= 0 {
		t.Errorf("got %q as %s, after %s", got, now.Name, old.Name)
	}
}

func TestTwoVersionsAreNeverMixed(t *testing.T) {
	r, before, after := newRig(t), random(1, 200_000), random(2, 200_000)
	r.put("/d", ".", PublishOptions{SegmentSize: 100})
	changing := func(file string, timeout time.Duration) FetchOptions {
		r.write(file, before)
		change := sync.OnceFunc(func() { r.write(file, after) })
		return FetchOptions{Timeout: timeout, Window: 4, Progress: func(p Result) {
			if p.Done > 0 {
				change()
			}
		}}
	}
	_, err := r.FetchFile(t.Context(), name("/d/a"), r.path("copy"), changing("a", 10*time.Second))
	if r.must(err); r.tree(".")["copy"] != after {
		t.Error("the file is not the new version")
	}
	var stream bytes.Buffer
	_, err = r.Fetch(t.Context(), name("/d/b"), &stream, changing("b", 2*time.Second))
	if err == nil || !strings.HasPrefix(before, stream.String()) {
		t.Errorf("a stream got %d bytes and %v", stream.Len(), err)
	}
}

func TestTheNewestCachedVersionIsTaken(t *testing.T) {
	r := newRig(t)
	// This producer's metadata counts up, so a cache offers the oldest.
	var current atomic.Pointer[appconn.Object]
	r.serve("/f", func(q *appconn.Request) {
		switch o := current.Load(); {
		case o == nil:
			_ = q.Nack(lp.NoRoute)
		case q.CanBePrefix:
			metadata := o.Metadata(name("/f"))
			metadata.Name = fileserver.MetadataName(name("/f")).Append(o.Name.At(-1), ndn.Number(ndn.TypeSegment, 0))
			_ = q.Offer(metadata)
		default:
			_ = o.Answer(q)
		}
	})
	for _, v := range []string{"1", "2", "3"} {
		current.Store(object("/f/v="+v, v))
		fwdtest.Eventually(t, "it is fetched", func() bool { got, _ := r.get("/f", patient); return got == v })
	}
	current.Store(nil)
	fwdtest.Eventually(t, "the metadata is stale", func() bool {
		got, result := r.get("/f", patient)
		if got != "3" {
			t.Fatalf("got version %s", got)
		}
		return result.Unconfirmed
	})
}

func TestAFetchOutlastsNacksAndDamage(t *testing.T) {
	r, content := newRig(t), random(1, 1000)
	o := object("/f/v=1", content)
	tries := map[uint64]int{}
	r.serve("/f", func(q *appconn.Request) {
		n := segmentOf(q)
		switch tries[n]++; {
		case n == 2 && tries[n] <= 5:
			_ = q.Nack(lp.NoRoute)
		case n == 5 && tries[n] == 1:
			wire := (&ndn.Data{Name: q.Name, Content: []byte("good"), Freshness: time.Hour}).Append(nil)
			_ = q.Reply(&ndn.Data{Wire: bytes.Replace(wire, []byte("good"), []byte("evil"), 1)})
		default:
			_ = o.Answer(q)
		}
	})
	if got, result := r.get("/f/v=1", patient); got != content || result.Retransmissions == 0 {
		t.Errorf("%d bytes, %+v", len(got), result)
	}
}

func TestAFetchOutlastsItsRouter(t *testing.T) {
	r, content := newRig(t), random(1, 200_000)
	r.write("f", content)
	r.put("/f", "f", PublishOptions{SegmentSize: 100})
	restart := sync.OnceFunc(func() {
		r.must(r.router.Stop())
		routertest.Start(t, r.config)
	})
	got, result := r.get("/f", FetchOptions{Timeout: time.Minute, Window: 4, Progress: func(p Result) {
		if p.Done > 0 {
			restart()
		}
	}})
	if got != content || result.Segments != 2000 {
		t.Errorf("%d bytes, %+v", len(got), result)
	}
}

func TestResume(t *testing.T) {
	r, content := newRig(t), random(1, 1000)
	var open atomic.Bool
	versions := []*appconn.Object{object("/f/v=1", content), object("/f/v=2", random(2, 1000))}
	r.serve("/f", func(q *appconn.Request) {
		if v, _ := q.Name.At(1).Number(ndn.TypeVersion); v > 0 && (segmentOf(q) < 6 || open.Load()) {
			_ = versions[v-1].Answer(q)
		} else {
			_ = q.Nack(lp.NoRoute)
		}
	})
	interrupt := func(uri, path string) {
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		_, err := r.FetchFile(ctx, name(uri), r.path(path), FetchOptions{Timeout: time.Minute, Progress: func(p Result) {
			if p.Done == 600 {
				_, err := r.FetchFile(ctx, name(uri), r.path(path), patient)
				r.refused(err, "another download")
				cancel()
			}
		}})
		r.refused(err, "canceled")
	}
	interrupt("/f/v=1", "same")
	interrupt("/f/v=2", "other")
	open.Store(true)
	for path, fetched := range map[string]int64{"same": 401, "other": 1000} {
		result, err := r.FetchFile(t.Context(), name("/f/v=1"), r.path(path), patient)
		if r.must(err); result.Fetched != fetched {
			t.Errorf("%s: fetched %d bytes, want %d", path, result.Fetched, fetched)
		}
	}
	if got := r.tree("."); !maps.Equal(got, map[string]string{"same": content, "other": content}) {
		t.Errorf("the folder holds %.20q", got)
	}
}

func TestTrust(t *testing.T) {
	r, content := newRig(t), random(1, 20_000)
	newKey := func(identity string) *security.Key {
		key, err := security.GenerateKey(name(identity), security.ECDSA)
		r.must(err)
		return key
	}
	anchor, signer := newKey("/lab"), newKey("/lab/data")
	certificate, err := anchor.Certify(signer.Certificate(), time.Now().Add(-time.Hour), time.Now().Add(time.Hour))
	r.must(err)
	signer, err = signer.WithCertificate(certificate)
	r.must(err)
	r.write("d/f", content)
	r.put("/lab/data/good", "d", PublishOptions{Key: signer})
	r.put("/lab/data/digest", "d", PublishOptions{})
	r.put("/lab/data/stranger", "d", PublishOptions{Key: newKey("/lab")})
	r.put("/lab/elsewhere", "d", PublishOptions{Key: signer})

	trusting := FetchOptions{Timeout: time.Minute, Trust: security.NewValidator(anchor.Certificate())}
	for _, uri := range []string{"/lab/data/digest", "/lab/data/stranger", "/lab/elsewhere"} {
		_, err := r.FetchFolder(t.Context(), name(uri), r.path("bad"), trusting)
		if _, absent := os.Stat(r.path("bad")); err == nil || transient(err) || absent == nil {
			t.Errorf("%s: %v", uri, err)
		}
	}
	// A copy that was not checked does not count as one that was.
	for _, options := range []FetchOptions{patient, trusting} {
		result, err := r.FetchFolder(t.Context(), name("/lab/data/good"), r.path("copy"), options)
		if r.must(err); result.FilesUnchanged != 0 || r.tree("copy")["f"] != content {
			t.Errorf("got %+v", result)
		}
	}
}

func FuzzInterpret(f *testing.F) {
	f.Add(object("/o/v=1", "x").Metadata(name("/o")).Append(nil))
	f.Add((&ndn.Data{Name: name("/o/v=1/seg=0")}).Append(nil))
	f.Fuzz(func(t *testing.T, wire []byte) {
		var data ndn.Data
		if data.Decode(wire) != nil {
			return
		}
		if v, err := interpret(name("/o"), &data); err == nil && (len(v.Name) == 0 || v.Size < -1) {
			t.Errorf("got %+v", v)
		}
	})
}
