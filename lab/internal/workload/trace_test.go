package workload

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func traceOf(t *testing.T, text string, trace Trace) Config {
	t.Helper()
	cfg := DefaultConfig()
	cfg.Trace, cfg.Trace.File = trace, filepath.Join(t.TempDir(), "f")
	if err := os.WriteFile(cfg.Trace.File, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return cfg
}

func TestTraceColumns(t *testing.T) {
	const text = "When,Who,What,Bytes\n2024-01-31 10:00:00,x,a,5\n2024-01-31T10:00:01.5Z,y,b,2KB\n2024-01-31 10:00:02,x,a,9\nignored"
	var zipped bytes.Buffer
	zipper := gzip.NewWriter(&zipped)
	fmt.Fprint(zipper, text)
	zipper.Close()
	for _, content := range []string{text, zipped.String()} {
		w, got := replay(t, traceOf(t, content, Trace{Time: "when", Client: "2", Object: "what", Size: "Bytes", Limit: 3}), twoConsumers(1))
		want := []Request{{0, 4, 0}, {1500 * time.Millisecond, 7, 1}, {2 * time.Second, 4, 0}}
		if !slices.Equal(got, want) || w.Objects() != 2 || w.Size(0) != 5 || w.Size(1) != 2000 {
			t.Errorf("got %v, want %v; sizes %d and %d", got, want, w.Size(0), w.Size(1))
		}
	}
}

func TestPlainTraceIsPacedByTheRate(t *testing.T) {
	_, got := replay(t, traceOf(t, "# ids\n7\n\n8\n7\n", Trace{}), Env{Consumers: []int{0}, Demand: []float64{1}})
	if want := []Request{{0, 0, 0}, {100 * time.Millisecond, 0, 1}, {200 * time.Millisecond, 0, 0}}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestTraceFaultsNameTheLine(t *testing.T) {
	for _, c := range []struct {
		text  string
		trace Trace
		want  string
	}{
		{"a,b\n", Trace{}, "f:1: has 2 columns (a, b); choose one"},
		{"time,lbn\n", Trace{Object: "lbm"}, `f:1: unknown column "lbm"; did you mean "lbn"?`},
		{"1,a\n2\n", Trace{Object: "2"}, "f:2: column 2 is empty or missing"},
		{"1,a\n2,5,b\n", Trace{Object: "2"}, "f:2: has 3 columns"},
		{"2 a\n1 b\n", Trace{Object: "2", Time: "1"}, "f:2: its time is 1s before the row above"},
		{"01/02/2024,a\n", Trace{Object: "2", Time: "1"}, `f:1: time "01/02/2024" may start with the day or the month`},
		{"0,a\n1e12,a\n", Trace{Object: "2", Time: "1"}, "f:2: more than 10 years"},
		{"a\n" + strings.Repeat("b", maxLine), Trace{}, "f:2: line is longer"},
		{"1,a\n#N/A,b\n", Trace{Object: "2", Time: "1"}, "f:2: #N/A is a spreadsheet's error value"},
		{"a\n#REF!\n", Trace{}, "f:2: #REF! is a spreadsheet's error value"},
		{"1\n1.8E+19\n", Trace{}, "f:2: object \"1.8E+19\" is an id that a spreadsheet has rounded"},
		{"45322.416667,a\n45322.416678,a\n", Trace{Object: "2", Time: "1"}, "f: its times look like a spreadsheet's dates"},
		{"a,1\na,lots\n", Trace{Object: "1", Size: "2"}, `f:2: bad size "lots"`},
		{"PK\x03\x04\x00", Trace{}, "f: is a zip archive or a spreadsheet"},
		{"\x01\x02\x03\x04\x00", Trace{}, "is neither text nor a binary trace"},
		{"\x28\xb5\x2f\xfd\x04\x58\x31", Trace{}, "its zstd data is damaged or cut short"},
		{"\x28\xb5\x2f\xfd\x04\xa8\x31\x00\x00", Trace{}, "its zstd window is over the limit"},
		{"id\n", Trace{}, "f: holds no requests"},
	} {
		if _, err := traceOf(t, c.text, c.trace).New(twoConsumers(1)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.30q: got %v, want %s", c.text, err, c.want)
		}
	}
}

func TestAnySeparatorGivesTheSameRecords(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := rapid.SliceOf(rapid.StringMatching(`[0-9/é]{1,6}`)).Draw(t, "objects")
		row := rapid.SampledFrom([]string{"%v,%v\n", "%v; \"%v\"\r\n", "%v\t%v\t\n\n", " %v   %v\n", "%v|%v\n||\n"}).Draw(t, "row")
		text := fmt.Sprintf(row, "n", "Object")
		for i, object := range want {
			text += fmt.Sprintf(row, i, object)
		}
		var got []string
		err := (&source{cfg: Trace{Object: rapid.SampledFrom([]string{"object", "2"}).Draw(t, "column")}}).scan(strings.NewReader(text),
			func(r record) error { got = append(got, r.object); return nil })
		if err != nil || !slices.Equal(got, want) {
			t.Fatalf("%q: got %q, %v", text, got, err)
		}
	})
}

func FuzzTrace(f *testing.F) {
	f.Add("time,id\n1,\"a\"\n2,b\n", "id", "1")
	f.Add(`h - - [01/Jul/2025:00:00:01 -0400] "GET /a HTTP/1.0" 200 5`, "", "")
	f.Add("# time, object\n31.01.2024 10:00, a\n", "object", "time")
	f.Add(oracleRecord(1, 2, 3), "", "")
	f.Fuzz(func(t *testing.T, text, object, at string) {
		err := (&source{cfg: Trace{File: "f", Object: object, Time: at}}).scan(strings.NewReader(text), func(r record) error {
			if r.object == "" {
				t.Error("a record has no object")
			}
			return nil
		})
		if err != nil && !strings.HasPrefix(err.Error(), "f:") {
			t.Errorf("error names no file: %v", err)
		}
	})
}
