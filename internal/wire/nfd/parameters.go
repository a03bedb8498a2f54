package nfd

import (
	"fmt"
	"slices"

	"github.com/tierfwd/tierfwd/ndn"
)

// Field identifies a field of Parameters by its TLV type. Datasets use the
// same types for the same things.
type Field = uint32

// The fields of Parameters.
const (
	FieldName                Field = ndn.TypeName
	FieldFaceID              Field = 105
	FieldCost                Field = 106
	FieldStrategy            Field = 107
	FieldFlags               Field = 108
	FieldExpiration          Field = 109
	FieldOrigin              Field = 111
	FieldMask                Field = 112
	FieldURI                 Field = 114
	FieldLocalURI            Field = 129
	FieldCapacity            Field = 131
	FieldCount               Field = 132
	FieldPersistency         Field = 133
	FieldMarkingInterval     Field = 135
	FieldCongestionThreshold Field = 136
	FieldMTU                 Field = 137
)

const typeParameters = 104

func fieldName(f Field) string {
	return map[Field]string{
		FieldName: "Name", FieldFaceID: "FaceId", FieldCost: "Cost", FieldStrategy: "Strategy",
		FieldFlags: "Flags", FieldExpiration: "ExpirationPeriod", FieldOrigin: "Origin", FieldMask: "Mask",
		FieldURI: "Uri", FieldLocalURI: "LocalUri", FieldCapacity: "Capacity", FieldCount: "Count",
		FieldPersistency: "FacePersistency", FieldMarkingInterval: "BaseCongestionMarkingInterval",
		FieldCongestionThreshold: "DefaultCongestionThreshold", FieldMTU: "Mtu",
	}[f]
}

// Parameters is ControlParameters: the arguments of a command, and the body of
// its response.
type Parameters struct {
	Name         *ndn.Name
	FaceID       *uint64
	URI          string
	LocalURI     string
	Origin       *Origin
	Cost         *uint64
	Capacity     *uint64
	Count        *uint64
	Flags, Mask  *uint64
	Strategy     *ndn.Name
	ExpirationMs *uint64
	Persistency  *Persistency
	Tuning
}

// Tuning holds a face's optional link settings.
type Tuning struct {
	MarkingIntervalNs   *uint64 `json:"marking_interval_ns,omitempty"`
	CongestionThreshold *uint64 `json:"congestion_threshold_bytes,omitempty"`
	MTU                 *uint64 `json:"mtu,omitempty"`
}

func (t *Tuning) fields(c *codec) {
	optionalNumber(c, FieldMarkingInterval, &t.MarkingIntervalNs)
	optionalNumber(c, FieldCongestionThreshold, &t.CongestionThreshold)
	optionalNumber(c, FieldMTU, &t.MTU)
}

func (p *Parameters) layout(c *codec) { c.nested(typeParameters, func() { p.fields(c) }) }

func (p *Parameters) fields(c *codec) {
	if optional(c, FieldName, &p.Name) {
		c.name(p.Name)
	}
	optionalNumber(c, FieldFaceID, &p.FaceID)
	c.optionalText(FieldURI, &p.URI)
	c.optionalText(FieldLocalURI, &p.LocalURI)
	optionalNumber(c, FieldOrigin, &p.Origin)
	optionalNumber(c, FieldCost, &p.Cost)
	optionalNumber(c, FieldCapacity, &p.Capacity)
	optionalNumber(c, FieldCount, &p.Count)
	optionalNumber(c, FieldFlags, &p.Flags)
	optionalNumber(c, FieldMask, &p.Mask)
	if optional(c, FieldStrategy, &p.Strategy) {
		c.nested(FieldStrategy, func() { c.name(p.Strategy) })
	}
	optionalNumber(c, FieldExpiration, &p.ExpirationMs)
	optionalNumber(c, FieldPersistency, &p.Persistency)
	p.Tuning.fields(c)
}

// Check names the first field that is required but absent, or is present but in
// neither list. Where Mask is allowed, it and Flags must come together.
func (p *Parameters) Check(required, allowed []Field) error {
	var c codec
	p.fields(&c)
	for _, f := range required {
		if _, ok := c.find(f); !ok {
			return fmt.Errorf("%s is required", fieldName(f))
		}
	}
	for f := range elements(c.buf) {
		if !slices.Contains(required, f) && !slices.Contains(allowed, f) {
			return fmt.Errorf("%s does not belong in this command", fieldName(f))
		}
	}
	if slices.Contains(allowed, FieldMask) && (p.Flags == nil) != (p.Mask == nil) {
		return fmt.Errorf("%s and %s must come together", fieldName(FieldFlags), fieldName(FieldMask))
	}
	return nil
}

// Flag returns the value that Flags and Mask give a bit, or nil if they leave it alone.
func (p *Parameters) Flag(bit uint64) *bool {
	if Or(p.Mask, 0)&bit == 0 {
		return nil
	}
	return new(Or(p.Flags, 0)&bit != 0)
}

// SetFlag makes Flags and Mask give a bit the value on, unless on is nil.
func (p *Parameters) SetFlag(bit uint64, on *bool) {
	if on != nil {
		p.Flags, p.Mask = new(Or(p.Flags, 0)&^bit|Bit(bit, *on)), new(Or(p.Mask, 0)|bit)
	}
}

// Or returns an optional field's value, or its default.
func Or[T any](field *T, absent T) T {
	if field == nil {
		return absent
	}
	return *field
}

// Status is the outcome of a command.
type Status uint64

// The statuses.
const (
	StatusOK             Status = 200
	StatusMalformed      Status = 400
	StatusForbidden      Status = 403
	StatusNotFound       Status = 404
	StatusUnsupported    Status = 406
	StatusConflict       Status = 409
	StatusNoFace         Status = 410
	StatusNameTooLong    Status = 414
	StatusInternal       Status = 500
	StatusUnknownCommand Status = 501
	StatusUnavailable    Status = 503
	StatusConnectFailed  Status = 504
)

// Response is ControlResponse, the content of the Data that answers a command.
type Response struct {
	Status Status
	Text   string
	Body   *Parameters
}

func (r *Response) layout(c *codec) {
	c.nested(101, func() {
		number(c, 102, &r.Status)
		c.text(103, &r.Text)
		if optional(c, typeParameters, &r.Body) {
			r.Body.layout(c)
		}
	})
}

// Err returns nil for a success, and otherwise the status and its quoted text.
func (r *Response) Err() error {
	if r.Status < StatusMalformed {
		return nil
	}
	return fmt.Errorf("refused with status %d: %q", r.Status, r.Text)
}
