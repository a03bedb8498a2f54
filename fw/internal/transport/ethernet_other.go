//go:build !linux

package transport

import (
	"errors"
	"fmt"
	"net"
)

// Ethernet cannot be opened on this system.
type Ethernet struct{ Socket }

// OpenEthernet always fails.
func OpenEthernet(*net.Interface, [6]byte, DatagramOptions) (*Ethernet, error) {
	return nil, fmt.Errorf("%w: Ethernet faces need Linux", errors.ErrUnsupported)
}
