package fw

import (
	"math/rand/v2"

	"github.com/tierfwd/tierfwd/fw/internal/choice"
	"github.com/tierfwd/tierfwd/fw/internal/face"
	"github.com/tierfwd/tierfwd/fw/internal/pit"
	"github.com/tierfwd/tierfwd/fw/strategy"
)

// step takes a random walk further: it sends the Interest to a sibling that the
// walk has not visited. It reports false when the Interest should go up by its
// routes instead: the walk is over, has been tried, or came from a sibling that
// knows nothing of walks.
func (b *batch) step(e *pit.Entry, r *request, c *choice.Choice) bool {
	if r.resumed || len(e.Out) > 0 || !r.walking && r.in.Options().Sibling != 0 {
		return false
	}
	if !r.walking {
		b.walk = b.f.walker.Start(r.interest.Name, rand.Uint64()|1)
	}
	var faceBuf [32]*face.Face
	var idBuf [len(faceBuf)]strategy.RouterID
	faces, ids := faceBuf[:0], idBuf[:0]
	for _, sibling := range b.f.faces.Siblings() {
		if r.mayUse(sibling) && !sibling.Down() {
			faces, ids = append(faces, sibling), append(ids, sibling.Options().Sibling)
		}
	}
	next, _ := b.f.walker.Next(&b.walk, ids, b.f.cfg.Walk.HopTime, rand.Uint64())
	if next >= 0 {
		b.sendInterest(e, r, c, faces[next], nil, b.CommitArena(b.walk.Append(b.Arena)))
	}
	return next >= 0
}
