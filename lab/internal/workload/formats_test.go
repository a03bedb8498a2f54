package workload

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"encoding/hex"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"
	"pgregory.net/rapid"
)

func oracleRecord(seconds uint32, object uint64, size uint32) string {
	le := binary.LittleEndian
	return string(le.AppendUint64(le.AppendUint32(le.AppendUint64(le.AppendUint32(nil, seconds), object), size), 1<<64-1))
}

func vscsiRecord(seconds, object uint64, size uint32) string {
	le := binary.LittleEndian
	head := append(le.AppendUint32([]byte{0, 0, 0, 0x80}, size), 1, 0, 0, 0, 0x2a, 0, 0, 1)
	return string(le.AppendUint64(le.AppendUint64(head, object), seconds*1e6))
}

func pack(t *testing.T, method, text string) string {
	var packed bytes.Buffer
	var w io.WriteCloser = gzip.NewWriter(&packed)
	switch method {
	case "zstd":
		w, _ = zstd.NewWriter(&packed)
	case "xz":
		w, _ = xz.NewWriter(&packed)
	}
	if _, err := io.WriteString(w, text); err != nil || w.Close() != nil {
		t.Fatal(err)
	}
	return packed.String()
}

func TestEveryFormatGivesTheSameRequests(t *testing.T) {
	const table = "5,a,700\n7,b,200\n9,a,700\n"
	oracle := oracleRecord(5, 1<<63, 700) + oracleRecord(7, 5, 200) + oracleRecord(9, 1<<63, 700)
	bzipped, _ := hex.DecodeString("425a68393141592653598db461bc00000859000010000452a030002000218a30f50832623cc11a5b8805148f85dc914e1424236d186f00") // of table
	numbered := Trace{Time: "1", Object: "2", Size: "3"}
	for _, c := range []struct {
		text, format, note string
		trace              Trace
	}{
		{pack(t, "zstd", table), "table, zstd", "", numbered},
		{pack(t, "xz", table), "table, xz", "", numbered},
		{string(bzipped), "table, bzip2", "", numbered},
		{oracle, "oracle-general", "next access", Trace{}},
		{pack(t, "zstd", oracle), "oracle-general, zstd", "", Trace{}},
		{vscsiRecord(5, 1, 700) + vscsiRecord(7, 2, 200) + vscsiRecord(9, 1, 700), "vscsi", "command", Trace{}},
		{"# a title\n# time, object, size, next\n5, a, 700, 2\n7, b, 200, -1\n9, a, 1, -1\n", "table", "left out the columns: next", Trace{Time: "time", Size: "size"}},
		{"when;what;bytes\n5,0;a;0\n7,0;b;2,00E+02\n9,0;a;700\n", "table", "or a size of 0: 1, on line 2", numbered},
		{"45322.0000578704,a,700\n45322.0000810185,b,200\n45322.0001041667,a\n", "table", "no size", Trace{Time: "1", Object: "2", Size: "3", TimeUnit: 24 * time.Hour}},
		{`h - - [01/Jul/2025:00:00:05 -0400] "GET /a HTTP/1.0" 304 -
h - - [01/Jul/2025:00:00:06 -0400] "POST /a HTTP/1.0" 200 5
h - - [01/Jul/2025:00:00:06 -0400] "-" 408 -
i - u [01/Jul/2025:04:00:07 +0000] "GET /b\" 2 HTTP/1.1" 200 200 "-" "Agent (a; b, c)"
h - - [01/Jul/2025:00:00:08 -0400] "GET /c HTTP/1.0" 404 9
h - - [01/Jul/2025:00:00:09 -0400] "GET /a HTTP/2.0" 200 700`, "log", "other than GET and HEAD: 2, the first on line 2", Trace{}},
	} {
		w, got := replay(t, traceOf(t, c.text, c.trace), Env{Consumers: []int{0}, Demand: []float64{1}})
		want, s := []Request{{0, 0, 0}, {2 * time.Second, 0, 1}, {4 * time.Second, 0, 0}}, w.Summary()
		if !slices.Equal(got, want) || w.Size(0) != 700 || w.Size(1) != 200 || s.Requests != 3 || s.Format != c.format || !strings.Contains(strings.Join(s.Notes, "\n"), c.note) {
			t.Errorf("%.40q: got %v, sizes %d and %d, %+v", c.text, got, w.Size(0), w.Size(1), s)
		}
	}
}

func TestDatesReadTheSameInAnySpelling(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		layout := rapid.SampledFrom([]string{
			time.RFC3339, time.DateTime, time.RFC1123, time.RFC1123Z, "2006/01/02 15:04:05", "02.01.2006 15:04:05", "1/2/2006 3:04:05 PM",
			"2006-01-02 15:04:05,000", "2-Jan-2006 15:04:05", "[02/Jan/2006:15:04:05", "20060102150405", "Jan 2, 2006 3:04:05 pm",
		}).Draw(t, "layout")
		c := clock{source: &source{cfg: Trace{DateOrder: "mdy"}}}
		for range 2 {
			want := time.Unix(rapid.Int64Range(1e9, 2e9).Draw(t, "time"), 0).UTC()
			if got, err := c.parse(want.Format(layout)); err != nil || !got.Equal(want) {
				t.Fatalf("%s is %v, %v", want.Format(layout), got, err)
			}
		}
	})
}

func TestGuessesAreNoted(t *testing.T) {
	for text, want := range map[string]string{"video\nv1\nv1\n": "is read as the header", "film\nv1\n": "is read as a request", "t,url\n1,a\n2,a\n": `"url" is read as the object`} {
		w, got := replay(t, traceOf(t, text, Trace{}), twoConsumers(1))
		if notes := strings.Join(w.Summary().Notes, "\n"); len(got) != 2 || !strings.Contains(notes, want) {
			t.Errorf("%q: %d requests, and the notes %q", text, len(got), notes)
		}
	}
}

func TestObjectsWithoutASizeGetTheMedian(t *testing.T) {
	w, _ := replay(t, traceOf(t, "a,1\nb,5\nc,900\nd,-\n", Trace{Object: "1", Size: "2"}), twoConsumers(1))
	if w.Size(3) != 5 {
		t.Errorf("got %d", w.Size(3))
	}
}

func TestALogMayStepBackALittle(t *testing.T) {
	line := func(at string) string { return "h - - [01/Jul/2025:" + at + ` +0000] "GET / HTTP/1.1" 200 1` + "\n" }
	if _, got := replay(t, traceOf(t, line("09:00:00")+line("09:00:05")+line("09:00:03"), Trace{}), twoConsumers(1)); got[2].At != 5*time.Second {
		t.Errorf("got %v", got)
	}
	if _, err := traceOf(t, line("09:00:00")+line("01:00:00"), Trace{}).New(twoConsumers(1)); err == nil {
		t.Error("a log that goes back by hours was read")
	}
}

// endless repeats a text, and counts the bytes that were taken.
type endless struct {
	text  string
	taken int
}

func (e *endless) Read(p []byte) (int, error) {
	for i := range p {
		p[i] = e.text[(e.taken+i)%len(e.text)]
	}
	e.taken += len(p)
	return len(p), nil
}

func TestEndlessLinesWithoutARequestAreRefusedEarly(t *testing.T) {
	for _, text := range []string{pack(t, "gzip", strings.Repeat("\n", 100_000)), "# " + strings.Repeat("x", 1000) + "\n"} {
		in := &endless{text: text}
		err := (&source{}).scan(in, func(record) error { return nil })
		if err == nil || !strings.Contains(err.Error(), "lines that hold no request") || in.taken > 2*maxIdle {
			t.Errorf("%.10q: got %v after %d bytes", text, err, in.taken)
		}
	}
}

func TestPackedVideosGetAllTheirRequests(t *testing.T) {
	cfg := DefaultConfig()
	cfg.Kind, cfg.Video.Day, cfg.Duration, cfg.Rate, cfg.Objects = "video", time.Minute, 4*time.Minute, 100, 40
	for pack, least := range map[bool]float64{true: 0.98, false: 0.3} {
		cfg.Video.Pack = pack
		w, got := replay(t, cfg, Env{Consumers: []int{0}, Demand: []float64{1}})
		share, expected := float64(len(got))/24_000, w.Summary().Requests/24_000
		if share < least || (share > 0.9) != pack || share > expected+0.02 || share < expected-0.02 {
			t.Errorf("pack %v: made %.2f of the requests, and expected %.2f", pack, share, expected)
		}
	}
}

func TestTitlesAndTotalsAreNamedAsTheCause(t *testing.T) {
	for text, want := range map[string]string{"Report,,\ntime,url,size\n1,/a,5\n": "any title", "time,url,size\n1,/a,5\nTotal,,5\n": "is a total"} {
		if _, err := traceOf(t, text, Trace{}).New(twoConsumers(1)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v", text, err)
		}
		mended := strings.NewReplacer("Report", "# Report", "Total", "# Total").Replace(text)
		if _, got := replay(t, traceOf(t, mended, Trace{}), twoConsumers(1)); len(got) != 1 {
			t.Errorf("%q: got %v", mended, got)
		}
	}
}

func TestSettingsThatATraceOverrulesAreNoted(t *testing.T) {
	cfg := traceOf(t, "1\n2\n", Trace{})
	if w, _ := replay(t, cfg, twoConsumers(1)); len(w.Summary().Notes) > 0 {
		t.Errorf("with the defaults: %q", w.Summary().Notes)
	}
	env := twoConsumers(1)
	cfg.Duration, cfg.Trace.TimeUnit, env.Shifts = time.Hour, time.Millisecond, []time.Duration{0}
	w, _ := replay(t, cfg, env)
	if got := strings.Join(w.Summary().Notes, "\n"); !strings.HasSuffix(got, ": workload.duration, shift events, workload.trace.time_unit") {
		t.Errorf("got %q", got)
	}
}
