package device

import (
	"errors"

	"golang.org/x/sys/unix"
)

// exclusive makes the open of a mounted or claimed block device fail.
const exclusive = unix.O_EXCL

// Sync makes earlier writes durable.
func (d *Device) Sync() error { return d.control(unix.Fdatasync) }

// Allocate sets the length of a file, and reserves its blocks without writing
// them where the file system can.
func (d *Device) Allocate(size int64) error {
	err := d.control(func(fd int) error { return unix.Fallocate(fd, 0, 0, size) })
	if err != nil && !errors.Is(err, unix.EOPNOTSUPP) {
		return err
	}
	return d.Truncate(size)
}

// alignment is the least that direct I/O can transfer, or 0 if that is unknown.
func (d *Device) alignment() (bytes int) {
	_ = d.control(func(fd int) (err error) { // older kernels have no larger sectors either
		if d.Raw {
			bytes, err = unix.IoctlGetInt(fd, unix.BLKSSZGET)
			return err
		}
		var file unix.Statx_t
		err = unix.Statx(fd, "", unix.AT_EMPTY_PATH, unix.STATX_DIOALIGN, &file)
		bytes = int(file.Dio_offset_align)
		return err
	})
	return bytes
}

// InMemory reports whether a file is on tmpfs.
func (d *Device) InMemory() bool {
	var system unix.Statfs_t
	return !d.Raw && d.control(func(fd int) error { return unix.Fstatfs(fd, &system) }) == nil && system.Type == unix.TMPFS_MAGIC
}
