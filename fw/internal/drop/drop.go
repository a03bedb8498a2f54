// Package drop names the reasons for which a packet is dropped, and counts them.
package drop

import "sync/atomic"

// Counters holds a count for each reason.
type Counters [Reasons]atomic.Uint64

// Reason is the label of a drop in the metrics.
type Reason uint8

// The reasons, and their number.
const (
	None Reason = iota
	Malformed
	Oversized
	Scope
	HopLimit
	Loop
	PITFull
	NoRoute
	Unsolicited
	StrayNack
	QueueFull
	FaceDown
	FaceLimit
	Reassembly
	LinkLoss
	LinkRepeat
	SendError
	SocketOverflow
	UnknownPeer
	Reasons
)

func (r Reason) String() string {
	return [Reasons]string{
		Malformed: "malformed", Oversized: "oversized", Scope: "scope", HopLimit: "hop_limit",
		Loop: "loop", PITFull: "pit_full", NoRoute: "no_route", Unsolicited: "unsolicited_data",
		StrayNack: "unsolicited_nack", QueueFull: "queue_full", FaceDown: "face_down",
		FaceLimit: "face_limit", Reassembly: "reassembly", LinkLoss: "link_loss",
		LinkRepeat: "link_duplicate", SendError: "send_error", SocketOverflow: "socket_overflow", UnknownPeer: "unknown_peer",
	}[r]
}
