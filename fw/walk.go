package fw

import (
	"math/rand/v2"

	"github.com/tierfwd/tierfwd/fw/strategy"
)

// step is the random-walk strategy: it sends the Interest to a sibling that the
// walk has not visited. It reports false when the Interest should go up by its
// routes instead: the walk is over, has been tried, or came from a sibling that
// knows nothing of walks.
func (b *batch) step(e *pitEntry, r *request, c *choice) bool {
	if r.resumed || len(e.out) > 0 || !r.walking && r.in.options.Load().Sibling != 0 {
		return false
	}
	if !r.walking {
		b.walk = b.f.walker.Start(r.interest.Name, rand.Uint64()|1)
	}
	var faceBuf [32]*Face
	var idBuf [len(faceBuf)]strategy.RouterID
	faces, ids := faceBuf[:0], idBuf[:0]
	for _, face := range *b.f.siblings.Load() {
		if r.mayUse(face) && !face.down() {
			faces, ids = append(faces, face), append(ids, face.options.Load().Sibling)
		}
	}
	next, _ := b.f.walker.Next(&b.walk, ids, b.f.cfg.Walk.HopTime, rand.Uint64())
	if next >= 0 {
		b.sendInterest(e, r, c, faces[next], nil, b.keep(b.walk.Append(b.arena)))
	}
	return next >= 0
}
