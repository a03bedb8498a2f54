package host

import (
	"errors"

	"golang.org/x/sys/unix"

	"github.com/tierfwd/tierfwd/internal/units"
)

// MemoryLimit is that of the machine.
func MemoryLimit() Memory {
	total, _ := unix.SysctlUint64("hw.memsize")
	return Memory{Limit: units.Size(total)}
}

// CheckPort passes every port.
func CheckPort(uint16) error { return nil }

// CheckEthernet always fails.
func CheckEthernet() error { return errors.New("it needs Linux") }
