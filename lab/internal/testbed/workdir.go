package testbed

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
)

const (
	workdirPrefix = "fwd-lab-"
	// lockName appears in a workdir once it is locked, and stays locked while its lab lives.
	lockName = "fwd-lab.lock"
	// maxWorkdir leaves room for a socket's name within the system's limit.
	maxWorkdir = 88
)

// A workdir holds a lab's sockets and tier files.
type workdir struct {
	path string
	lock *os.File
}

// defaultParent prefers /var/tmp, because /tmp is often memory and not a disk.
func defaultParent() string {
	const writable = 2
	if os.Getenv("TMPDIR") == "" && syscall.Access("/var/tmp", writable) == nil {
		return "/var/tmp"
	}
	return os.TempDir()
}

// newWorkdir also removes those in parent whose labs were killed outright.
func newWorkdir(parent string) (*workdir, error) {
	parent, err := filepath.Abs(parent)
	if err != nil {
		return nil, err
	}
	entries, _ := os.ReadDir(parent)
	for _, entry := range entries {
		if entry.IsDir() && strings.HasPrefix(entry.Name(), workdirPrefix) {
			removeIfAbandoned(filepath.Join(parent, entry.Name()))
		}
	}
	w := new(workdir)
	if w.path, err = os.MkdirTemp(parent, workdirPrefix); err != nil {
		return nil, fmt.Errorf("no place for tier files; choose one with --dir: %w", err)
	}
	if len(w.path) > maxWorkdir {
		return nil, errors.Join(fmt.Errorf("the path %s is too long to hold sockets; choose a shorter one with --dir", parent), w.remove())
	}
	// Others may read the target file, but not enter a run's folder.
	if err = os.Chmod(w.path, 0o755); err == nil {
		w.lock, err = os.Create(filepath.Join(w.path, "new"))
	}
	if err != nil {
		return nil, errors.Join(err, w.remove())
	}
	if tryLock(w.lock) {
		_ = os.Rename(w.lock.Name(), filepath.Join(w.path, lockName)) // if not, no other lab will remove it
	}
	return w, nil
}

func removeIfAbandoned(dir string) {
	info, err := os.Lstat(dir)
	if err != nil || int(info.Sys().(*syscall.Stat_t).Uid) != os.Getuid() {
		return
	}
	if lock, err := os.Open(filepath.Join(dir, lockName)); err == nil {
		defer lock.Close()
		if tryLock(lock) {
			os.RemoveAll(dir)
		}
	}
}

func tryLock(file *os.File) bool {
	return syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB) == nil
}

func (w *workdir) remove() error {
	defer w.lock.Close()
	return os.RemoveAll(w.path)
}
