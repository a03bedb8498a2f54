// Package partial writes a file so that it appears only once it is whole, and so
// that a later process can go on where an interrupted one stopped.
//
// The bytes of NAME are appended, in order, to .NAME.fwd-part, whose lock keeps a
// second writer out. Beside it, .NAME.fwd-state says what they are the start of.
// Until the host restarts, all of the part can be trusted, however its writer
// ended. After a restart, only what was synced can.
package partial

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

const (
	partSuffix, stateSuffix = ".fwd-part", ".fwd-state"
	// maxBase leaves room for a suffix in the longest name of any file system.
	maxBase = 128
	// The part is synced, in the background, after this many bytes or this long.
	syncBytes    = 64 << 20
	syncInterval = 2 * time.Second
)

var errBusy = errors.New("another download is writing it")

// Name is the path, before their suffixes, of the hidden files of a destination.
func Name(destination string) string {
	dir, base := path.Split(destination)
	if len(base) > maxBase {
		base = fmt.Sprintf("%x", sha256.Sum256([]byte(base)))
	}
	return dir + "." + base
}

// IsPartial reports whether a file's name is one of those that this package makes.
func IsPartial(base string) bool {
	return strings.HasPrefix(base, ".") && (strings.HasSuffix(base, partSuffix) || strings.HasSuffix(base, stateSuffix))
}

// File is a destination that is being written.
type File struct {
	root              *os.Root
	destination, name string
	part              *os.File
	// inherited says that the part was there before, and may have a state file.
	inherited bool
	readOnly  bool
	committed bool

	// source identifies the content, and is empty if it cannot be resumed.
	source     string
	size, goal int64
	state      *os.File // nil until there is something to resume

	syncs    sync.WaitGroup
	syncing  atomic.Bool
	syncErr  error // of a background sync; read after syncs.Wait
	syncSize int64
	syncTime time.Time
}

// Open locks the part of a destination under root, and creates it if need be with
// the given permissions, less the umask. The File must be closed.
func Open(root *os.Root, destination string, perm fs.FileMode) (*File, error) {
	f := &File{root: root, destination: destination, name: Name(destination), readOnly: perm&0o200 == 0}
	var err error
	for range 3 { // the last writer may rename or remove it meanwhile
		f.part, err = root.OpenFile(f.name+partSuffix, os.O_RDWR|os.O_CREATE|os.O_EXCL, perm|0o600)
		if f.inherited = errors.Is(err, fs.ErrExist); f.inherited {
			f.part, err = openOwn(root, f.name+partSuffix)
			if errors.Is(err, errForeign) && root.Remove(f.name+partSuffix) == nil || errors.Is(err, fs.ErrNotExist) {
				continue
			}
		}
		if err != nil {
			return nil, err
		}
		if err = lock(root, f.name+partSuffix, f.part); err == nil {
			return f, nil
		}
		f.part.Close()
	}
	return nil, err
}

var errForeign = errors.New("its hidden " + partSuffix + " file belongs to someone else")

// openOwn opens a file that this user made. In a shared folder, another could have
// put a link there, or bytes of their own.
func openOwn(root *os.Root, name string) (*os.File, error) {
	info, err := root.Lstat(name)
	if err != nil {
		return nil, err
	}
	if st, ok := info.Sys().(*syscall.Stat_t); !ok || !info.Mode().IsRegular() || int(st.Uid) != os.Geteuid() || st.Nlink != 1 {
		return nil, errForeign
	}
	file, err := root.OpenFile(name, os.O_RDWR, 0)
	if errors.Is(err, fs.ErrPermission) { // it was made read-only, and was about to be renamed
		return nil, errForeign
	}
	return file, err
}

// lock fails unless file is now ours alone, and still has that name.
func lock(root *os.Root, name string, file *os.File) error {
	// Other errors mean a file system without locks.
	if errors.Is(syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB), syscall.EWOULDBLOCK) {
		return errBusy
	}
	opened, err := file.Stat()
	if err != nil {
		return err
	}
	if named, err := root.Lstat(name); err != nil || !os.SameFile(opened, named) {
		return errBusy
	}
	return nil
}

// SetMode gives the file exactly these permissions, where it can have any.
func (f *File) SetMode(perm fs.FileMode) {
	f.readOnly = perm&0o200 == 0
	_ = f.part.Chmod(perm | 0o200)
}

// Resume says what is about to be written, and returns how much of that is there
// already. The source is any text that identifies the content, or empty if none
// can. The goal is its size, or a guess.
func (f *File) Resume(source string, goal int64) (kept int64, err error) {
	f.syncs.Wait()
	var synced int64
	if f.inherited || f.size > 0 {
		kept, synced = f.trusted(source)
		// One byte is always left to fetch, so that a resumed fetch ends as any other does.
		if kept = max(kept-1, 0); kept == 0 {
			f.Abandon()
		}
		if err := f.part.Truncate(kept); err != nil {
			return 0, err
		}
		if _, err := f.part.Seek(kept, io.SeekStart); err != nil {
			return 0, err
		}
	}
	f.source, f.size, f.goal, f.syncSize, f.syncTime = source, kept, goal, kept, time.Now()
	if kept > 0 {
		err = f.writeState(min(synced, kept))
	}
	return kept, err
}

// Write appends to the part. An error names the destination.
func (f *File) Write(p []byte) (int, error) {
	n, err := f.write(p)
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		err = &fs.PathError{Op: "cannot write", Path: path.Join(f.root.Name(), f.destination), Err: cause.Err}
	}
	return n, err
}

func (f *File) write(p []byte) (int, error) {
	if f.source != "" && f.state == nil && int64(len(p)) != f.goal {
		if err := f.createState(); err != nil {
			return 0, err
		}
	}
	n, err := f.part.Write(p)
	f.size += int64(n)
	due := f.size-f.syncSize >= syncBytes || time.Since(f.syncTime) >= syncInterval
	if due && f.state != nil && f.syncing.CompareAndSwap(false, true) {
		size := f.size
		f.syncSize, f.syncTime = size, time.Now()
		f.syncs.Go(func() {
			// The system reports a failed write once only, so it must not be lost here.
			if f.syncErr = errors.Join(f.part.Sync(), f.syncErr); f.syncErr == nil {
				_ = f.writeState(size) // the old state still holds
				f.syncing.Store(false)
			}
		})
	}
	return n, err
}

// Abandon gives up the chance to resume what is being written.
func (f *File) Abandon() {
	f.syncs.Wait()
	if f.state != nil || f.inherited {
		_ = f.root.Remove(f.name + stateSuffix) // there may be none
	}
	if f.state != nil {
		f.state.Close()
	}
	f.source, f.state = "", nil
}

// Commit gives the file its name, once its bytes are safe on the disk.
func (f *File) Commit() error {
	f.syncs.Wait()
	if err := errors.Join(f.syncErr, f.part.Sync()); err != nil {
		f.Abandon()
		return err
	}
	if info, err := f.part.Stat(); f.readOnly && err == nil {
		_ = f.part.Chmod(info.Mode().Perm() &^ 0o200) // some file systems have no modes
	}
	f.Abandon()
	err := f.root.Rename(f.name+partSuffix, f.destination)
	if cause, ok := errors.AsType[*os.LinkError](err); ok {
		return cause.Err
	}
	f.committed = err == nil
	return err
}

// Close keeps what a later download can resume, and removes the rest.
func (f *File) Close() {
	f.syncs.Wait()
	defer f.part.Close()
	if f.committed {
		return
	}
	if f.state != nil && f.syncErr == nil {
		f.state.Close()
	} else if _, err := f.root.Lstat(f.name + stateSuffix); err != nil || f.syncErr != nil {
		f.Abandon()
		_ = f.root.Remove(f.name + partSuffix) // a later download would
	}
}

// Sweep removes the hidden files in a folder that no process is writing, except
// those whose [Name] is in keep.
func Sweep(root *os.Root, dir string, keep map[string]bool) {
	folder, err := root.Open(dir)
	if err != nil {
		return
	}
	defer folder.Close()
	names, _ := folder.Readdirnames(0)
	for _, base := range names {
		name := path.Join(dir, strings.TrimSuffix(base, path.Ext(base)))
		if !IsPartial(base) || keep[name] {
			continue
		}
		part, err := openOwn(root, name+partSuffix)
		if errors.Is(err, fs.ErrNotExist) || err == nil && lock(root, name+partSuffix, part) == nil {
			_, _ = root.Remove(name+stateSuffix), root.Remove(name+partSuffix) // either may be absent
		}
		if err == nil {
			part.Close()
		}
	}
}
