// Package fwdtest gives tests the real fwd binary, and places for it to listen.
// It imports no other package of the project, so any test may use it.
package fwdtest

import (
	"fmt"
	"io/fs"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// Binary returns the path of fwd, built from the working tree. All test
// packages share one copy, bin/test/fwd, which is linked again only when a
// source has changed.
func Binary(t testing.TB) string {
	t.Helper()
	path, err := binary()
	if err != nil {
		t.Fatal(err)
	}
	return path
}

// Root returns the top folder of the repository.
func Root(t testing.TB) string {
	t.Helper()
	dir, err := root()
	if err != nil {
		t.Fatal(err)
	}
	return dir
}

// The environment and the folder are taken before any test can change them.
var (
	environ     = os.Environ()
	startDir, _ = os.Getwd()
	binary      = sync.OnceValues(build)
)

func root() (string, error) {
	for dir := startDir; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir, nil
		}
	}
	return "", fmt.Errorf("no go.mod above %q", startDir)
}

func build() (string, error) {
	top, err := root()
	if err != nil {
		return "", err
	}
	touchSources(top)
	path := filepath.Join(top, "bin", "test", "fwd")
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return "", err
	}
	lock, err := os.Create(path + ".lock")
	if err != nil {
		return "", err
	}
	defer lock.Close()
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX); err != nil {
		return "", err
	}
	cmd := exec.Command("go", "build", "-buildvcs=false", "-o", path, "./cmd/fwd")
	cmd.Dir, cmd.Env = top, append(environ, "CGO_ENABLED=0")
	if out, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building fwd: %w\n%s", err, out)
	}
	return path, nil
}

// touchSources lists the source folders. "go test" notes what a test has read,
// and would otherwise reuse a result from before the binary changed.
func touchSources(top string) {
	_ = filepath.WalkDir(top, func(path string, d fs.DirEntry, err error) error {
		if err == nil && path != top && d.IsDir() && (strings.HasPrefix(d.Name(), ".") || d.Name() == "bin" || d.Name() == "node_modules") {
			return fs.SkipDir
		}
		return err
	})
}

// TempDir is like t.TempDir, but its path is short enough to hold a socket.
func TempDir(t testing.TB) string {
	t.Helper()
	dir, err := os.MkdirTemp("", "fwd")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { os.RemoveAll(dir) })
	return dir
}

// FreeAddr returns a loopback address that is the test's own, for both TCP and
// UDP. Its port lies below those that the kernel gives out, and a listener on a
// second port keeps other tests off it. Prefer port 0 unless the address is
// needed beforehand.
func FreeAddr(t testing.TB) string {
	t.Helper()
	const first, count = 22_000, 5_000
	for range 100 {
		port := first + rand.IntN(count)
		lock, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", port+count))
		if err != nil {
			continue
		}
		if addr := fmt.Sprint("127.0.0.1:", port); isFree(addr) {
			t.Cleanup(func() { lock.Close() })
			return addr
		}
		lock.Close()
	}
	t.Fatal("found no port that is free for both TCP and UDP")
	return ""
}

func isFree(addr string) bool {
	tcp, err := net.Listen("tcp", addr)
	if err != nil {
		return false
	}
	defer tcp.Close()
	udp, err := net.ListenPacket("udp", addr)
	return err == nil && udp.Close() == nil
}

// Eventually waits until ok returns true, and fails the test after a minute.
func Eventually(t testing.TB, what string, ok func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !ok(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("timed out waiting until %s", what)
		}
	}
}
