package slab

import (
	"context"
	"runtime"
	"unsafe"

	"golang.org/x/sys/unix"
)

// The system gives memory a page at a time, at its first use, which costs more than
// copying a packet into it. So a growing arena has KeepAhead take that cost, in huge
// pages where it can.

const (
	// An arena with minAhead spans in use keeps lowSpans empty ones ready.
	minAhead = 32
	lowSpans = 24
	// warmSpans empty spans are kept from the system by Trim.
	warmSpans = lowSpans + blockSize/spanSize
	// regionSize is how much address space is mapped at once.
	regionSize = 32 * blockSize
)

func (a *Arena) takeSpan() *span {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.runningLow() {
		select {
		case a.low <- struct{}{}:
		default:
		}
	}
	from := &a.warm
	if len(a.warm) == 0 {
		from = &a.cold
		if len(a.cold) == 0 {
			a.cold = appendSpans(a.cold, a.nextBlock())
		}
	}
	if len(*from) == 0 {
		return nil
	}
	s := (*from)[len(*from)-1]
	*from = (*from)[:len(*from)-1]
	a.taken++
	a.leastWarm = min(a.leastWarm, len(a.warm))
	return s
}

func (a *Arena) runningLow() bool { return a.taken >= minAhead && len(a.warm) < lowSpans }

// nextBlock returns untouched memory that is aligned to a huge page and lasts as
// long as the arena, or nil. It needs the lock.
func (a *Arena) nextBlock() []byte {
	if len(a.uncut) < blockSize {
		region, err := unix.Mmap(-1, 0, regionSize, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
		if err != nil {
			return nil
		}
		runtime.AddCleanup(a, func(b []byte) { _ = unix.Munmap(b) }, region)
		a.uncut = region[-uintptr(unsafe.Pointer(&region[0]))%HugeSize:]
	}
	block := a.uncut[:blockSize:blockSize]
	a.uncut = a.uncut[blockSize:]
	return block
}

func appendSpans(spans []*span, block []byte) []*span {
	for at := len(block) - spanSize; at >= 0; at -= spanSize {
		spans = append(spans, (*span)(unsafe.Pointer(&block[at])))
	}
	return spans
}

func (s *span) memory() []byte { return unsafe.Slice((*byte)(unsafe.Pointer(s)), spanSize) }

// Huge returns HugeSize bytes that last as long as the arena, in one huge page if
// the system has one to give. It returns nil if there is no memory.
func (a *Arena) Huge() []byte {
	a.mu.Lock()
	block := a.nextBlock()
	a.mu.Unlock()
	if block != nil {
		populateHuge(block)
	}
	return block
}

// KeepAhead readies empty spans as the arena grows, until ctx ends.
func (a *Arena) KeepAhead(ctx context.Context) {
	for {
		select {
		case <-a.low:
			for a.warmUp() {
			}
		case <-ctx.Done():
			return
		}
	}
}

// warmUp readies some spans if they are needed, and reports whether it did.
func (a *Arena) warmUp() bool {
	a.mu.Lock()
	needed := a.runningLow()
	var spans []*span
	if n := len(a.cold) - 1; needed && n >= 0 {
		spans, a.cold = append(spans, a.cold[n]), a.cold[:n]
	}
	a.mu.Unlock()
	switch {
	case len(spans) > 0:
		populate(spans[0].memory())
	case needed:
		spans = appendSpans(spans, a.Huge())
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.warm = append(a.warm, spans...)
	return len(spans) > 0
}

// touch makes the system back memory that holds nothing yet.
func touch(memory []byte) {
	for at := 0; at < len(memory); at += 4096 {
		memory[at] = 0
	}
}

// Trim returns to the system the empty spans that have not been needed since its
// last call, but for a few.
func (a *Arena) Trim() {
	a.mu.Lock()
	n := max(a.leastWarm-warmSpans, 0)
	idle := append([]*span(nil), a.warm[:n]...)
	a.warm = append(a.warm[:0], a.warm[n:]...)
	a.leastWarm = len(a.warm)
	a.mu.Unlock()
	for _, s := range idle {
		_ = unix.Madvise(s.memory(), unix.MADV_DONTNEED) // on failure the span merely stays resident
	}
	a.mu.Lock()
	a.cold = append(a.cold, idle...)
	a.mu.Unlock()
}
