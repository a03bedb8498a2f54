package slab

import "golang.org/x/sys/unix"

// populate has the system back memory now, in one call where it can.
func populate(memory []byte) {
	if unix.Madvise(memory, unix.MADV_POPULATE_WRITE) != nil {
		touch(memory)
	}
}

// populateHuge asks for a huge page, and then withdraws the request: the kernel
// would otherwise fill in again whatever part of it Trim gives back.
func populateHuge(block []byte) {
	_ = unix.Madvise(block, unix.MADV_HUGEPAGE) // small pages only cost speed
	populate(block)
	_ = unix.Madvise(block, unix.MADV_NOHUGEPAGE)
}
