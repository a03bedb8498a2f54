package vipd

import "time"

// Stats describe a runner as of its latest slot or message.
type Stats struct {
	Totals
	// Slots counts the slots run. SlotTime is how long the latest took, and
	// TotalSlotTime how long all of them did.
	Slots                   uint64
	SlotTime, TotalSlotTime time.Duration
	// Requests counts the demand taken in, and Dropped what came too fast to be.
	Requests, Dropped uint64
	// Traffic includes that of neighbours since removed.
	Traffic
	Rejects Rejects
	// Excess counts the VIPs that neighbours claimed beyond their links' capacity.
	Excess float64
	// Alive counts the neighbours in that state.
	Alive int
	// Neighbors are in the order of their faces.
	Neighbors []NeighborStats
}

// Traffic counts an exchange since the start.
type Traffic struct {
	// Sent and Received count VIPs. Those that a sink absorbs count as sent.
	Sent, Received float64
	// MessagesReceived and BytesReceived count accepted messages only.
	MessagesSent, MessagesReceived uint64
	BytesSent, BytesReceived       uint64
}

func (t *Traffic) add(u Traffic) {
	t.Sent += u.Sent
	t.Received += u.Received
	t.MessagesSent += u.MessagesSent
	t.MessagesReceived += u.MessagesReceived
	t.BytesSent += u.BytesSent
	t.BytesReceived += u.BytesReceived
}

// NeighborStats describe one neighbour.
type NeighborStats struct {
	Face  uint64
	State State
	// Capacity is in bytes a second. CapacityOrigin is "configured", "measured", or
	// "assumed" for a link that has never been full.
	Capacity       float64
	CapacityOrigin string
	// Summaries says that the two routers tell each other what they hold.
	Summaries bool
	// Backlog sums the queues here that may use the link, and PeerBacklog those
	// that the neighbour last reported.
	Backlog, PeerBacklog float64
	// Flow is the VIPs sent in the latest slot, in bulk or by name.
	Flow float64
	Traffic
}

// Rejects counts refused messages by reason.
type Rejects struct {
	// Stranger came from a face that is not a configured neighbour.
	Stranger uint64
	// Overflow came faster than the runner reads.
	Overflow uint64
	// Malformed could not be decoded.
	Malformed uint64
	// Version is of a version that this release does not know.
	Version uint64
	// Key failed authentication, or only one side has a key.
	Key uint64
	// Replay had been seen before.
	Replay uint64
	// Handshake came from a session not yet shown to be fresh. Each start of a
	// neighbour causes one or two.
	Handshake uint64
}
