package host

import (
	"errors"
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/tierfwd/tierfwd/internal/units"
)

// MemoryLimit is that of the machine, the container or the service.
func MemoryLimit() Memory {
	var info unix.Sysinfo_t
	if unix.Sysinfo(&info) != nil {
		return Memory{}
	}
	return Memory{Limit: units.Size(info.Totalram) * units.Size(info.Unit)}.within(os.DirFS("/"))
}

// CheckPort reports a port that the process has no right to listen on.
func CheckPort(port uint16) error {
	text, _ := os.ReadFile("/proc/sys/net/ipv4/ip_unprivileged_port_start")
	first, err := strconv.Atoi(strings.TrimSpace(string(text)))
	if err == nil && port != 0 && int(port) < first && lacks(unix.CAP_NET_BIND_SERVICE) {
		return errors.New("a port this low needs root or CAP_NET_BIND_SERVICE")
	}
	return nil
}

// CheckEthernet reports why the process could not open Ethernet faces.
func CheckEthernet() error {
	if lacks(unix.CAP_NET_RAW) {
		return errors.New("it needs root or CAP_NET_RAW")
	}
	return nil
}

func lacks(capability uint) bool {
	var sets [2]unix.CapUserData
	err := unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0])
	return err == nil && sets[0].Effective>>capability&1 == 0
}
