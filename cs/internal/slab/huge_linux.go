package slab

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// Huge returns HugeSize bytes that last as long as the arena, in one huge page if
// the system has one to give. It returns nil if there is no memory.
func (a *Arena) Huge() []byte {
	block := a.mapBlock(2 * HugeSize) // the half that is never touched takes no memory
	if block == nil {
		return nil
	}
	page := block[-uintptr(unsafe.Pointer(&block[0]))%HugeSize:][:HugeSize:HugeSize]
	_ = unix.Madvise(page, unix.MADV_HUGEPAGE) // small pages only cost speed
	return page
}
