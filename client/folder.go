package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/tierfwd/tierfwd/client/internal/partial"
	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/internal/wire/fileserver"
	"github.com/tierfwd/tierfwd/ndn"
)

const (
	// maxDepth ends a tree that a producer makes up without end.
	maxDepth = 128
	// maxFailures is how many failures are spelled out.
	maxFailures = 10
)

// FetchFolder copies a published folder, with all that is in it, to path. Many
// files are fetched at once, each as by [Client.FetchFile]. They get the
// producer's modification times, and its permissions less the umask. A file that
// is already there with the same size, time and version is skipped. Nothing is
// deleted, and nothing outside path is touched, whatever the producer sends.
//
// A file that fails does not stop the others, unless the disk is full or nothing
// at all is arriving.
func (c *Client) FetchFolder(ctx context.Context, name ndn.Name, path string, options FetchOptions) (Result, error) {
	d, err := c.newDownload(name, options)
	if err != nil {
		return Result{}, err
	}
	if options.Offset != 0 || options.Length != 0 {
		return Result{}, errors.New("a range applies to a file, not to a folder")
	}
	v, entries, err := d.listTop(ctx, name)
	if err != nil {
		return d.result, err
	}
	t := &tree{download: d, failed: map[string]bool{}}
	if err = os.MkdirAll(path, 0o777); err == nil {
		t.root, err = os.OpenRoot(path)
	}
	if err != nil {
		return d.result, cannotWrite(path, err)
	}
	defer t.root.Close()
	ctx, t.abort = context.WithCancelCause(ctx)
	defer t.abort(nil)
	t.enter(ctx, item{name: name, path: "."}, v, entries)
	t.work.wait()
	if err := context.Cause(ctx); err != nil {
		return d.result, err
	}
	err = t.finish()
	return d.result, err
}

// A tree is the download of a folder.
type tree struct {
	*download
	root  *os.Root
	work  workList
	abort context.CancelCauseFunc

	noted    sync.Mutex
	folders  []folderTime
	failed   map[string]bool // by path
	failures []error
}

type folderTime struct {
	path     string
	modified time.Time
}

// An item is a file or folder to fetch.
type item struct {
	name ndn.Name
	path string // under the root
	// offline says that the producer did not answer for the folder above.
	offline bool
}

// enter queues what a folder holds.
func (t *tree) enter(ctx context.Context, folder item, v *version, entries []fileserver.Entry) {
	t.noted.Lock()
	t.folders = append(t.folders, folderTime{folder.path, v.ModTime})
	t.noted.Unlock()
	entries = slices.DeleteFunc(entries, func(e fileserver.Entry) bool {
		reserved := partial.IsPartial(e.Name)
		if reserved {
			t.notice("Left out %q: such names are for unfinished downloads.", path.Join(folder.path, e.Name))
		}
		return reserved
	})
	t.update(func(r *Result) {
		for _, e := range entries {
			if !e.Folder {
				r.Files++
			}
		}
	})
	t.work.add(len(entries), func(i int) {
		if ctx.Err() != nil {
			return
		}
		e, fetch := entries[i], t.fetchFile
		if e.Folder {
			fetch = t.fetchFolder
		}
		child := item{folder.name.Append(ndn.Generic(e.Name)), path.Join(folder.path, e.Name), v.unconfirmed}
		if err := fetch(ctx, child); err != nil {
			t.fail(child, err)
		}
	})
}

func (t *tree) fail(it item, err error) {
	disconnected := errors.Is(err, appconn.ErrDisconnected) || errors.Is(err, errClosed)
	diskFull := errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT)
	if disconnected || diskFull || transient(err) && t.idle() >= t.Timeout && !it.offline {
		t.abort(err)
	}
	t.noted.Lock()
	defer t.noted.Unlock()
	if t.failed[it.path] = true; len(t.failures) < maxFailures {
		t.failures = append(t.failures, err)
	}
}

func (t *tree) cannotWrite(it item, err error) error {
	return cannotWrite(fmt.Sprintf("%q", filepath.Join(t.root.Name(), it.path)), err)
}

// noteUnconfirmed warns of the first version that no producer has confirmed.
func (t *tree) noteUnconfirmed(v *version) {
	first := false
	t.update(func(r *Result) {
		first, r.Unconfirmed = v.unconfirmed && !r.Unconfirmed, v.unconfirmed || r.Unconfirmed
	})
	if first {
		t.notice("No producer named the current version of %s. It and others like it come from what is cached, and may not be the newest.", v.discovered)
	}
}

func (t *tree) fetchFolder(ctx context.Context, it item) error {
	if strings.Count(it.path, "/") >= maxDepth {
		return fmt.Errorf("%s is over %d folders deep", it.name, maxDepth)
	}
	v, entries, err := t.list(ctx, it.name, it.offline)
	if err != nil {
		return err
	}
	t.noteUnconfirmed(v)
	if err := t.root.MkdirAll(it.path, cmp.Or(v.Mode.Perm(), 0o777)|0o700); err != nil {
		return t.cannotWrite(it, err)
	}
	t.enter(ctx, it, v, entries)
	return nil
}

func (t *tree) fetchFile(ctx context.Context, it item) error {
	return t.untilStable(func() error {
		v, err := t.find(ctx, it.name, it.offline)
		if err != nil {
			return err
		}
		if v.Mode.IsDir() {
			return fmt.Errorf("%s is listed as a file, but %w", it.name, ErrFolder)
		}
		t.noteUnconfirmed(v)
		origin := partial.Origin{Version: v.Name.String(), Size: v.Size, ModTime: v.ModTime, Verified: t.Trust != nil}
		if partial.Unchanged(t.root, it.path, origin) {
			t.update(func(r *Result) {
				r.Size, r.Done, r.FilesDone, r.FilesUnchanged = r.Size+v.Size, r.Done+v.Size, r.FilesDone+1, r.FilesUnchanged+1
			})
			return nil
		}
		file, err := partial.Open(t.root, it.path, cmp.Or(v.Mode.Perm(), 0o666))
		if err != nil {
			return t.cannotWrite(it, err)
		}
		defer file.Close()
		if err := t.save(ctx, v, file); err != nil {
			return err
		}
		file.SetOrigin(origin)
		if err := file.Commit(); err != nil {
			t.update(func(r *Result) { r.FilesDone-- })
			return t.cannotWrite(it, err)
		}
		return nil
	})
}

// finish removes what earlier runs left, dates the folders, and reports the failures.
func (t *tree) finish() error {
	keep := map[string]bool{}
	for path := range t.failed {
		keep[partial.Name(path)] = true
	}
	for _, f := range t.folders {
		partial.Sweep(t.root, f.path, keep)
		_ = t.root.Chtimes(f.path, time.Time{}, f.modified) // only a folder's owner may
	}
	if len(t.failed) == 0 {
		return nil
	}
	if more := len(t.failed) - len(t.failures); more > 0 {
		t.failures = append(t.failures, fmt.Errorf("and %d more", more))
	}
	return fmt.Errorf("%d of the files and folders did not arrive:\n%w", len(t.failed), errors.Join(t.failures...))
}
