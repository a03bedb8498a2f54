// Package fileserver is the wire format of version discovery, and of the
// file-server protocol of ndn6-tools that extends it.
//
//	PATH/32=metadata         which version of a file or folder is current
//	PATH/v=V/seg=N           a file
//	PATH/32=ls/32=metadata   which version of a folder's listing is current
//	PATH/32=ls/v=V/seg=N     the listing
package fileserver

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"time"

	"github.com/tierfwd/tierfwd/internal/wire/tlv"
	"github.com/tierfwd/tierfwd/ndn"
)

const (
	typeFinalBlock  = 26
	typeSegmentSize = 0xF500
	typeSize        = 0xF502
	typeMode        = 0xF504
	typeMtime       = 0xF50C

	modeFile   = 0x8000
	modeFolder = 0x4000
)

const (
	metadataKeyword = "metadata"
	listingKeyword  = "ls"
)

// MetadataName is where a producer says which version of name is current.
func MetadataName(name ndn.Name) ndn.Name {
	return name.Append(ndn.Component{Type: ndn.TypeKeyword, Value: []byte(metadataKeyword)})
}

// ListingName is the name, before its version, of a folder's listing.
func ListingName(folder ndn.Name) ndn.Name {
	return folder.Append(ndn.Component{Type: ndn.TypeKeyword, Value: []byte(listingKeyword)})
}

// IsMetadata reports whether c is the last component of a [MetadataName].
func IsMetadata(c ndn.Component) bool {
	return c.Type == ndn.TypeKeyword && string(c.Value) == metadataKeyword
}

// IsListing reports whether c is the last component of a [ListingName].
func IsListing(c ndn.Component) bool {
	return c.Type == ndn.TypeKeyword && string(c.Value) == listingKeyword
}

// Metadata describes one version. Only Name is always known: the other fields
// are zero, and Size is negative, when the producer does not give them.
type Metadata struct {
	// Name comes before the segment numbers.
	Name        ndn.Name
	Segments    uint64
	SegmentSize int
	Size        int64
	// Mode holds the permissions, and fs.ModeDir for a folder.
	Mode    fs.FileMode
	ModTime time.Time
}

// Append encodes the content of a metadata packet.
func (m *Metadata) Append(dst []byte) []byte {
	dst = tlv.Append(dst, ndn.TypeName, m.Name)
	mode := uint64(m.Mode.Perm()) | modeFolder
	if !m.Mode.IsDir() {
		mode = uint64(m.Mode.Perm()) | modeFile
		dst = tlv.Append(dst, typeFinalBlock, tlv.AppendUint(nil, ndn.TypeSegment, m.Segments-1))
		dst = tlv.AppendUint(dst, typeSegmentSize, uint64(m.SegmentSize))
		dst = tlv.AppendUint(dst, typeSize, uint64(m.Size))
	}
	dst = tlv.AppendUint(dst, typeMode, mode)
	// The field has no sign, and its nanoseconds end in the year 2262.
	return tlv.AppendUint(dst, typeMtime, uint64(max(m.ModTime.Sub(time.Unix(0, 0)), 0)))
}

// DecodeMetadata reads the content of a metadata packet. It takes the fields in
// any order, and skips those that it does not know.
func DecodeMetadata(content []byte) (Metadata, error) {
	m := Metadata{Size: -1}
	for len(content) > 0 {
		typ, value, rest, err := tlv.Next(content)
		if err == nil {
			err = m.decodeField(typ, value)
		}
		if err != nil {
			return m, err
		}
		content = rest
	}
	if len(m.Name) == 0 {
		return m, errors.New("it holds no name")
	}
	return m, m.reconcile()
}

func (m *Metadata) decodeField(typ uint32, value []byte) (err error) {
	n, ok := tlv.Uint(value)
	ok = ok && n <= math.MaxInt64
	switch typ {
	case ndn.TypeName:
		if m.Name == nil {
			m.Name, err = ndn.DecodeName(value)
		}
		return err
	case typeFinalBlock:
		if last, ok := ndn.Name(value).At(0).Number(ndn.TypeSegment); ok {
			m.Segments = last + 1
		}
		return nil
	case typeSegmentSize:
		m.SegmentSize, ok = int(n), ok && n <= ndn.MaxPacketSize
	case typeSize:
		m.Size = int64(n)
	case typeMode:
		if m.Mode = fs.FileMode(n).Perm(); n&modeFolder != 0 {
			m.Mode |= fs.ModeDir
		}
	case typeMtime:
		if ok { // some servers write a time before 1970 as a huge one
			m.ModTime = time.Unix(0, int64(n))
		}
		return nil
	default:
		return nil
	}
	if !ok {
		return fmt.Errorf("field %#x is out of range", typ)
	}
	return nil
}

// reconcile makes Segments follow from the sizes, or reports that they disagree.
func (m *Metadata) reconcile() error {
	if m.Mode.IsDir() { // any sizes are those of the folder, not of its listing
		m.Segments, m.SegmentSize, m.Size = 0, 0, -1
	}
	if m.Size < 0 || m.SegmentSize == 0 {
		return nil
	}
	size, step := uint64(m.Size), uint64(m.SegmentSize)
	needed := max((size+step-1)/step, 1)
	// Some servers add an empty segment to a file that fills its last one.
	if m.Segments != 0 && m.Segments != needed && m.Segments != size/step+1 {
		return fmt.Errorf("%d segments of %d bytes do not make %d bytes", m.Segments, step, size)
	}
	m.Segments = max(m.Segments, needed)
	return nil
}
