package appconn

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/internal/wire/tlv"
	"github.com/tierfwd/tierfwd/ndn"
)

// Defaults of [Object], which are those of ndnserve.
const (
	DefaultSegmentSize = 8000
	DefaultFreshness   = 10 * time.Second
)

const (
	metadataFreshness = 10 * time.Millisecond
	// linkOverhead leaves room for the headers that routers put on a packet.
	linkOverhead = 256
)

// Object is content that is served in segments, read as they are asked for.
type Object struct {
	// Name comes before the segment number. If it ends in a version, the object
	// also answers discovery under the name without it.
	Name    ndn.Name
	Content io.ReaderAt
	Size    int64
	// SegmentSize, when zero, is DefaultSegmentSize, or less under a long name.
	SegmentSize int
	// Freshness is DefaultFreshness when zero.
	Freshness time.Duration
}

// Versioned returns name if it ends in a version, and otherwise adds the time as one.
func Versioned(name ndn.Name, now time.Time) ndn.Name {
	if name.At(-1).Type == ndn.TypeVersion {
		return name
	}
	return name.Append(ndn.Number(ndn.TypeVersion, uint64(now.UnixMilli())))
}

// Prefix is the name to register: Name without its version.
func (o *Object) Prefix() ndn.Name {
	if prefix, last := o.Name.Split(); last.Type == ndn.TypeVersion {
		return prefix
	}
	return o.Name
}

// Segments is at least one, since an empty object has an empty segment.
func (o *Object) Segments() uint64 {
	size := int64(o.segmentSize())
	return uint64(max((o.Size+size-1)/size, 1))
}

func (o *Object) segmentSize() int {
	return cmp.Or(o.SegmentSize, max(min(DefaultSegmentSize, o.room()), 1))
}

// room is the most content that fits in a packet.
func (o *Object) room() int { return ndn.MaxPacketSize - linkOverhead - dataOverhead - len(o.Name) }

// Check reports an object whose packets would be too large.
func (o *Object) Check() error {
	switch {
	case o.room() < len(o.Name): // metadata holds the name twice
		return fmt.Errorf("a name of %d bytes is too long to publish", len(o.Name))
	case o.SegmentSize < 0 || o.SegmentSize > o.room():
		return fmt.Errorf("segment size %d: it must be 1 to %d bytes under this name", o.SegmentSize, o.room())
	}
	return nil
}

// Answer replies to an Interest for a segment or the metadata, and sends back
// any other. It fails if the content cannot be read.
func (o *Object) Answer(r *Request) error {
	data, err := o.find(&r.Interest)
	if err != nil {
		return err
	}
	if data != nil {
		if r.Name.At(-1).Type == ndn.TypeImplicitDigest {
			data.Wire = data.Append(nil)
		}
		if r.Matches(data) {
			return r.Reply(data)
		}
	}
	return r.Nack(lp.NoRoute)
}

// find returns the only Data that could satisfy the Interest, or nil.
func (o *Object) find(interest *ndn.Interest) (*ndn.Data, error) {
	if interest.Name.HasPrefix(o.Name) && len(interest.Name) > len(o.Name) {
		n, ok := interest.Name[len(o.Name):].At(0).Number(ndn.TypeSegment)
		if !ok || n >= o.Segments() {
			return nil, nil
		}
		return o.segment(n)
	}
	if o.Name.HasPrefix(interest.Name) {
		return o.segment(0)
	}
	version, ok := o.Name.At(-1).Number(ndn.TypeVersion)
	if !ok {
		return nil, nil
	}
	// Of the stale packets under a prefix, a cache gives the lowest name. The
	// metadata's own version counts down so that this is the newest.
	first := ndn.Number(ndn.TypeSegment, 0)
	return &ndn.Data{
		Name:       metadataName(o.Prefix()).Append(ndn.Number(ndn.TypeVersion, math.MaxUint64-version), first),
		Content:    tlv.Append(nil, ndn.TypeName, o.Name),
		FinalBlock: first,
		Freshness:  metadataFreshness,
	}, nil
}

func (o *Object) segment(n uint64) (*ndn.Data, error) {
	size := int64(o.segmentSize())
	offset := int64(n) * size
	content := make([]byte, min(size, o.Size-offset))
	if got, err := o.Content.ReadAt(content, offset); got < len(content) {
		return nil, err
	}
	return &ndn.Data{
		Name:       o.Name.Append(ndn.Number(ndn.TypeSegment, n)),
		Content:    content,
		FinalBlock: ndn.Number(ndn.TypeSegment, o.Segments()-1),
		Freshness:  cmp.Or(o.Freshness, DefaultFreshness),
	}, nil
}
