package nfd

import (
	"errors"
	"fmt"
	"time"

	"github.com/tierfwd/tierfwd/internal/wire/tlv"
	"github.com/tierfwd/tierfwd/ndn"
)

const (
	contentAnnouncement = 5
	typeValidity        = 253
	validityLayout      = "20060102T150405"
)

// Announcement is a prefix announcement, the parameter of rib/announce.
type Announcement struct {
	Prefix       ndn.Name
	ExpirationMs uint64
	// Validity is nil when the announcement states none.
	Validity *Validity
}

// Validity is a period, in whole seconds.
type Validity struct{ NotBefore, NotAfter time.Time }

func (a *Announcement) fields(c *codec) {
	number(c, FieldExpiration, &a.ExpirationMs)
	if optional(c, typeValidity, &a.Validity) {
		c.nested(typeValidity, func() {
			c.time(254, &a.Validity.NotBefore)
			c.time(255, &a.Validity.NotAfter)
		})
	}
}

func (c *codec) time(typ uint32, t *time.Time) {
	text := t.UTC().Format(validityLayout)
	if c.text(typ, &text); c.reading {
		var err error
		*t, err = time.Parse(validityLayout, text)
		c.fail(err)
	}
}

// Encode returns the announcement as a Data packet signed with a digest.
func (a *Announcement) Encode(version uint64) []byte {
	var c codec
	a.fields(&c)
	name := a.Prefix.Append(announcementKeyword(), ndn.Number(ndn.TypeVersion, version), ndn.Number(ndn.TypeSegment, 0))
	return (&ndn.Data{Name: name, ContentType: contentAnnouncement, Content: c.buf}).Append(nil)
}

func announcementKeyword() ndn.Component {
	return ndn.Component{Type: ndn.TypeKeyword, Value: []byte("PA")}
}

// ParseAnnouncement reads a Data packet. It does not verify the signature.
func ParseAnnouncement(wire []byte) (Announcement, error) {
	var d ndn.Data
	if err := d.Decode(wire); err != nil {
		return Announcement{}, fmt.Errorf("the announcement is not a Data packet: %w", err)
	}
	a := Announcement{Prefix: d.Name.Prefix(-3)}
	switch {
	case d.Name.At(-1).Type != ndn.TypeSegment, d.Name.At(-2).Type != ndn.TypeVersion,
		!d.Name.HasPrefix(a.Prefix.Append(announcementKeyword())):
		return Announcement{}, errors.New("an announcement's name must end in 32=PA, a version and a segment")
	case d.ContentType != contentAnnouncement:
		return Announcement{}, fmt.Errorf("an announcement has ContentType %d, not %d", contentAnnouncement, d.ContentType)
	}
	c := reader(d.Content)
	a.fields(&c)
	for typ := range elements(d.Content) {
		if typ != FieldExpiration && typ != typeValidity && tlv.Critical(typ) {
			c.fail(fmt.Errorf("unknown critical element %d", typ))
		}
	}
	if c.err != nil {
		return Announcement{}, fmt.Errorf("malformed announcement: %w", c.err)
	}
	return a, nil
}

// Lifetime returns how long a route made now may live: the shorter of the two
// periods, and zero outside the validity period.
func (a *Announcement) Lifetime(now time.Time) time.Duration {
	life := tlv.Millis(a.ExpirationMs)
	switch v := a.Validity; {
	case v == nil:
		return life
	case now.Before(v.NotBefore):
		return 0
	default:
		return max(0, min(life, v.NotAfter.Sub(now)))
	}
}
