package disk

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"go.uber.org/goleak"

	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/tiers"
	"github.com/tierfwd/tierfwd/tiers/internal/format"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const mib = 1 << 20

var quiet = slog.New(slog.DiscardHandler)

var noise = func() []byte {
	b := make([]byte, mib)
	_, _ = rand.NewChaCha8([32]byte{1}).Read(b)
	return b
}()

// object returns the same record for the same arguments.
func object(n, packets, wire int) tiers.Record {
	r := tiers.Record{Name: ndn.MustParseName(fmt.Sprint("/object/", n)), Meta: fmt.Append(nil, n)}
	for i := range packets {
		r.Packets = append(r.Packets, tiers.Packet{Wire: noise[(n*7919+i*31)%(mib-wire):][:wire], FreshUntil: int64(n + i)})
	}
	return r
}

// tier is an open tier, with the id of each object.
type tier struct {
	tiers.Slow
	t   testing.TB
	ids map[int]tiers.RecordID
}

func start(t testing.TB, path string, size int64) tier {
	t.Helper()
	return startWith(t, Config{Path: path, Size: size, Logger: quiet})
}

func startWith(t testing.TB, cfg Config) tier {
	t.Helper()
	slow, err := Open(cfg)
	if err != nil {
		t.Fatal(err)
	}
	d := tier{slow, t, make(map[int]tiers.RecordID)}
	err = d.Recover(t.Context(), func(id tiers.RecordID, _, meta []byte) {
		d.ids[must(strconv.Atoi(string(meta)))] = id
	}, nil)
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func (d tier) put(from, to, packets, wire int) {
	d.t.Helper()
	for n := from; n < to; n++ {
		id, err := d.Write(object(n, packets, wire))
		if err != nil {
			d.t.Fatal(err)
		}
		d.ids[n] = id
	}
}

// has checks every byte of a range of objects.
func (d tier) has(from, to, packets, wire int) {
	d.t.Helper()
	buf := tiers.NewReadBuffer(tiers.ReadSize(packets, packets*wire))
	for n := from; n < to; n++ {
		got, err := d.Read(d.ids[n], 0, packets, buf, nil)
		if err != nil || !slices.EqualFunc(got, object(n, packets, wire).Packets, func(a, b tiers.Packet) bool {
			return a.FreshUntil == b.FreshUntil && bytes.Equal(a.Wire, b.Wire)
		}) {
			d.t.Fatalf("object %d is missing or wrong: %v", n, err)
		}
	}
}

func (d tier) stop() {
	d.t.Helper()
	if err := d.Close(d.t.Context()); err != nil {
		d.t.Fatal(err)
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// smallTier makes a closed tier of ten objects, and returns its path and bytes.
func smallTier(t *testing.T) (string, []byte) {
	path := filepath.Join(t.TempDir(), "new", "folder", "cache")
	d := start(t, path, MinSize)
	d.put(0, 10, 3, 8000)
	d.stop()
	return path, must(os.ReadFile(path))
}

func TestContentsSurviveARestart(t *testing.T) {
	path, image := smallTier(t)
	if len(image) != MinSize {
		t.Errorf("the file has %d bytes, want %d", len(image), MinSize)
	}
	d := start(t, path, MinSize)
	defer d.stop()
	d.has(0, 10, 3, 8000)
	if s := d.Stats(); s.Records != 10 || s.ReadRate <= 0 || s.Fault != "" {
		t.Errorf("stats = %+v", s)
	}
}

func TestWhatIsNotOursIsRefusedUntouched(t *testing.T) {
	_, ours := smallTier(t)
	newer, damaged := slices.Clone(ours), slices.Clone(ours)
	newer[16] = format.Version + 1
	sum := crc32.Checksum(newer[:508], crc32.MakeTable(crc32.Castagnoli))
	copy(newer[508:], []byte{byte(sum), byte(sum >> 8), byte(sum >> 16), byte(sum >> 24)})
	damaged[30]++
	damaged[format.Block+30]++
	for _, c := range []struct {
		name  string
		image []byte
		want  string
	}{
		{"a letter", []byte("Dear all,\n"), "is not a tierfwd disk tier"},
		{"noise", noise, "is not a tierfwd disk tier"},
		{"zeros", make([]byte, MinSize), "is not a tierfwd disk tier"},
		{"a newer format", newer, "version 3"},
		{"no good superblock", damaged, "is damaged"},
	} {
		path := filepath.Join(t.TempDir(), "file")
		if err := os.WriteFile(path, c.image, 0o600); err != nil {
			t.Fatal(err)
		}
		_, openErr := Open(Config{Path: path, Size: 4 * mib})
		_, inspectErr := Inspect(t.Context(), path, InspectOptions{})
		for _, err := range []error{openErr, inspectErr, Check(Config{Path: path, Size: 4 * mib})} {
			if err == nil || !strings.Contains(err.Error(), c.want) || !strings.Contains(err.Error(), path) {
				t.Errorf("%s: error = %v, want the path and %q", c.name, err, c.want)
			}
		}
		if !bytes.Equal(must(os.ReadFile(path)), c.image) {
			t.Errorf("%s was changed", c.name)
		}
	}
}

func TestATierOpensOnlyOnce(t *testing.T) {
	path, _ := smallTier(t)
	d := start(t, path, MinSize)
	defer d.stop()
	if _, err := Open(Config{Path: path, Size: 4 * mib}); !errors.Is(err, ErrInUse) {
		t.Errorf("second Open: %v", err)
	}
	if _, err := Inspect(t.Context(), path, InspectOptions{}); !errors.Is(err, ErrInUse) {
		t.Errorf("Inspect: %v", err)
	}
	d.has(0, 10, 3, 8000)
}

func TestStartUpErrorsNameTheCause(t *testing.T) {
	dir := t.TempDir()
	file, pipe, fresh := filepath.Join(dir, "file"), filepath.Join(dir, "pipe"), filepath.Join(dir, "fresh")
	if err := errors.Join(os.WriteFile(file, nil, 0o600), syscall.Mkfifo(pipe, 0o600)); err != nil {
		t.Fatal(err)
	}
	link := filepath.Join(dir, "link")
	if err := os.Symlink("unmounted/cache", link); err != nil {
		t.Fatal(err)
	}
	for want, cfg := range map[string]Config{
		"leads to unmounted/cache": {Path: link, Size: MinSize},
		"a folder is missing":      {Path: filepath.Join(link, "cache"), Size: MinSize},
		"must be from 2MiB":        {Path: fresh, Size: mib},
		"to 64TiB":                 {Path: fresh, Size: 1 << 60},
		"free; lower its size":     {Path: fresh, Size: format.MaxSize},
		"write budget is negative": {Path: fresh, Size: MinSize, WriteBudget: -1},
		"is a folder":              {Path: dir, Size: MinSize},
		"neither a file nor":       {Path: pipe, Size: MinSize},
		"cannot make its folder":   {Path: filepath.Join(file, "cache"), Size: MinSize},
	} {
		_, openErr := Open(cfg)
		for _, err := range []error{openErr, Check(cfg)} {
			if err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("error = %v, want %q", err, want)
			}
		}
	}
	if _, err := os.Stat(fresh); err == nil {
		t.Error("a failed Open left a file")
	}
}

func TestEitherSuperblockIsEnough(t *testing.T) {
	for _, at := range []int{3, 16, 30, format.Block + 30} {
		path, image := smallTier(t)
		good := slices.Clone(image[:format.SuperblockArea])
		image[at] ^= 0x10
		if err := os.WriteFile(path, image, 0o600); err != nil {
			t.Fatal(err)
		}
		d := start(t, path, MinSize)
		d.has(0, 10, 3, 8000)
		d.stop()
		if !bytes.HasPrefix(must(os.ReadFile(path)), good) {
			t.Errorf("damage at %d was not repaired", at)
		}
	}
}

func TestResizeKeepsWhatFits(t *testing.T) {
	// Of 400 objects of 24 KB the last 200 are live, and they lie at the far end.
	for _, c := range []struct {
		name string
		size int64
		kept int
	}{
		{"grown in place", 24 * mib, 200},
		{"grown by copying", 256 * mib, 200},
		{"shrunk in place", 8 * mib, 200},
		{"shrunk below its contents", 4 * mib, 100},
	} {
		t.Run(c.name, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "cache")
			d := start(t, path, 14*mib)
			d.put(0, 400, 3, 8000)
			for n := range 200 {
				d.Delete(d.ids[n])
			}
			d.stop()
			for range 2 {
				d = start(t, path, c.size)
				d.has(400-c.kept, 400, 3, 8000)
				if s := d.Stats(); s.Records > 200 || s.Bytes > d.Capacity() {
					t.Errorf("%d records of %d bytes, in a capacity of %d", s.Records, s.Bytes, d.Capacity())
				}
				d.stop()
			}
			if size := must(os.Stat(path)).Size(); size != c.size {
				t.Errorf("the file has %d bytes, want %d", size, c.size)
			}
			if left := must(os.ReadDir(filepath.Dir(path))); len(left) != 1 {
				t.Errorf("files left: %v", left)
			}
		})
	}
}

func TestASteepShrinkKeepsLargeRecords(t *testing.T) {
	dir := t.TempDir()
	path, link := filepath.Join(dir, "cache"), filepath.Join(dir, "link")
	d := start(t, path, 1024*mib)
	d.put(0, 20, 60, 8000)
	d.stop()
	if err := os.Symlink(path, link); err != nil {
		t.Fatal(err)
	}
	d = start(t, link, 8*mib)
	defer d.stop()
	d.has(17, 20, 60, 8000)
	if size := must(os.Stat(path)).Size(); size != 8*mib {
		t.Errorf("the file behind the link has %d bytes", size)
	}
}

func TestAFileCutShortLosesOnlyItsEnd(t *testing.T) {
	path := filepath.Join(t.TempDir(), "cache")
	d := start(t, path, 4*mib)
	d.put(0, 80, 3, 8000)
	d.stop()
	if err := os.Truncate(path, mib+100); err != nil {
		t.Fatal(err)
	}
	if _, err := Inspect(t.Context(), path, InspectOptions{}); !errors.Is(err, format.ErrDamaged) {
		t.Errorf("Inspect: %v", err)
	}
	d = start(t, path, 4*mib)
	defer d.stop()
	d.has(0, 30, 3, 8000)
	if s := d.Stats(); s.Damaged == 0 || s.Records+int64(s.Damaged) != 80 {
		t.Errorf("%d records and %d damaged, of 80", s.Records, s.Damaged)
	}
}

func TestSizeForGivesTheCapacity(t *testing.T) {
	for _, capacity := range []int64{1, 6e6, 100e6} {
		d := start(t, filepath.Join(t.TempDir(), "cache"), SizeFor(capacity))
		if got := d.Capacity(); got < capacity || got > max(capacity*21/20, mib) {
			t.Errorf("capacity = %d, want about %d", got, capacity)
		}
		d.stop()
	}
}

func TestVerifyFindsAFlippedBit(t *testing.T) {
	path, image := smallTier(t)
	report, err := Inspect(t.Context(), path, InspectOptions{Verify: true, List: true})
	if err != nil || report.Err() != nil || report.Packets != 30 || len(report.Contents) != 10 ||
		report.AcceptedBytes != uint64(report.Bytes) || report.WrittenBytes < report.AcceptedBytes {
		t.Fatalf("report = %+v, %v", report, err)
	}

	image[bytes.Index(image, object(9, 3, 8000).Packets[0].Wire)+5] ^= 1
	if err := os.WriteFile(path, image, 0o600); err != nil {
		t.Fatal(err)
	}
	report = must(Inspect(t.Context(), path, InspectOptions{Verify: true}))
	if report.Err() == nil || report.Damaged != 1 || !strings.Contains(report.String(), "/object/9  DAMAGED") {
		t.Errorf("report:\n%v", report)
	}
	if !bytes.Equal(must(os.ReadFile(path)), image) {
		t.Error("Inspect changed the file")
	}
}

func TestARuinedJournalIsReportedAndTheTierStartsEmpty(t *testing.T) {
	path, image := smallTier(t)
	copy(image[format.SuperblockArea:format.Plan(MinSize, 0).RegionAt(0)], noise)
	if err := os.WriteFile(path, image, 0o600); err != nil {
		t.Fatal(err)
	}
	if report := must(Inspect(t.Context(), path, InspectOptions{})); !report.JournalLost || report.Err() == nil {
		t.Errorf("report = %+v", report)
	}
	d := start(t, path, MinSize)
	d.put(20, 22, 3, 8000)
	d.stop()
	if report := must(Inspect(t.Context(), path, InspectOptions{Verify: true})); report.Records != 2 || report.Err() != nil {
		t.Errorf("report = %+v", report)
	}
}
