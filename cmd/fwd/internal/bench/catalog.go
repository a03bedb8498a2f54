package bench

import (
	"encoding/binary"
	"math/rand/v2"

	"github.com/tierfwd/tierfwd/internal/wire/tlv"
	"github.com/tierfwd/tierfwd/ndn"
)

// packetID is an object's number above a segment's 16 bits.
type packetID uint64

func idOf(object uint64, segment int) packetID { return packetID(object<<16 | uint64(segment)) }

func (id packetID) object() uint64  { return uint64(id >> 16) }
func (id packetID) segment() uint64 { return uint64(id & (maxSegments - 1)) }

// catalog names the packets of one run and gives their content. A name is
// /bench/<run>/<route>/<object>/seg=<segment>.
type catalog struct {
	Workload
	prefix ndn.Name
	meta   []byte
	// pool holds all content. Each packet starts at an offset of its own.
	pool []byte
}

const poolOffsets = 4093

// trailer is a null signature: hashing 8 KB would cost more than forwarding it.
const trailer = "\x16\x03\x1b\x01\xc8\x17\x00"

func newCatalog(w Workload) *catalog {
	c := &catalog{Workload: w, pool: make([]byte, poolOffsets+w.Size)}
	c.prefix = ndn.MustParseName("/bench").Append(ndn.Component{Type: ndn.TypeGeneric, Value: binary.BigEndian.AppendUint32(nil, rand.Uint32())})
	_, _ = rand.NewChaCha8([32]byte{}).Read(c.pool) // it never fails
	const typeMetaInfo, typeFreshness, typeFinalBlock, hour = 20, 25, 26, 3_600_000
	last := tlv.AppendUint(nil, ndn.TypeSegment, uint64(w.Segments-1))
	c.meta = tlv.Append(nil, typeMetaInfo, tlv.Append(tlv.AppendUint(nil, typeFreshness, hour), typeFinalBlock, last))
	return c
}

func (c *catalog) appendRoute(dst []byte, route uint64) []byte {
	return binary.BigEndian.AppendUint32(append(append(dst, c.prefix...), ndn.TypeGeneric, 4), uint32(route))
}

func (c *catalog) appendName(dst []byte, id packetID) []byte {
	dst = c.appendRoute(dst, id.object()%uint64(c.Routes))
	dst = binary.BigEndian.AppendUint64(append(dst, ndn.TypeGeneric, 8), id.object())
	return tlv.AppendUint(dst, ndn.TypeSegment, id.segment())
}

// parse is the inverse of appendName.
func (c *catalog) parse(name ndn.Name) (packetID, bool) {
	object := len(c.prefix) + 6 + 2
	if len(name) < object+8+3 || !name.HasPrefix(c.prefix) {
		return 0, false
	}
	segment, ok := tlv.Uint(name[object+8+2:])
	return idOf(binary.BigEndian.Uint64(name[object:]), int(segment)), ok && segment < uint64(c.Segments)
}

func (c *catalog) content(id packetID) []byte {
	return c.pool[(id.object()*1021+id.segment()*7)%poolOffsets:][:c.Size]
}

func (c *catalog) appendInterest(dst []byte, id packetID, nonce uint32) []byte {
	const typeNonce = 10
	start := len(dst)
	dst = c.appendName(append(dst, ndn.TypeInterest, 0, ndn.TypeName, 0), id)
	dst[start+3] = byte(len(dst) - start - 4)
	dst = binary.BigEndian.AppendUint32(append(dst, typeNonce, 4), nonce)
	dst[start+1] = byte(len(dst) - start - 2)
	return dst
}

// appendDataHead encodes what comes before the content and the trailer.
func (c *catalog) appendDataHead(dst []byte, name ndn.Name) []byte {
	const typeContent = 21
	dst = tlv.AppendHeader(dst, ndn.TypeData, tlv.Size(ndn.TypeName, len(name))+len(c.meta)+tlv.Size(typeContent, c.Size)+len(trailer))
	dst = append(tlv.Append(dst, ndn.TypeName, name), c.meta...)
	return tlv.AppendHeader(dst, typeContent, c.Size)
}
