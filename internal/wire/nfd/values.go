package nfd

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// Origin says who registered a route.
type Origin uint64

// The origins that have names. Client routes are the ones readvertised.
const (
	OriginApp          Origin = 0
	OriginAutoreg      Origin = 64
	OriginClient       Origin = 65
	OriginAutoconf     Origin = 66
	OriginNLSR         Origin = 128
	OriginAnnouncement Origin = 129
	OriginStatic       Origin = 255
)

// Persistency says what a face survives.
type Persistency uint64

// A persistent face closes on a socket error, an on-demand one also when idle,
// and a permanent one only when told to.
const (
	Persistent Persistency = iota
	OnDemand
	Permanent
)

// Scope says whether a face leads to this machine.
type Scope uint64

// The scopes.
const (
	NonLocal Scope = iota
	Local
)

// LinkType says how many peers hear a face.
type LinkType uint64

// The link types.
const (
	PointToPoint LinkType = iota
	MultiAccess
	AdHoc
)

// Bits of Flags and Mask for a route.
const (
	RouteChildInherit uint64 = 1 << iota
	RouteCapture
)

// Bits of Flags and Mask for a face.
const (
	FaceLocalFields uint64 = 1 << iota
	FaceReliability
	FaceCongestionMarking
)

// Bits of Flags and Mask for the content store.
const (
	StoreAdmit uint64 = 1 << iota
	StoreServe
)

// Bit returns bit if on is true, and otherwise 0.
func Bit(bit uint64, on bool) uint64 {
	if on {
		return bit
	}
	return 0
}

// words spells the values of a type as nfdc does.
type words[T ~uint64] map[T]string

func origins() words[Origin] {
	return words[Origin]{
		OriginApp: "app", OriginAutoreg: "autoreg", OriginClient: "client", OriginAutoconf: "autoconf",
		OriginNLSR: "nlsr", OriginAnnouncement: "prefixann", OriginStatic: "static",
	}
}

func persistencies() words[Persistency] {
	return words[Persistency]{Persistent: "persistent", OnDemand: "on-demand", Permanent: "permanent"}
}

func (w words[T]) format(v T) string {
	if word, ok := w[v]; ok {
		return word
	}
	return strconv.FormatUint(uint64(v), 10)
}

func (w words[T]) parse(text []byte, v *T) error {
	for value, word := range w {
		if strings.EqualFold(word, string(text)) {
			*v = value
			return nil
		}
	}
	n, err := strconv.ParseUint(string(text), 10, 64)
	if err != nil {
		return fmt.Errorf("%q is none of %s", text, strings.Join(slices.Sorted(maps.Values(w)), ", "))
	}
	*v = T(n)
	return nil
}

func (o Origin) String() string      { return origins().format(o) }
func (p Persistency) String() string { return persistencies().format(p) }
func (s Scope) String() string       { return words[Scope]{NonLocal: "non-local", Local: "local"}.format(s) }
func (l LinkType) String() string {
	return words[LinkType]{PointToPoint: "point-to-point", MultiAccess: "multi-access", AdHoc: "adhoc"}.format(l)
}

// MarshalText returns the origin's name, or else its number.
func (o Origin) MarshalText() ([]byte, error) { return []byte(o.String()), nil }

// UnmarshalText reads a name or a number.
func (o *Origin) UnmarshalText(text []byte) error { return origins().parse(text, o) }

// MarshalText returns the persistency's name.
func (p Persistency) MarshalText() ([]byte, error) { return []byte(p.String()), nil }

// UnmarshalText reads a name or a number.
func (p *Persistency) UnmarshalText(text []byte) error { return persistencies().parse(text, p) }

// MarshalText returns the scope's name.
func (s Scope) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// MarshalText returns the link type's name.
func (l LinkType) MarshalText() ([]byte, error) { return []byte(l.String()), nil }
