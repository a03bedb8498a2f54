//go:build !linux

package device

const exclusive = 0

// Allocate sets the length of a file, which stays sparse.
func (d *Device) Allocate(size int64) error { return d.Truncate(size) }
