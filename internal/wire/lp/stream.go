package lp

import (
	"errors"
	"fmt"

	"github.com/tierfwd/tierfwd/internal/wire/tlv"
	"github.com/tierfwd/tierfwd/ndn"
)

// ErrOversized reports a frame above ndn.MaxPacketSize.
var ErrOversized = fmt.Errorf("frame exceeds %d bytes", ndn.MaxPacketSize)

// SplitFrame is a bufio.SplitFunc that cuts a Unix or TCP stream into frames.
// After an error the stream has lost its framing and must be closed.
func SplitFrame(data []byte, atEOF bool) (advance int, frame []byte, err error) {
	_, length, size, err := tlv.Header(data)
	switch {
	case errors.Is(err, tlv.ErrType):
		return 0, nil, err
	case err == nil && length > uint64(ndn.MaxPacketSize-size):
		return 0, nil, ErrOversized
	case err == nil && size+int(length) <= len(data):
		end := size + int(length)
		return end, data[:end:end], nil
	case atEOF && len(data) > 0:
		return 0, nil, tlv.ErrTruncated
	}
	return 0, nil, nil
}
