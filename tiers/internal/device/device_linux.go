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
