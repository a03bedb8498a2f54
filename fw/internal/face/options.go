package face

import (
	"cmp"
	"fmt"
	"time"

	"github.com/tierfwd/tierfwd/fw/strategy"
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

// Options are the settings of a face, as fw.FaceOptions describes them.
type Options struct {
	Persistency                                 Persistency
	MTU                                         int
	LocalFields, Reliability, CongestionMarking bool
	MarkThreshold                               int
	MarkInterval                                time.Duration
	Neighbor                                    bool
	TransportCost                               float64
	Sibling                                     strategy.RouterID
	Interface                                   string
	Background                                  bool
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
