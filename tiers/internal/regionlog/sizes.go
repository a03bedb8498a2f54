package regionlog

import (
	"math"
	"math/bits"

	"github.com/tierfwd/tierfwd/tiers/internal/format"
)

// packedSizes is the wire lengths of a record in a few bits each. The packets of an
// object mostly have one length, or nearly, apart from the last.
type packedSizes struct {
	count int
	// least is the shortest wire before the last.
	least, last int
	// excess has width bits for each wire but the last: its length above least.
	width  int
	excess string
}

func packSizes(sizes format.Sizes) packedSizes {
	n := sizes.Len() - 1
	p := packedSizes{count: n + 1, last: sizes.At(n)}
	if n == 0 {
		return p
	}
	most := 0
	p.least = math.MaxUint16
	for i := range n {
		p.least, most = min(p.least, sizes.At(i)), max(most, sizes.At(i))
	}
	if p.width = bits.Len(uint(most - p.least)); p.width == 0 {
		return p
	}
	// Two more bytes let at load three for any wire.
	excess := make([]byte, (n*p.width+7)/8+2)
	for i := range n {
		at := i * p.width
		shifted := (sizes.At(i) - p.least) << (at % 8)
		for k := range 3 {
			excess[at/8+k] |= byte(shifted >> (8 * k))
		}
	}
	p.excess = string(excess)
	return p
}

// at is the length of one wire.
func (p *packedSizes) at(i int) int {
	switch {
	case i == p.count-1:
		return p.last
	case p.width == 0:
		return p.least
	}
	at := i * p.width
	b := p.excess[at/8:][:3]
	return p.least + (int(b[0])|int(b[1])<<8|int(b[2])<<16)>>(at%8)&(1<<p.width-1)
}

// span is the bytes of a body that the packets from position i up to j take.
func (p *packedSizes) span(i, j int) int {
	n := (j - i) * format.PacketPrefix
	for ; i < j; i++ {
		n += p.at(i)
	}
	return n
}
