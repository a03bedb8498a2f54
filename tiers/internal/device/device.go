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

	"github.com/tierfwd/tierfwd/tiers/internal/format"
)

// HugePage is the size of a huge page.
const HugePage = 2 << 20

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
	d, err := open(path, flag, exclusive)
	if err != nil {
		return nil, err
	}
	if err := d.lock(flag&os.O_RDWR != 0); err != nil {
		d.Close()
		return nil, err
	}
	return d, nil
}

// Peek opens a device for reading, whoever else has it, if it could be written.
func Peek(path string) (*Device, error) {
	d, err := open(path, os.O_RDONLY, 0)
	if err != nil {
		return nil, err
	}
	if err := unix.Access(path, unix.W_OK); err != nil {
		d.Close()
		return nil, fmt.Errorf("cannot be opened: %w", err)
	}
	return d, nil
}

// open adds rawFlag to the flag of a block device.
func open(path string, flag, rawFlag int) (*Device, error) {
	d := &Device{Direct: true}
	// Opening anything else can hang, or have effects of its own.
	if info, err := os.Stat(path); err == nil {
		d.Raw = info.Mode().Type() == fs.ModeDevice
		switch {
		case info.IsDir():
			return nil, errors.New("is a folder; name a file in it")
		case d.Raw:
			flag = flag&^os.O_CREATE | rawFlag
		case !info.Mode().IsRegular():
			return nil, errors.New("is neither a file nor a block device")
		}
	}
	var err error
	if d.File, err = directio.OpenFile(path, flag, 0o600); err == nil {
		if err = checkAlignment(d.alignment(), d.Raw); err != nil {
			d.Close()
		}
	}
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
	return d, nil
}

// checkAlignment returns EINVAL for a file that can do without direct I/O. A block
// device cannot: a torn write of one block would harm the rest of its sector.
func checkAlignment(bytes int, raw bool) error {
	switch {
	case bytes <= format.Block:
		return nil
	case raw:
		return fmt.Errorf("its sectors have %d bytes, and a tier needs %d or fewer; reformat the drive (nvme format --lbaf), or use a file on it",
			bytes, format.Block)
	}
	return unix.EINVAL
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

// Allocated is the space that a file takes.
func (d *Device) Allocated() (int64, error) {
	var file unix.Stat_t
	err := d.control(func(fd int) error { return unix.Fstat(fd, &file) })
	return file.Blocks * 512, err
}

// FreeSpace identifies the file system of a path, and says what it has left.
func FreeSpace(path string) (id uint64, free int64, err error) {
	var file unix.Stat_t
	var system unix.Statfs_t
	err = errors.Join(unix.Stat(path, &file), unix.Statfs(path, &system))
	free = int64(system.Bavail * uint64(system.Bsize))
	if system.Blocks == 0 { // it does not keep count
		free = math.MaxInt64
	}
	return uint64(file.Dev), free, err //nolint:unconvert // narrower on macOS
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
