package nfd

import (
	"strings"

	"github.com/tierfwd/tierfwd/ndn"
)

// Each dataset numbers its own elements from 128, so those types appear below
// beside the field that they carry. Clients read the fields by position.
const (
	typeRecord   = 128
	typeScope    = 132
	typeLinkType = 134
)

// Packets counts what a face, or the whole forwarder, has received and sent.
type Packets struct {
	InInterests  uint64 `json:"in_interests"`
	InData       uint64 `json:"in_data"`
	InNacks      uint64 `json:"in_nacks"`
	OutInterests uint64 `json:"out_interests"`
	OutData      uint64 `json:"out_data"`
	OutNacks     uint64 `json:"out_nacks"`
}

func (p *Packets) fields(c *codec) {
	number(c, 144, &p.InInterests)
	number(c, 145, &p.InData)
	number(c, 151, &p.InNacks)
	number(c, 146, &p.OutInterests)
	number(c, 147, &p.OutData)
	number(c, 152, &p.OutNacks)
}

// GeneralStatus is the dataset status/general.
type GeneralStatus struct {
	Version             string `json:"version"`
	StartMs             uint64 `json:"start_unix_ms"`
	NowMs               uint64 `json:"now_unix_ms"`
	NameTreeEntries     uint64 `json:"name_tree_entries"`
	FIBEntries          uint64 `json:"fib_entries"`
	PITEntries          uint64 `json:"pit_entries"`
	MeasurementsEntries uint64 `json:"measurements_entries"`
	StoreEntries        uint64 `json:"cs_entries"`
	Packets
	Satisfied   uint64 `json:"satisfied_interests"`
	Unsatisfied uint64 `json:"unsatisfied_interests"`
}

func (s *GeneralStatus) layout(c *codec) {
	c.text(128, &s.Version)
	number(c, 129, &s.StartMs)
	number(c, 130, &s.NowMs)
	number(c, 131, &s.NameTreeEntries)
	number(c, 132, &s.FIBEntries)
	number(c, 133, &s.PITEntries)
	number(c, 134, &s.MeasurementsEntries)
	number(c, 135, &s.StoreEntries)
	s.fields(c)
	number(c, 153, &s.Satisfied)
	number(c, 154, &s.Unsatisfied)
}

// Face is what both a face's status and its events say about it.
type Face struct {
	ID          uint64      `json:"id"`
	URI         string      `json:"uri"`
	LocalURI    string      `json:"local_uri"`
	Scope       Scope       `json:"scope"`
	Persistency Persistency `json:"persistency"`
	LinkType    LinkType    `json:"link_type"`
	Flags       uint64      `json:"flags"`
}

func (f *Face) identity(c *codec) {
	number(c, FieldFaceID, &f.ID)
	c.text(FieldURI, &f.URI)
	c.text(FieldLocalURI, &f.LocalURI)
}

func (f *Face) kind(c *codec) {
	number(c, typeScope, &f.Scope)
	number(c, FieldPersistency, &f.Persistency)
	number(c, typeLinkType, &f.LinkType)
}

// FaceStatus is a record of faces/list and faces/query.
type FaceStatus struct {
	Face
	ExpirationMs *uint64 `json:"expires_ms,omitempty"`
	Tuning
	Packets
	InBytes  uint64 `json:"in_bytes"`
	OutBytes uint64 `json:"out_bytes"`
}

func (s *FaceStatus) layout(c *codec) {
	c.nested(typeRecord, func() {
		s.identity(c)
		optionalNumber(c, FieldExpiration, &s.ExpirationMs)
		s.kind(c)
		s.Tuning.fields(c)
		s.Packets.fields(c)
		number(c, 148, &s.InBytes)
		number(c, 149, &s.OutBytes)
		number(c, FieldFlags, &s.Flags)
	})
}

// EventKind says what happened to a face.
type EventKind uint64

// The kinds of event.
const (
	FaceCreated EventKind = iota + 1
	FaceDestroyed
	FaceUp
	FaceDown
)

// FaceEvent is a notification of faces/events.
type FaceEvent struct {
	Kind EventKind
	Face
}

func (e *FaceEvent) layout(c *codec) {
	c.nested(192, func() {
		number(c, 193, &e.Kind)
		e.identity(c)
		e.kind(c)
		number(c, FieldFlags, &e.Flags)
	})
}

// FaceFilter is the argument of faces/query.
type FaceFilter struct {
	ID                    *uint64
	Scheme, URI, LocalURI string
	Scope                 *Scope
	Persistency           *Persistency
	LinkType              *LinkType
}

func (q *FaceFilter) layout(c *codec) {
	c.nested(150, func() {
		optionalNumber(c, FieldFaceID, &q.ID)
		c.optionalText(131, &q.Scheme)
		c.optionalText(FieldURI, &q.URI)
		c.optionalText(FieldLocalURI, &q.LocalURI)
		optionalNumber(c, typeScope, &q.Scope)
		optionalNumber(c, FieldPersistency, &q.Persistency)
		optionalNumber(c, typeLinkType, &q.LinkType)
	})
}

// Matches reports whether f has every value that the filter gives. The scheme
// may be that of either URI.
func (q *FaceFilter) Matches(f *Face) bool {
	return Or(q.ID, f.ID) == f.ID &&
		(q.Scheme == "" || strings.HasPrefix(f.URI, q.Scheme+"://") || strings.HasPrefix(f.LocalURI, q.Scheme+"://")) &&
		(q.URI == "" || q.URI == f.URI) &&
		(q.LocalURI == "" || q.LocalURI == f.LocalURI) &&
		Or(q.Scope, f.Scope) == f.Scope &&
		Or(q.Persistency, f.Persistency) == f.Persistency &&
		Or(q.LinkType, f.LinkType) == f.LinkType
}

// Channel is a record of faces/channels: one listener.
type Channel struct {
	LocalURI string `json:"local_uri"`
}

func (ch *Channel) layout(c *codec) { c.nested(130, func() { c.text(FieldLocalURI, &ch.LocalURI) }) }

// FIBEntry is a record of fib/list.
type FIBEntry struct {
	Prefix   ndn.Name  `json:"prefix"`
	NextHops []NextHop `json:"next_hops"`
}

// NextHop is part of a FIBEntry.
type NextHop struct {
	FaceID uint64 `json:"face"`
	Cost   uint64 `json:"cost"`
}

func (e *FIBEntry) layout(c *codec) {
	c.nested(typeRecord, func() {
		c.name(&e.Prefix)
		repeated(c, 129, &e.NextHops, (*NextHop).fields)
	})
}

func (h *NextHop) fields(c *codec) {
	number(c, FieldFaceID, &h.FaceID)
	number(c, FieldCost, &h.Cost)
}

// RIBEntry is a record of rib/list.
type RIBEntry struct {
	Prefix ndn.Name
	Routes []Route
}

// Route is part of a RIBEntry.
type Route struct {
	FaceID uint64
	Origin Origin
	Cost   uint64
	Flags  uint64
	// ExpirationMs is the time left.
	ExpirationMs *uint64
}

func (e *RIBEntry) layout(c *codec) {
	c.nested(typeRecord, func() {
		c.name(&e.Prefix)
		repeated(c, 129, &e.Routes, (*Route).fields)
	})
}

func (r *Route) fields(c *codec) {
	number(c, FieldFaceID, &r.FaceID)
	number(c, FieldOrigin, &r.Origin)
	number(c, FieldCost, &r.Cost)
	number(c, FieldFlags, &r.Flags)
	optionalNumber(c, FieldExpiration, &r.ExpirationMs)
}

// StrategyChoice is a record of strategy-choice/list.
type StrategyChoice struct {
	Prefix   ndn.Name `json:"prefix"`
	Strategy ndn.Name `json:"strategy"`
}

func (s *StrategyChoice) layout(c *codec) {
	c.nested(typeRecord, func() {
		c.name(&s.Prefix)
		c.nested(FieldStrategy, func() { c.name(&s.Strategy) })
	})
}

// StoreInfo is the dataset cs/info. It counts packets.
type StoreInfo struct {
	Capacity, Flags, Entries, Hits, Misses uint64
}

func (s *StoreInfo) layout(c *codec) {
	c.nested(typeRecord, func() {
		number(c, FieldCapacity, &s.Capacity)
		number(c, FieldFlags, &s.Flags)
		number(c, 135, &s.Entries)
		number(c, 129, &s.Hits)
		number(c, 130, &s.Misses)
	})
}
