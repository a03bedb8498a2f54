package fw

import (
	"cmp"
	"slices"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/fw/internal/choice"
	"github.com/tierfwd/tierfwd/fw/internal/face"
	"github.com/tierfwd/tierfwd/fw/internal/fib"
	"github.com/tierfwd/tierfwd/fw/internal/pit"
	"github.com/tierfwd/tierfwd/internal/cooperate"
	"github.com/tierfwd/tierfwd/internal/estimate"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
)

// Under a strategy that cooperates, a new Interest may leave the cheapest hops:
//
//   - A detour asks a neighbour whose summary has the object. It is marked
//     StoreOnly, so that neighbour answers or refuses, and never forwards it.
//   - A spill takes a dearer hop whose neighbour is nearer the source.
//
// Both rest on what neighbours said a while ago, so both are tentative: after a
// Nack or a deadline, the Interest follows the route.

// A detour or a spill is given up after patienceFactor times what it should take,
// and at least minPatience. A detour with no estimate has longPatience. So has a
// spill, whose losses are best left to the consumer, which slows down for them.
const (
	patienceFactor = 4
	minPatience    = 200 * time.Millisecond
	longPatience   = time.Second
)

// candidate is the face of a [cooperate.Option].
type candidate struct {
	face *face.Face
	// hop is nil for a neighbour that is not on the route.
	hop  *fib.Hop
	path *estimate.Path
}

// cooperation is a batch's scratch space. candidates matches Options.
type cooperation struct {
	cooperate.Question
	candidates []candidate
	holders    []uint64
}

func (b *batch) cooperates(c *choice.Choice) bool { return c.Cooperate && b.f.cfg.Plane != nil }

// sendCooperating sends an Interest that is not pending upstream, and returns the
// hop of the route that took it, or nil after a detour.
func (b *batch) sendCooperating(r *request, route *fib.Route, hops []*fib.Hop) *fib.Hop {
	e, q := r.entry, &b.cooperation
	q.holders = b.f.cfg.Plane.Holders(uint64(e.Object), q.holders[:0])
	if len(hops) == 1 && (len(q.holders) == 0 || hops[0].Face.Local()) {
		b.sendToHop(r, hops[0])
		return hops[0]
	}
	segment := segmentOf(e.Name)
	pinned := b.f.pins.Get(e.Object, segment, b.Now)
	if pinned.Face != 0 {
		// A neighbour that has come to hold the object since has only the part read so far.
		q.holders = slices.DeleteFunc(q.holders, func(id uint64) bool { return id != pinned.Holder })
	}
	chosen, why := b.weigh(r, e.Object, route.Prefix, hops, pinned.Face)
	to, option := q.candidates[chosen], q.Options[chosen]
	pin := fib.Pin{Face: to.face.ID()}
	if holder := q.QuickestHolder(); holder >= 0 {
		pin.Holder = q.candidates[holder].face.ID()
	}
	if pin != pinned {
		b.f.pins.Set(e.Object, segment, pin, b.Now)
	}

	r.storeOnly = why == cooperate.Detour
	out := b.sendInterest(r, to.face, nil)
	r.storeOnly = false
	b.measure(out, to.path)
	switch why {
	case cooperate.Detour:
		to.face.Gauges().Detours.Add(1)
		out.Detour, out.Role, out.Deadline = true, pit.Tentative, b.deadline(r, option, minPatience)
		return nil
	case cooperate.Spill:
		to.face.Gauges().Spills.Add(1)
		out.Role, out.Deadline = pit.Tentative, b.deadline(r, option, longPatience)
	}
	out.Hop = to.hop
	return to.hop
}

// lostInQueue reports whether a consumer's first retransmission is best explained by
// a full queue: the hop has one, and has answered later Interests.
func (b *batch) lostInQueue(r *request, last *pit.OutRecord) bool {
	if !r.retransmitted || len(r.entry.Out) > 1 || last.Repeated || last.Hop == nil {
		return false
	}
	return last.Hop.AnsweredSince(last.Sent) && last.Measured.Queued(b.Now)
}

// resendCooperating sends an Interest that was lost in a queue as if it were new.
// Otherwise a burst of losses would all go to one other hop, whatever its load and
// cost, and overflow that one too.
func (b *batch) resendCooperating(r *request, route *fib.Route, hops []*fib.Hop, lost *pit.OutRecord) {
	lost.Measured.Congest(b.Now)
	lost.Measured.Cancel()
	lost.Deadline = 0
	b.sendCooperating(r, route, hops)
}

// withoutFailing keeps the retransmissions of a busy path from hops that are failing,
// if any other is left. Each would cost the consumer another, longer time-out.
func (b *batch) withoutFailing(hops []*fib.Hop, last *pit.OutRecord) []*fib.Hop {
	failing := func(hop *fib.Hop) bool { return hop.Failing(b.Now) }
	if !last.Measured.Queued(b.Now) || !slices.ContainsFunc(hops, func(hop *fib.Hop) bool { return !failing(hop) }) {
		return hops
	}
	return slices.DeleteFunc(hops, failing)
}

// deadline leaves half of the Interest's lifetime for the route.
func (b *batch) deadline(r *request, o cooperate.Option, least time.Duration) time.Duration {
	patience := max(cmp.Or(patienceFactor*o.Expected, longPatience), least)
	return b.Now + max(min(patience, r.interest.Lifetime/2), 1)
}

// weigh fills in b.cooperation, whose holders are set, and picks from it. pinned is
// the face that the read has taken so far, or 0.
func (b *batch) weigh(r *request, object policy.Key, prefix ndn.Name, hops []*fib.Hop, pinned uint64) (int, cooperate.Reason) {
	q, plane := &b.cooperation, b.f.cfg.Plane
	q.Options, q.candidates, q.CostRatio = q.Options[:0], q.candidates[:0], plane.CostRatio()
	usual := b.rank(r.choice, object, r.interest.Name, hops)
	for _, hop := range hops {
		if hop == usual {
			q.Usual = len(q.Options)
		}
		if hop == usual || !hop.Failing(b.Now) {
			b.addOption(r, hop.Face, hop)
		}
	}
	// No neighbour is nearer than an application on this host.
	for i := 0; i < len(q.holders) && !usual.Face.Local(); i++ {
		to := b.f.faces.Get(q.holders[i])
		if to != nil && q.indexOf(to.ID()) < 0 && !to.Down() && to.LinkType() == face.PointToPoint && r.mayUse(to) {
			b.addOption(r, to, nil)
		}
	}
	nearer := func(i int) bool { return plane.Nearer(prefix, r.routedName(prefix), q.candidates[i].face.ID()) }
	if current := q.indexOf(pinned); current >= 0 {
		return q.Continue(current, nearer)
	}
	return q.Choose(nearer)
}

func (q *cooperation) indexOf(face uint64) int {
	return slices.IndexFunc(q.candidates, func(c candidate) bool { return c.face.ID() == face })
}

func (b *batch) addOption(r *request, to *face.Face, hop *fib.Hop) {
	q, gauges := &b.cooperation, to.Gauges()
	c, o := candidate{face: to, hop: hop}, cooperate.Option{Holds: slices.Contains(q.holders, to.ID())}
	if hop != nil {
		o.Routed, o.Cost = true, hop.Cost
	}
	switch {
	case !o.Holds:
		c.path = hop.Path()
	case r.interest.MustBeFresh:
		c.path = &gauges.FreshStore
	default:
		c.path = &gauges.Store
	}
	o.Estimate = c.path.Estimate(&gauges.Link, b.Now)
	q.candidates, q.Options = append(q.candidates, c), append(q.Options, o)
}

// routedName is the name that led to a FIB entry: the Interest's, or its hint.
func (r *request) routedName(prefix ndn.Name) ndn.Name {
	for hint := range r.interest.Hints() {
		if hint.HasPrefix(prefix) {
			return hint
		}
	}
	return r.interest.Name
}

func (b *batch) measure(out *pit.OutRecord, path *estimate.Path) {
	out.Measured = path.Send(&out.Face.Gauges().Link, b.Now)
}

// onWrongGuess takes the Nack of a detour, and sends the Interest along its route.
func (b *batch) onWrongGuess(s *pit.Shard, e *pit.Entry, out *pit.OutRecord) {
	out.Face.Gauges().WrongGuesses.Add(1)
	// The neighbour's store has refused, but a route through it is still open.
	out.Role = pit.Optional
	measured, wasted := out.Measured, b.Now-out.Sent
	out.Measured = estimate.Request{}
	s.Prune(e, b.Now)
	b.keepPending(s, e, 1)
	if next := e.LastPending(b.Now); next != nil {
		wasted += next.Measured.Expected(b.Now)
	} else if e.Reading == 0 {
		b.nackDownstreams(s, e, nil, refusal{reason: lp.NoRoute})
	}
	measured.Refuse(b.Now, wasted)
}
