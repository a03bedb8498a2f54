package device

import (
	"runtime"
	"unsafe"

	"golang.org/x/sys/unix"
)

// NewHugePage returns HugePage bytes that last while owner is reachable, or nil. They
// are one page if the system has one to give. The kernel pins a direct write, and the
// drive gathers it, page by page.
func NewHugePage[T any](owner *T) []byte {
	region, err := unix.Mmap(-1, 0, 2*HugePage, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	if err != nil {
		return nil
	}
	runtime.AddCleanup(owner, func(b []byte) { _ = unix.Munmap(b) }, region)
	page := region[-uintptr(unsafe.Pointer(&region[0]))%HugePage:][:HugePage:HugePage]
	_ = unix.Madvise(page, unix.MADV_HUGEPAGE) // small pages only cost speed
	return page
}
