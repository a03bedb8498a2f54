package router

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/router/config"
)

const (
	// Saves are at least minSavePeriod apart, and so far apart that they write at most
	// maxSaveRate bytes a second and saveBudgetShare of the first disk's write budget.
	minSavePeriod   = 10 * time.Second
	maxSaveRate     = 20_000
	saveBudgetShare = 0.01
	// stateSuffix is added to the first disk's path, and partSuffix to that while the
	// file is written.
	stateSuffix = ".state"
	partSuffix  = ".part"
)

// stateFile keeps what the policy has learnt across restarts. Only hits are at stake,
// so its failures are logged and stop nothing.
type stateFile struct {
	d    *Router
	path string
	// rate is the bytes a second that saves may write.
	rate float64
	// file and finish are set from open until the rest is loaded.
	file   *os.File
	finish func(with func(func(policy.Policy))) error
	// loaded says that a save would lose nothing that the file has.
	loaded bool
	// size and requests are as of the latest save.
	size     int64
	requests uint64
	failing  bool
}

// openState starts to load the state of a new policy. It returns nil if none is kept.
func (d *Router) openState(cfg config.Store, p policy.Policy) *stateFile {
	s := &stateFile{d: d, path: cmp.Or(cfg.StateFile, defaultStatePath(d.diskPaths)), rate: maxSaveRate}
	if s.path == "" || s.path == config.Off || !policy.Learns(p) {
		return nil
	}
	if len(cfg.Disks) > 0 && cfg.Disks[0].WriteBudget > 0 {
		s.rate = min(s.rate, saveBudgetShare*float64(cfg.Disks[0].WriteBudget)/(24*time.Hour).Seconds())
	}
	if err := checkReplaceable(s.path); err != nil {
		d.log.Warn("what the policy learns will not be saved; set store.state_file", "error", err)
		return nil
	}
	var err error
	if s.file, err = os.Open(s.path); err == nil {
		s.finish, err = policy.LoadState(s.file, p)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		d.log.Warn("cannot load the policy's state; it learns anew", "file", s.path, "error", err)
	}
	return s
}

// defaultStatePath is beside the first disk, or in the user's cache folder if that
// disk is a device.
func defaultStatePath(disks []string) string {
	if len(disks) == 0 {
		return ""
	}
	info, err := os.Stat(disks[0])
	if err != nil {
		return ""
	}
	if info.Mode().IsRegular() {
		return disks[0] + stateSuffix
	}
	cache, err := os.UserCacheDir()
	if err != nil || info.Mode()&fs.ModeDevice == 0 {
		return ""
	}
	return filepath.Join(cache, "tierfwd", filepath.Base(disks[0])+stateSuffix)
}

// checkReplaceable keeps a mistaken path from costing the user a file. It passes
// one that is missing, or that starts as saved state does.
func checkReplaceable(path string) error {
	const start = "tierfwd state"
	info, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err == nil && !info.Mode().IsRegular() {
		err = fmt.Errorf("%s is not a regular file", path)
	}
	if err != nil {
		return err
	}
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	head, err := io.ReadAll(io.LimitReader(f, int64(len(start))))
	if err == nil && !strings.HasPrefix(start, string(head)) {
		err = fmt.Errorf("%s has other contents, and is left alone", path)
	}
	return err
}

// run loads the rest once the disks are recovered, and then saves now and then.
func (s *stateFile) run(ctx context.Context) {
	select {
	case <-s.d.store.Recovered():
	case <-ctx.Done():
		return
	}
	if s.finish != nil {
		file := s.file
		defer context.AfterFunc(ctx, func() { file.Close() })() // so that a stop need not wait
		err := s.finish(s.d.store.WithPolicy)
		if err != nil && ctx.Err() != nil {
			return
		}
		if err != nil {
			s.d.log.Warn("loaded only a part of the policy's state", "file", s.path, "error", err)
		}
	}
	s.closeFile()
	s.loaded = true
	for {
		pause := time.Duration(min(float64(s.size)/s.rate, (24*time.Hour).Seconds()) * float64(time.Second))
		select {
		case <-time.After(max(pause, minSavePeriod)):
			s.save(ctx)
		case <-ctx.Done():
			return
		}
	}
}

// close saves for the last time, after run has returned.
func (s *stateFile) close(ctx context.Context, limit time.Duration) {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	s.closeFile()
	if s.loaded {
		s.save(ctx)
	}
}

func (s *stateFile) closeFile() {
	if s.file != nil {
		s.file.Close()
		s.file, s.finish = nil, nil
	}
}

// save does nothing if there has been no request since the last time.
func (s *stateFile) save(ctx context.Context) {
	requests := s.d.store.Stats().Requests
	if requests == s.requests {
		return
	}
	err := s.replace(ctx)
	switch {
	case err == nil:
		s.requests, s.failing = requests, false
	case !s.failing && !errors.Is(err, context.Canceled):
		s.failing = true
		s.d.log.Warn("cannot save the policy's state; a restart will cost some hits", "file", s.path, "error", err)
	}
}

// replace leaves the old file as it is unless the new one is whole.
func (s *stateFile) replace(ctx context.Context) error {
	part := s.path + partSuffix
	if err := os.MkdirAll(filepath.Dir(part), 0o700); err != nil {
		return err
	}
	_ = os.Remove(part) // a crash may have left one; if it stays, creating fails
	f, err := os.OpenFile(part, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	counted := &boundedWriter{ctx: ctx, w: f}
	w := bufio.NewWriterSize(counted, 256<<10)
	if err = policy.SaveState(w, s.d.store.WithPolicy); err == nil {
		err = cmp.Or(w.Flush(), f.Sync())
	}
	s.size = counted.written
	if err = cmp.Or(err, f.Close()); err == nil {
		err = os.Rename(part, s.path)
	}
	if err != nil {
		_ = os.Remove(part) // err is the cause
	}
	return err
}

// boundedWriter counts what it writes, and fails once its context has ended.
type boundedWriter struct {
	ctx     context.Context
	w       io.Writer
	written int64
}

func (b *boundedWriter) Write(p []byte) (int, error) {
	if err := b.ctx.Err(); err != nil {
		return 0, err
	}
	b.written += int64(len(p))
	return b.w.Write(p)
}
