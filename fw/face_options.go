package fw

import (
	"errors"
	"time"

	"github.com/tierfwd/tierfwd/fw/internal/face"
	"github.com/tierfwd/tierfwd/fw/strategy"
)

// Persistency says what ends a face. The values are those of NFD's management.
type Persistency face.Persistency

const (
	// Persistent faces close on a socket error.
	Persistent = Persistency(face.Persistent)
	// OnDemand faces were opened by the peer. They also close when idle.
	OnDemand = Persistency(face.OnDemand)
	// Permanent faces reconnect, and keep their ID and routes meanwhile.
	Permanent = Persistency(face.Permanent)
)

// LinkType says who hears a face. The values are those of NFD's management.
type LinkType face.LinkType

const (
	// PointToPoint faces have one peer.
	PointToPoint = LinkType(face.PointToPoint)
	// MultiAccess faces have many, who all hear each other.
	MultiAccess = LinkType(face.MultiAccess)
	// AdHoc faces have many who may not, so a packet may leave where it came in.
	AdHoc = LinkType(face.AdHoc)
)

// MinMTU is the smallest MTU that a face accepts.
const MinMTU = face.MinMTU

// FaceOptions are the settings of a face. Zero numbers mean the defaults.
type FaceOptions struct {
	Persistency Persistency
	// MTU bounds the frames of a UDP or Ethernet face. Larger packets are sent
	// as fragments.
	MTU int
	// LocalFields lets an application see IncomingFaceId and set NextHopFaceId.
	LocalFields bool
	// Reliability acknowledges and retransmits frames. Both ends must set it.
	Reliability bool
	// CongestionMarking marks packets once the send queue has stayed above
	// MarkThreshold bytes for MarkInterval.
	CongestionMarking bool
	MarkThreshold     int
	MarkInterval      time.Duration

	// Neighbor marks a configured neighbour, with whom hop-by-hop fields are
	// exchanged.
	Neighbor bool
	// TransportCost is what it costs an object to cross the link. The default is 1.
	TransportCost float64
	// Sibling names a neighbour that random walks may visit.
	Sibling strategy.RouterID

	// Interface selects the link when Dial is given an Ethernet address.
	Interface string
	// Background makes Dial return a permanent TCP face at once, down until it
	// has connected.
	Background bool
}

func (o FaceOptions) inner() face.Options {
	return face.Options{
		Persistency: face.Persistency(o.Persistency), MTU: o.MTU, LocalFields: o.LocalFields, Reliability: o.Reliability,
		CongestionMarking: o.CongestionMarking, MarkThreshold: o.MarkThreshold, MarkInterval: o.MarkInterval,
		Neighbor: o.Neighbor, TransportCost: o.TransportCost, Sibling: o.Sibling, Interface: o.Interface, Background: o.Background,
	}
}

func exportOptions(o *face.Options) FaceOptions {
	return FaceOptions{
		Persistency: Persistency(o.Persistency), MTU: o.MTU, LocalFields: o.LocalFields, Reliability: o.Reliability,
		CongestionMarking: o.CongestionMarking, MarkThreshold: o.MarkThreshold, MarkInterval: o.MarkInterval,
		Neighbor: o.Neighbor, TransportCost: o.TransportCost, Sibling: o.Sibling, Interface: o.Interface, Background: o.Background,
	}
}

// OptionError reports a setting that a face cannot take. It is an ErrUnsupported.
type OptionError struct {
	// Option is the field of FaceOptions.
	Option string
	Reason string
}

func (e *OptionError) Error() string { return e.Reason }

func (e *OptionError) Unwrap() error { return ErrUnsupported }

func exportError(err error) error {
	if refused, ok := errors.AsType[*face.OptionError](err); ok {
		return (*OptionError)(refused)
	}
	return err
}
