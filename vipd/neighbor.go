package vipd

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/tierfwd/tierfwd/vipd/internal/message"
)

// State says whether a neighbour is exchanging VIPs.
type State uint8

const (
	// Unheard has never spoken VIP. It is a sink, and its Interests are demand.
	Unheard State = iota
	// Alive has been heard lately. Its Interests arrive as VIPs too, and are not
	// demand.
	Alive
	// Silent was alive and has stopped. The forwarder should avoid it.
	Silent
)

// String returns "unheard", "alive" or "silent".
func (s State) String() string { return [...]string{"unheard", "alive", "silent"}[s] }

// MarshalText returns the same as String.
func (s State) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// reorderWindow is how far behind the newest a message may be and still count.
const reorderWindow = 64

// verdict is what a session makes of a message.
type verdict int

const (
	newest   verdict = iota // its counts and its VIPs are good
	late                    // it was overtaken, so only its VIPs are good
	repeated                // it has been seen, or is too old to tell
	unproven                // it is from a new session, and may be a recording
)

// session tells fresh messages from old ones without a clock. Within the peer's
// session, sequence numbers do that. A new session of the peer's is believed once
// it echoes a stamp that we issued after we accepted the one before.
type session struct {
	// sent is our latest stamp, and heard the one that we echo.
	sent, heard message.Stamp
	// peer is the newest stamp accepted. Bit i of seen stands for the message i
	// before it.
	peer message.Stamp
	seen uint64
	// floor is our sequence number when the peer's session was accepted, or expired.
	floor uint64
}

func newSession() session { return session{sent: message.Stamp{Session: rand.Uint64() | 1}} }

// stamp makes m the session's next message.
func (s *session) stamp(m *message.Message) {
	s.sent.Sequence++
	m.Stamp, m.Echo = s.sent, s.heard
}

// expire makes the peer prove itself again, so that messages held back on the
// way cannot bring a dead neighbour to life.
func (s *session) expire() { s.peer, s.floor = message.Stamp{}, s.sent.Sequence }

func (s *session) judge(m *message.Message) verdict {
	switch {
	case m.Session == s.sent.Session:
		return repeated // our own, sent back
	case m.Session != s.peer.Session:
		s.heard = m.Stamp
		if m.Echo.Session != s.sent.Session || m.Echo.Sequence <= s.floor {
			return unproven
		}
		s.peer, s.seen, s.floor = m.Stamp, math.MaxUint64, s.sent.Sequence
		return newest
	case m.Sequence > s.peer.Sequence:
		s.seen = s.seen<<(m.Sequence-s.peer.Sequence) | 1
		s.peer, s.heard = m.Stamp, m.Stamp
		return newest
	}
	behind := s.peer.Sequence - m.Sequence
	if behind >= reorderWindow || s.seen&(1<<behind) != 0 {
		return repeated
	}
	s.seen |= 1 << behind
	return late
}

// greetingsPerSlot is enough to complete a handshake without waiting for a slot.
const greetingsPerSlot = 3

// neighbor is the runner's view of one neighbour.
type neighbor struct {
	NeighborStats
	session session
	// counts are those of its newest message.
	counts map[uint64]float32
	// slot is its own, which may differ from ours.
	slot      time.Duration
	lastHeard time.Time
	// greetings counts the messages sent in this slot outside the schedule.
	greetings int
	// revised and wantsSummaries are as in its newest message.
	revised, wantsSummaries bool
	rates                   rates
	dialogue                dialogue
}

// cooperates reports whether the neighbour can be sent revision 2's sections.
func (n *neighbor) cooperates() bool { return n.State == Alive && n.revised }

// Count implements Peer. A queue too short to be reported counts as empty.
func (n *neighbor) Count(key uint64) float64 { return float64(n.counts[key]) }

// link is the neighbour as the plane should see it.
func (n *neighbor) link() Link {
	switch {
	case n.cooperates() && n.wantsSummaries:
		return Link{Capacity: n.Capacity, Peer: n, SendRate: n.rates.sendRate()}
	case n.State == Alive:
		return Link{Capacity: n.Capacity, Peer: n}
	case n.State == Silent:
		return Link{}
	}
	return Link{Capacity: n.Capacity}
}
