package channel

import (
	"slices"
	"sync"
	"time"

	"github.com/tierfwd/tierfwd/fw/internal/drop"
	"github.com/tierfwd/tierfwd/fw/internal/face"
)

// When the face table is full, an operator must still be able to ask why. Clients
// of the Unix socket are therefore let in past the limit, but few and not for long.
const (
	ReserveFaces = 32
	reserveTime  = 10 * time.Second
)

// reserve lists the faces past the limit, oldest first.
type reserve struct {
	mu    sync.Mutex
	faces []*face.Face
}

// add returns the face that must make room, or nil.
func (r *reserve) add(fc *face.Face) *face.Face {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.faces = append(r.faces, fc); len(r.faces) <= ReserveFaces {
		return nil
	}
	oldest := r.faces[0]
	r.faces = slices.Delete(r.faces, 0, 1)
	return oldest
}

func (r *reserve) remove(fc *face.Face) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.faces = slices.DeleteFunc(r.faces, func(other *face.Face) bool { return other == fc })
}

// holdInReserve closes the face when it is displaced or its time is up, unless
// the table has room for it by then.
func (s *Set) holdInReserve(fc *face.Face) {
	expire := func(fc *face.Face) {
		if s.cfg.Faces.Room() < 0 && !fc.Closed() {
			s.cfg.Drops[drop.FaceLimit].Add(1)
			fc.Close("the face table is full")
		}
	}
	if oldest := s.reserve.add(fc); oldest != nil {
		expire(oldest)
	}
	s.cfg.Tasks.Go(func() {
		defer s.reserve.remove(fc)
		select {
		case <-fc.Context().Done():
		case <-time.After(reserveTime):
			expire(fc)
		}
	})
}
