package appconn

import (
	"cmp"
	"fmt"
	"io"
	"io/fs"
	"math"
	"slices"
	"time"

	"github.com/tierfwd/tierfwd/internal/wire/fileserver"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
)

// Defaults of [Object], which are those of ndnserve.
const (
	DefaultSegmentSize = 8000
	DefaultFreshness   = 10 * time.Second
)

const (
	metadataFreshness = time.Millisecond
	// metadataOverhead is more than what metadata adds to the two names in it.
	metadataOverhead = 96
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
	// SignatureSize is the most that [Request.Sign] adds to a packet.
	SignatureSize int
	// Mode and ModTime go in the metadata.
	Mode    fs.FileMode
	ModTime time.Time
	// Announced is when, in nanoseconds, this became the current version, if that
	// is later than the version itself.
	Announced uint64
}

// Versioned returns name if it ends in a version, and otherwise adds the time as one.
func Versioned(name ndn.Name, now time.Time) ndn.Name {
	if name.At(-1).Type == ndn.TypeVersion {
		return name
	}
	return name.Append(ndn.Number(ndn.TypeVersion, uint64(now.UnixNano())))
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
func (o *Object) room() int {
	return ndn.MaxPacketSize - linkOverhead - dataOverhead - o.SignatureSize - len(o.Name)
}

// Check reports an object whose packets would be too large.
func (o *Object) Check() error {
	switch {
	case o.room() < len(o.Name)+metadataOverhead: // metadata holds the name twice
		return fmt.Errorf("a name of %d bytes is too long to publish", len(o.Name))
	case o.SegmentSize < 0 || o.SegmentSize > o.room():
		return fmt.Errorf("segment size %d: it must be 1 to %d bytes under this name", o.SegmentSize, o.room())
	}
	return nil
}

// Answer replies to an Interest for a segment or the metadata, refuses one for a
// listing, and sends back any other. It fails if the content cannot be read.
func (o *Object) Answer(r *Request) error {
	switch {
	case r.Name.HasPrefix(o.Name) && len(r.Name) > len(o.Name):
		if n, ok := r.Name[len(o.Name):].At(0).Number(ndn.TypeSegment); ok && n < o.Segments() {
			return o.answerSegment(r, n)
		}
	case o.Name.HasPrefix(r.Name):
		return o.answerSegment(r, 0)
	case r.Name.HasPrefix(fileserver.ListingName(o.Prefix())):
		return r.Refuse(fileserver.ListingName(o.Prefix()), "not a folder")
	case o.Name.At(-1).Type == ndn.TypeVersion:
		return r.Offer(o.Metadata(o.Prefix()))
	}
	return r.Nack(lp.NoRoute)
}

func (o *Object) answerSegment(r *Request, n uint64) error {
	size := int64(o.segmentSize())
	offset := int64(n) * size
	p := packets.Get().(*packet)
	defer packets.Put(p)
	p.buffer = slices.Grow(p.buffer[:0], int(size)+dataOverhead+len(o.Name))[:min(size, o.Size-offset)]
	if got, err := o.Content.ReadAt(p.buffer, offset); got < len(p.buffer) {
		return err
	}
	p.Data = o.segmentTemplate()
	p.Name, p.Content = o.Name.Append(ndn.Number(ndn.TypeSegment, n)), p.buffer
	return r.Offer(&p.Data)
}

// segmentTemplate is what all the segments have in common.
func (o *Object) segmentTemplate() ndn.Data {
	return ndn.Data{FinalBlock: ndn.Number(ndn.TypeSegment, o.Segments()-1), Freshness: cmp.Or(o.Freshness, DefaultFreshness)}
}

// Metadata returns the packet that gives the object as the current version of name.
func (o *Object) Metadata(name ndn.Name) *ndn.Data {
	version, _ := o.Name.At(-1).Number(ndn.TypeVersion)
	m := fileserver.Metadata{
		Name: o.Name, Segments: o.Segments(), SegmentSize: o.segmentSize(), Size: o.Size, Mode: cmp.Or(o.Mode, 0o644), ModTime: o.ModTime,
	}
	return NewMetadata(name, max(o.Announced, version), m.Append(nil))
}

// NewMetadata returns a metadata packet for name, as of a time in nanoseconds.
//
// Of the stale packets under a prefix, a cache gives the lowest name. The
// packet's own version therefore counts down, so that this is the newest.
func NewMetadata(name ndn.Name, announced uint64, content []byte) *ndn.Data {
	first := ndn.Number(ndn.TypeSegment, 0)
	return &ndn.Data{
		Name:    fileserver.MetadataName(name).Append(ndn.Number(ndn.TypeVersion, math.MaxUint64-announced), first),
		Content: content, FinalBlock: first, Freshness: metadataFreshness,
	}
}

// Refuse answers an Interest for the metadata of name with the reason why there is none.
func (r *Request) Refuse(name ndn.Name, reason string) error {
	refusal := NewMetadata(name, uint64(time.Now().UnixNano()), []byte(reason))
	refusal.ContentType, r.NoCache = ContentTypeRefusal, true
	return r.Offer(refusal)
}

// Announced returns the time that was given to [NewMetadata]. It is not ok for
// the packets of other producers, whose versions count up.
func Announced(metadata *ndn.Data) (nanoseconds uint64, ok bool) {
	version, _ := metadata.Name.At(-2).Number(ndn.TypeVersion)
	return math.MaxUint64 - version, version > math.MaxInt64
}
