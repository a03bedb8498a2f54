package slab

// maxStash is the most cells that a stash takes at once.
const maxStash = 32

// Stash makes copies for one goroutine. It takes cells from the arena in ever
// larger lots while their size stays the same, so that cores seldom meet at its
// locks. The zero value is ready, and Return must follow each use.
type Stash struct {
	cells [maxStash]*Cell
	// cells[next:lot] are unused, and of that class.
	next, lot, class int
}

// Copy is [Arena.Copy].
func (s *Stash) Copy(a *Arena, b []byte) *Cell {
	if len(b) > MaxSize {
		return nil
	}
	if class, _ := classOf(len(b)); class != s.class {
		s.Return(a)
		s.class = class
	}
	if s.next == s.lot {
		s.next, s.lot = 0, a.allocate(len(b), s.cells[:min(max(2*s.lot, 1), maxStash)])
		if s.lot == 0 {
			return nil
		}
	}
	c := s.cells[s.next]
	s.next++
	c.size = uint16(len(b))
	copy(c.Bytes(), b)
	return c
}

// Return gives back the cells that were not used.
func (s *Stash) Return(a *Arena) {
	a.Release(s.cells[s.next:s.lot]...)
	s.next, s.lot = 0, 0
}
