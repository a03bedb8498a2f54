package router

import "golang.org/x/sys/unix"

// hostMemory is the memory of the machine, or 0 if unknown.
func hostMemory() uint64 {
	total, _ := unix.SysctlUint64("hw.memsize")
	return total
}
