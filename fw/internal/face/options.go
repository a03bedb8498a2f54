package face

import (
	"cmp"
	"fmt"
	"time"

	"github.com/tierfwd/tierfwd/fw/strategy"
	"github.com/tierfwd/tierfwd/ndn"
)

// Persistency says what ends a face. The values are those of NFD's management.
type Persistency uint8

const (
	// Persistent faces close on a socket error.
	Persistent Persistency = iota
	// OnDemand faces were opened by the peer. They also close when idle.
	OnDemand
	// Permanent faces reconnect, and keep their ID and routes meanwhile.
	Permanent
)

// LinkType says who hears a face. The values are those of NFD's management.
type LinkType uint8

const (
	// PointToPoint faces have one peer.
	PointToPoint LinkType = iota
	// MultiAccess faces have many, who all hear each other.
	MultiAccess
	// AdHoc faces have many who may not, so a packet may leave where it came in.
	AdHoc
)

// MinMTU is the smallest MTU that a face accepts.
const MinMTU = 64

// Options are the settings of a face. Zero numbers mean the defaults.
type Options struct {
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

// OptionError reports a setting that a face cannot take. It is an ErrUnsupported.
type OptionError struct {
	// Option is the field of Options.
	Option string
	Reason string
}

func (e *OptionError) Error() string { return e.Reason }

func (e *OptionError) Unwrap() error { return ErrUnsupported }

// CheckOptions fills in the defaults, and refuses what such a face cannot take.
func (s *Spec) CheckOptions(o *Options) error {
	switch {
	case o.Persistency > Permanent:
		return &OptionError{"Persistency", fmt.Sprintf("unknown persistency %d", o.Persistency)}
	case o.LocalFields && !s.Local:
		return &OptionError{"LocalFields", "local fields need a local face"}
	case o.MTU != 0 && s.MaxMTU == 0:
		return &OptionError{"MTU", "only UDP and Ethernet faces have an MTU"}
	case o.MTU != 0 && o.MTU < MinMTU:
		return &OptionError{"MTU", fmt.Sprintf("MTU %d is below the minimum of %d", o.MTU, MinMTU)}
	case o.Reliability && (s.LinkType != PointToPoint || s.Key == Key{}):
		return &OptionError{"Reliability", "reliability needs a unicast UDP, TCP or Ethernet face"}
	}
	o.MTU = min(cmp.Or(o.MTU, s.DefaultMTU), s.MaxMTU)
	o.MarkThreshold = cmp.Or(max(o.MarkThreshold, 0), 64<<10)
	o.MarkInterval = cmp.Or(max(o.MarkInterval, 0), 100*time.Millisecond)
	o.TransportCost = cmp.Or(o.TransportCost, 1)
	return nil
}

// frameLimit is the largest frame that the face sends.
func (o *Options) frameLimit() int { return cmp.Or(o.MTU, ndn.MaxPacketSize) }
