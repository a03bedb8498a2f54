//go:build !linux

package device

const exclusive = 0

// Allocate sets the length of a file, which stays sparse.
func (d *Device) Allocate(size int64) error { return d.Truncate(size) }

func (d *Device) alignment() int { return 0 }

// InMemory is known only on Linux.
func (d *Device) InMemory() bool { return false }
