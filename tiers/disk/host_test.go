package disk

import (
	"bytes"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/tierfwd/tierfwd/internal/fwdtest"
	"github.com/tierfwd/tierfwd/tiers"
	"github.com/tierfwd/tierfwd/tiers/internal/device"
	"github.com/tierfwd/tierfwd/tiers/internal/format"
)

// transcript is a log that a test can read while it is written.
type transcript struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *transcript) Write(b []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(b)
}

func (l *transcript) count(s string) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return strings.Count(l.text.String(), s)
}

func startLogged(t *testing.T, path string, size int64) (tier, *transcript) {
	log := new(transcript)
	return startWith(t, Config{Path: path, Size: size, Logger: slog.New(slog.NewTextHandler(log, nil))}), log
}

func TestNothingChangesBeforeRecover(t *testing.T) {
	path := filepath.Join(t.TempDir(), "cache")
	d := start(t, path, 14*mib)
	d.put(0, 10, 3, 8000)
	d.stop()
	for _, image := range [][]byte{must(os.ReadFile(path)), version1(), {}} {
		if err := os.WriteFile(path, image, 0o600); err != nil {
			t.Fatal(err)
		}
		for _, size := range []int64{2 * mib, 8 * mib, 24 * mib, 256 * mib} {
			cfg := Config{Path: path, Size: size, Logger: quiet}
			if err := errors.Join(Check(cfg), must(Open(cfg)).Close(t.Context())); err != nil {
				t.Fatal(err)
			}
			if left := must(os.ReadDir(filepath.Dir(path))); len(left) != 1 || !bytes.Equal(must(os.ReadFile(path)), image) {
				t.Errorf("a file of %d bytes was changed by opening it with %d; files: %v", len(image), size, left)
			}
		}
	}
}

func TestAMistypedDeviceDoesNotBecomeAFile(t *testing.T) {
	dir := must(filepath.EvalSymlinks(t.TempDir()))
	devices, link := filepath.Join(dir, "dev"), filepath.Join(dir, "link")
	if err := errors.Join(os.MkdirAll(devices+"/shm", 0o700), os.WriteFile(devices+"/sda", nil, 0o600), os.Symlink("dev/sdz", link)); err != nil {
		t.Fatal(err)
	}
	for path, refused := range map[string]bool{
		devices + "/nvme9n1": true, devices + "/disk/by-id/typo": true, dir + "/x/../dev/sdb": true, link: true,
		devices + "/sda": false, devices + "/shm/cache": false, devices + "ices/cache": false,
	} {
		if err := checkDeviceExists(path, devices); refused != (err != nil) {
			t.Errorf("%s: %v", path, err)
		}
	}
}

func TestCheckTakesTiersTogether(t *testing.T) {
	path, _ := smallTier(t)
	d := start(t, path, MinSize)
	defer d.stop()
	running, link := Config{Path: path, Size: MinSize}, path+".link"
	if err := errors.Join(Check(running), os.Link(path, link)); err != nil {
		t.Fatal(err)
	}
	if err := Check(running, Config{Path: link, Size: MinSize}); err == nil || !strings.Contains(err.Error(), "same file") {
		t.Errorf("one file twice: %v", err)
	}
	_, free, err := device.FreeSpace(path)
	if most := free / 4 * 3; err == nil && most < format.MaxSize {
		err = Check(Config{Path: path + "1", Size: most}, Config{Path: path + "2", Size: most})
		if err == nil || !strings.Contains(err.Error(), path+"2: with the tiers before it") {
			t.Errorf("two tiers that fit only alone: %v", err)
		}
	}
}

func TestAFileEmptiedUnderTheTierIsMadeATierAgain(t *testing.T) {
	t.Parallel()
	path, _ := smallTier(t)
	d, log := startLogged(t, path, MinSize)
	if err := errors.Join(d.Sync(t.Context()), os.Truncate(path, 0)); err != nil {
		t.Fatal(err)
	}
	for n := range 10 {
		if _, err := d.Read(d.ids[n], 0, 1, tiers.NewReadBuffer(tiers.ReadSize(1, 8000)), nil); !errors.Is(err, tiers.ErrNotFound) {
			t.Errorf("read of object %d: %v", n, err)
		}
	}
	if s := d.Stats(); s.Damaged != 10 || s.Outages != 0 {
		t.Errorf("stats = %+v", s)
	}
	d.put(20, 40, 3, 8000)
	d.stop()
	if log.count("cut short") != 1 {
		t.Errorf("log:\n%s", &log.text)
	}
	d = start(t, path, MinSize)
	defer d.stop()
	d.has(30, 40, 3, 8000) // the ones before share a region with what was lost
}

func TestADeletedFileIsLoggedOnce(t *testing.T) {
	t.Parallel()
	path, _ := smallTier(t)
	d, log := startLogged(t, path, MinSize)
	if err := os.Remove(path); err != nil {
		t.Fatal(err)
	}
	fwdtest.Eventually(t, "the deletion is logged", func() bool { return log.count("was deleted") > 0 })
	d.has(0, 10, 3, 8000)
	if d.stop(); log.count("was deleted") != 1 {
		t.Errorf("log:\n%s", &log.text)
	}
}

func TestAZeroedJournalIsLogged(t *testing.T) {
	t.Parallel()
	path, _ := smallTier(t)
	zero := func() {
		file := must(os.OpenFile(path, os.O_WRONLY, 0))
		must(file.WriteAt(make([]byte, 4*format.Plan(MinSize, 0).JournalSize), format.SuperblockArea))
		if err := errors.Join(file.Sync(), file.Close()); err != nil {
			t.Fatal(err)
		}
	}
	d, log := startLogged(t, path, MinSize)
	if err := d.Sync(t.Context()); err != nil {
		t.Fatal(err)
	}
	zero()
	if d.stop(); log.count("has overwritten") != 1 {
		t.Errorf("log of the running tier:\n%s", &log.text)
	}
	d = start(t, path, MinSize)
	d.has(0, 10, 3, 8000)
	d.stop()

	zero()
	d, log = startLogged(t, path, MinSize)
	if d.stop(); log.count("starts empty") != 1 || len(d.ids) > 0 {
		t.Errorf("%d records; log of the start:\n%s", len(d.ids), &log.text)
	}
}
