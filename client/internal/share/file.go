package share

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"github.com/tierfwd/tierfwd/internal/appconn"
)

// openFlags keep a named pipe from blocking the open.
const openFlags = os.O_RDONLY | unix.O_NONBLOCK | unix.O_NOCTTY

var errNotServed = errors.New("it is neither a regular file nor a folder")

// A stamp changes whenever a file does. The change time moves with every write
// and rename, and unlike the modification time it cannot be set back.
type stamp struct {
	inode             uint64
	size              int64
	modified, changed unix.Timespec
	mode              uint32
}

func stampOf(file *os.File) (s stamp, err error) {
	raw, err := file.SyscallConn()
	if err != nil {
		return s, err
	}
	if raw.Control(func(fd uintptr) {
		var st unix.Stat_t
		err = unix.Fstat(int(fd), &st)
		s = stamp{st.Ino, st.Size, st.Mtim, st.Ctim, uint32(st.Mode)} //nolint:unconvert // its type differs between systems
	}) != nil {
		return s, fs.ErrClosed
	}
	return s, err
}

func (s stamp) isFolder() bool { return s.mode&unix.S_IFMT == unix.S_IFDIR }

// unsettled is how much longer a second write could get the same change time as
// the last one, since file systems read a coarse clock.
func (s stamp) unsettled(now time.Time) time.Duration {
	tick := 20 * time.Millisecond
	if s.changed.Nsec == 0 {
		tick = 2 * time.Second
	}
	age := now.Sub(time.Unix(s.changed.Unix()))
	if age < -tick { // a file server's clock is ahead, so the age says nothing
		return 0
	}
	return tick - age
}

// File is an open file or folder that must stay as it was when it was opened.
type File struct {
	file   *os.File
	opened stamp
}

// OpenFile opens a regular file or a folder.
func OpenFile(path string) (*File, error) { return newFile(os.OpenFile(path, openFlags, 0)) }

func newFile(file *os.File, err error) (*File, error) {
	if err != nil {
		return nil, err
	}
	opened, err := stampOf(file)
	if err == nil && !opened.isFolder() && opened.mode&unix.S_IFMT != unix.S_IFREG {
		err = errNotServed
	}
	if err != nil {
		file.Close()
		return nil, err
	}
	return &File{file, opened}, nil
}

// Close may run while ReadAt does.
func (f *File) Close() { f.file.Close() }

// Describe makes the file the content of o.
func (f *File) Describe(o *appconn.Object) {
	o.Content, o.Size = f, f.opened.size
	o.Mode, o.ModTime = fs.FileMode(f.opened.mode).Perm(), time.Unix(f.opened.modified.Unix())
}

var errChanged = errors.New("changed while it was being served")

// ReadAt fails once the file has changed: one version must not have two contents.
func (f *File) ReadAt(p []byte, offset int64) (int, error) {
	n, readErr := f.file.ReadAt(p, offset)
	now, err := stampOf(f.file)
	if err != nil {
		return 0, err
	}
	if now != f.opened {
		return 0, fmt.Errorf("%s %w under one version", f.file.Name(), errChanged)
	}
	return n, readErr
}
