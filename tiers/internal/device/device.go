// Package device opens the file or block device under a disk tier, for direct
// I/O and for one process at a time.
package device

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"

	"github.com/ncw/directio"
	"golang.org/x/sys/unix"
)

// ErrInUse reports a device that is locked, or a block device that is mounted.
var ErrInUse = errors.New("is in use by another process, or by another tier")

// Device is an open file or block device. Offsets, lengths and buffers must be
// aligned to 4,096 bytes.
type Device struct {
	*os.File
	// Direct is false if the file system refused direct I/O.
	Direct bool
	// Raw marks a block device.
	Raw bool
}

// Open opens and locks a device. flag is os.O_RDONLY, which shares the lock with
// other readers, or os.O_RDWR with or without os.O_CREATE.
func Open(path string, flag int) (*Device, error) {
	d := &Device{Direct: true}
	// Opening anything else can hang, or have effects of its own.
	if info, err := os.Stat(path); err == nil {
		d.Raw = info.Mode().Type() == fs.ModeDevice
		switch {
		case info.IsDir():
			return nil, errors.New("is a folder; name a file in it")
		case d.Raw:
			flag = flag&^os.O_CREATE | exclusive
		case !info.Mode().IsRegular():
			return nil, errors.New("is neither a file nor a block device")
		}
	}
	var err error
	d.File, err = directio.OpenFile(path, flag, 0o600)
	if errors.Is(err, unix.EINVAL) {
		d.Direct = false
		d.File, err = os.OpenFile(path, flag, 0o600)
	}
	if errors.Is(err, unix.EBUSY) {
		return nil, ErrInUse
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err // the caller names the path
	}
	if err != nil {
		return nil, fmt.Errorf("cannot be opened: %w", err)
	}
	if err := d.lock(flag&os.O_RDWR != 0); err != nil {
		d.Close()
		return nil, err
	}
	return d, nil
}

func (d *Device) lock(write bool) error {
	how := unix.LOCK_SH
	if write {
		how = unix.LOCK_EX
	}
	err := d.control(func(fd int) error { return unix.Flock(fd, how|unix.LOCK_NB) })
	if errors.Is(err, unix.EWOULDBLOCK) {
		return ErrInUse
	}
	if err != nil {
		return fmt.Errorf("cannot be locked: %w", err)
	}
	return nil
}

// Size is the length of the file, or the size of the block device.
func (d *Device) Size() (int64, error) { return d.Seek(0, io.SeekEnd) }

// Space is what a file has allocated, and what its file system has left.
func (d *Device) Space() (allocated, free int64, err error) {
	var file unix.Stat_t
	var system unix.Statfs_t
	err = d.control(func(fd int) error { return errors.Join(unix.Fstat(fd, &file), unix.Fstatfs(fd, &system)) })
	if system.Blocks == 0 { // it does not keep count
		return 0, math.MaxInt64, err
	}
	return file.Blocks * 512, int64(system.Bavail * uint64(system.Bsize)), err
}

// Truncate shortens a file. A block device keeps its size.
func (d *Device) Truncate(size int64) error {
	if d.Raw {
		return nil
	}
	return d.File.Truncate(size)
}

// control runs a system call that a concurrent Close cannot redirect to another
// file.
func (d *Device) control(call func(fd int) error) error {
	raw, err := d.SyscallConn()
	if err != nil {
		return err
	}
	var result error
	err = raw.Control(func(fd uintptr) {
		for result = call(int(fd)); errors.Is(result, unix.EINTR); {
			result = call(int(fd))
		}
	})
	if err != nil {
		return err
	}
	return result
}
