package tiers

import "github.com/ncw/directio"

// ReadSize is the buffer that [Slow.Read] needs for count packets whose wires
// add up to wireBytes.
func ReadSize(count, wireBytes int) int {
	return wireBytes + count*PacketOverhead + 2*directio.BlockSize
}

// NewReadBuffer allocates a buffer that is aligned for direct I/O.
func NewReadBuffer(size int) []byte {
	return directio.AlignedBlock(size)[:size:size]
}
