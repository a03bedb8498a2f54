package face

import (
	"errors"
	"net"
	"slices"
	"syscall"
	"time"

	"github.com/tierfwd/tierfwd/fw/internal/drop"
	"github.com/tierfwd/tierfwd/fw/internal/link"
	"github.com/tierfwd/tierfwd/fw/internal/transport"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
)

// outbox is what a batch will send on one face.
type outbox struct {
	face   *Face
	frames []transport.Frame
	sent   tally
}

// searchedOutboxes is how many outboxes are quicker to search than to index.
const searchedOutboxes = 8

func (b *Batch) outbox(face *Face) *outbox {
	n := len(b.outboxes)
	for i := range min(n, searchedOutboxes) {
		if b.outboxes[i].face == face {
			return &b.outboxes[i]
		}
	}
	if n >= searchedOutboxes {
		if i, ok := b.outboxOf[face]; ok {
			return &b.outboxes[i]
		}
		if b.outboxOf == nil {
			b.outboxOf = make(map[*Face]int)
		}
		b.outboxOf[face] = n
	}
	b.outboxes = slices.Grow(b.outboxes, 1)[:n+1] // with its old frames slice, to reuse
	b.outboxes[n].face = face
	return &b.outboxes[n]
}

// Header returns an empty header for the next send.
func (b *Batch) Header() *lp.Frame {
	b.out = lp.Frame{}
	return &b.out
}

// Send is the link layer's sending half. packet must last until the flush.
// Fields that the face should not see are left out.
func (b *Batch) Send(face *Face, frame *lp.Frame, packet []byte) {
	o, box := face.options.Load(), b.outbox(face)
	switch {
	case frame.Nack:
		box.sent.nacks++
	case packet[0] == ndn.TypeData:
		box.sent.data++
	default:
		box.sent.interests++
	}
	if !o.LocalFields {
		frame.IncomingFace = 0
	}
	if !o.Neighbor {
		frame.Trail, frame.Walk = nil, nil
	}
	if face.markDue.Load() && face.markDue.Swap(false) {
		frame.CongestionMark = 1
	}
	frame.Fragment = packet
	limit, reliability := face.frameLimit(o), face.reliability.Load()
	if reliability != nil {
		frame.HasSequence, frame.HasTxSequence = true, true
	} else if packet[0] == ndn.TypeInterest && face.numbersInterests(o, limit) {
		frame.HasSequence, frame.Sequence = true, face.sequence.Add(1)-1
	}

	switch head := b.CommitArena(frame.AppendHead(b.Arena)); {
	case len(head)+len(packet) <= limit && reliability == nil:
		box.add(head, packet)
	case len(head)+len(packet) <= limit:
		frame.Sequence = face.sequence.Add(1) - 1
		box.add(nil, reliability.Send(b.Wall, frame, limit))
	case o.MTU > 0:
		b.fragment(box, frame, limit, reliability)
	case len(packet) <= limit && (!frame.Nack || len(frame.Token) > 0):
		// A stream has no room for the header, so only what the peer needs goes.
		// One that sent a token cannot use a reply without it, and as from NFD
		// gets a frame above the limit.
		*frame = lp.Frame{Header: lp.Header{Token: frame.Token, Nack: frame.Nack, Reason: frame.Reason}, Fragment: packet}
		box.add(b.CommitArena(frame.AppendHead(b.Arena)), packet)
	default:
		b.Drop(drop.Oversized, 1)
	}
}

func (b *Batch) fragment(box *outbox, frame *lp.Frame, mtu int, reliability *link.Reliability) {
	plan := link.PlanFragments(frame, mtu)
	if plan.Count == 0 {
		b.Drop(drop.Oversized, 1)
		return
	}
	count := uint64(plan.Count)
	for part := range plan.Fragments(frame, box.face.sequence.Add(count)-count) {
		if reliability != nil {
			box.add(nil, reliability.Send(b.Wall, part, mtu))
		} else {
			box.add(b.CommitArena(part.AppendHead(b.Arena)), part.Fragment)
		}
	}
}

func (box *outbox) add(head, body []byte) {
	box.frames = append(box.frames, transport.Frame{Head: head, Body: body})
	box.sent.bytes += uint64(len(head) + len(body))
}

// transmit sends the frames in one call, and empties the outbox.
func (box *outbox) transmit(wall time.Time, now time.Duration) {
	face := box.face
	face.traffic.out.publish(&box.sent)
	drops := face.table.cfg.Drops
	if conn := face.conn.Load(); conn == nil {
		drops[drop.FaceDown].Add(uint64(len(box.frames)))
	} else {
		face.sampleQueue(*conn, wall, now)
		if dropped, cause := (*conn).Send(box.frames); dropped > 0 {
			drops[face.sendFailed(cause, wall)].Add(uint64(dropped))
		}
	}
	clear(box.frames)
	box.face, box.frames = nil, box.frames[:0]
}

// quietAfterFailure is how long a face must go without a failed send before the
// next one is logged.
const quietAfterFailure = time.Minute

// sendFailed gives the reason for frames that a connection dropped, and logs a
// cause that lies with the host. Peers cannot fill the log with faces of their own.
func (face *Face) sendFailed(cause error, now time.Time) drop.Reason {
	switch {
	case cause == nil:
		return drop.QueueFull
	case errors.Is(cause, net.ErrClosed):
		return drop.FaceDown
	}
	if last := face.failed.Swap(now.UnixNano()); time.Duration(now.UnixNano()-last) > quietAfterFailure && face.Options().Persistency != OnDemand {
		remedy := "check this host's addresses, routes and firewall; the face recovers by itself"
		if errors.Is(cause, syscall.EMSGSIZE) {
			remedy = "lower the face's MTU to that of the interface"
		}
		face.table.cfg.Logger.Warn("the host refuses to send on a face", "face", face.id, "uri", face.spec.URI, "error", cause, "remedy", remedy)
	}
	return drop.SendError
}

// queueSampleInterval spaces the system calls that read a socket's queue.
const queueSampleInterval = 2 * time.Millisecond

// sampleQueue decides whether the face's next packet gets a congestion mark.
func (face *Face) sampleQueue(conn transport.Conn, wall time.Time, now time.Duration) {
	o := face.options.Load()
	if !o.CongestionMarking || now-time.Duration(face.sampled.Load()) < queueSampleInterval || !face.markMu.TryLock() {
		return
	}
	defer face.markMu.Unlock()
	face.sampled.Store(int64(now))
	if face.marker.Observe(wall, conn.Queued(), o.MarkThreshold, o.MarkInterval) {
		face.markDue.Store(true)
	}
}

// sendFrames transmits frames that belong to the link and carry no new packet.
func (face *Face) sendFrames(frames ...[]byte) {
	box, now := outbox{face: face}, time.Now()
	for _, wire := range frames {
		box.add(nil, wire)
	}
	box.transmit(now, now.Sub(face.table.cfg.Started))
}

// runReliability sends retransmissions and acknowledgements while r is in use.
func (face *Face) runReliability(r *link.Reliability) {
	ticker := time.NewTicker(link.PollInterval)
	defer ticker.Stop()
	defer r.Close()
	for face.reliability.Load() == r {
		select {
		case <-face.ctx.Done():
			return
		case <-ticker.C:
		}
		frames, lost := r.Poll(time.Now(), face.frameLimit(face.options.Load()))
		if lost > 0 {
			face.table.cfg.Drops[drop.LinkLoss].Add(uint64(lost))
		}
		if len(frames) > 0 {
			face.sendFrames(frames...)
		}
	}
}
