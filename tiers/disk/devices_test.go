//go:build devices && linux

package disk

import (
	"bytes"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/tierfwd/tierfwd/tiers"
)

// These tests need root, for loop devices and mounts of their own.

func command(t *testing.T, name string, args ...string) string {
	t.Helper()
	out, err := exec.Command(name, args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s %v: %v\n%s", name, args, err, out)
	}
	return strings.TrimSpace(string(out))
}

func loopDevice(t *testing.T, sector string) (device, backing string) {
	backing = filepath.Join(t.TempDir(), "backing")
	if err := errors.Join(os.WriteFile(backing, nil, 0o600), os.Truncate(backing, 32*mib)); err != nil {
		t.Fatal(err)
	}
	device = command(t, "losetup", "--find", "--show", "--sector-size", sector, backing)
	t.Cleanup(func() { command(t, "losetup", "--detach", device) })
	return device, backing
}

func mount(t *testing.T, source, kind, options string) string {
	dir := t.TempDir()
	if err := syscall.Mount(source, dir, kind, 0, options); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = syscall.Unmount(dir, syscall.MNT_DETACH) })
	return dir
}

func TestDevicesBlockDeviceKeepsItsContents(t *testing.T) {
	for _, sector := range []string{"512", "4096"} {
		device, _ := loopDevice(t, sector)
		if _, err := Open(Config{Path: device, Size: 33 * mib}); err == nil || !strings.Contains(err.Error(), "the device has 32MiB") {
			t.Errorf("too large a size: %v", err)
		}
		d := start(t, device, 24*mib)
		d.put(0, 100, 3, 8000)
		if _, err := Open(Config{Path: device, Size: 24 * mib}); !errors.Is(err, ErrInUse) || !d.Stats().Direct {
			t.Errorf("second Open: %v; stats = %+v", err, d.Stats())
		}
		d.stop()
		for _, size := range []int64{32 * mib, 16 * mib} {
			d = start(t, device, size)
			d.has(0, 100, 3, 8000)
			d.stop()
		}
		if r, err := Inspect(t.Context(), device, InspectOptions{Verify: true}); err != nil || r.Err() != nil || r.Records != 100 {
			t.Errorf("report = %+v, %v", r, err)
		}
	}
}

func TestDevicesFileSystemIsRefusedUntouched(t *testing.T) {
	device, backing := loopDevice(t, "512")
	command(t, "mkfs.ext4", "-q", device)
	before := must(os.ReadFile(backing))
	if _, err := Open(Config{Path: device, Size: 16 * mib}); err == nil || !strings.Contains(err.Error(), "not a tierfwd disk tier") {
		t.Errorf("Open: %v", err)
	}
	if !bytes.Equal(must(os.ReadFile(backing)), before) {
		t.Error("the device was changed")
	}
	mount(t, device, "ext4", "")
	if _, err := Open(Config{Path: device, Size: 16 * mib}); !errors.Is(err, ErrInUse) {
		t.Errorf("Open while mounted: %v", err)
	}
}

func TestDevicesLargeSectorsAreNamed(t *testing.T) {
	device, _ := loopDevice(t, "512")
	file := must(os.Open(device))
	defer file.Close()
	if err := unix.IoctlSetInt(int(file.Fd()), unix.LOOP_SET_BLOCK_SIZE, 8192); err != nil {
		t.Skipf("this kernel has no sectors of 8 KiB: %v", err)
	}
	if _, err := Open(Config{Path: device, Size: 16 * mib}); err == nil || !strings.Contains(err.Error(), "sectors have 8192 bytes") {
		t.Errorf("Open: %v", err)
	}
}

// ramfs has neither direct I/O, fallocate nor a size.
func TestDevicesFallBackToThePageCache(t *testing.T) {
	d := start(t, filepath.Join(mount(t, "ramfs", "ramfs", ""), "cache"), 4*mib)
	defer d.stop()
	d.put(0, 50, 3, 8000)
	d.has(0, 50, 3, 8000)
	if d.Stats().Direct {
		t.Error("direct I/O is reported")
	}
}

func TestDevicesFullFileSystemTakesTheTierOut(t *testing.T) {
	dir := mount(t, "tmpfs", "tmpfs", "size=9m")
	path, filler := filepath.Join(dir, "cache"), filepath.Join(dir, "filler")
	d := start(t, path, 8*mib)
	defer d.stop()
	// A copy-on-write file system reserves nothing either.
	command(t, "fallocate", "--punch-hole", "--offset", "1MiB", "--length", "7MiB", path)
	if err := os.WriteFile(filler, make([]byte, 9*mib), 0o600); !errors.Is(err, syscall.ENOSPC) {
		t.Fatal(err)
	}
	written := 0
	for ; written < 100; written++ {
		id, err := d.Write(object(written, 3, 8000))
		if err != nil {
			break
		}
		d.ids[written] = id
	}
	if err := d.Sync(t.Context()); !errors.Is(err, syscall.ENOSPC) || !errors.Is(err, tiers.ErrOffline) {
		t.Errorf("Sync: %v", err)
	}
	os.Remove(filler)
	for deadline := time.Now().Add(time.Minute); !d.Online() && time.Now().Before(deadline); {
		time.Sleep(50 * time.Millisecond)
	}
	d.has(0, written, 3, 8000)
}
