package fw

import (
	"github.com/tierfwd/tierfwd/fw/internal/face"
	"github.com/tierfwd/tierfwd/fw/strategy"
)

// step takes a random walk further: it sends the Interest to a sibling that the
// walk has not visited. It reports false when the Interest should go up by its
// routes instead: the walk is over, has been tried, or came from a sibling that
// knows nothing of walks.
func (b *batch) step(r *request) bool {
	if r.resumed || len(r.entry.Out) > 0 || !r.walking && r.in.Options().Sibling != 0 {
		return false
	}
	if !r.walking {
		b.walk = b.f.walker.Start(r.interest.Name, b.f.random()|1)
	}
	var faceBuf [32]*face.Face
	var idBuf [len(faceBuf)]strategy.RouterID
	faces, ids := faceBuf[:0], idBuf[:0]
	for _, sibling := range b.f.faces.Siblings() {
		if r.mayUse(sibling) && !sibling.Down() {
			faces, ids = append(faces, sibling), append(ids, sibling.Options().Sibling)
		}
	}
	next, _ := b.f.walker.Next(&b.walk, ids, b.f.cfg.Walk.HopTime, b.f.random())
	if next >= 0 {
		b.sendInterest(r, faces[next], b.CommitArena(b.walk.Append(b.Arena)))
	}
	return next >= 0
}

// probeSiblings finds out whether silent siblings have come back.
func (b *batch) probeSiblings(r *request) {
	for _, sibling := range b.f.faces.Siblings() {
		if r.mayUse(sibling) && r.entry.OutRecord(sibling) == nil {
			b.probeIfSilent(r, sibling)
		}
	}
}
