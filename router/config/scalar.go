package config

import (
	"fmt"
	"io/fs"
	"strconv"
	"strings"

	"github.com/tierfwd/tierfwd/internal/units"
)

// The methods in this file read the short forms that flags use. A file may use
// them too, in place of a block of keys.

// Mode is a file's permissions. It is always octal, as for chmod.
type Mode fs.FileMode

// MarshalText implements encoding.TextMarshaler.
func (m Mode) MarshalText() ([]byte, error) { return fmt.Appendf(nil, "%04o", uint32(m)), nil }

// UnmarshalText reads 660, 0660 or 0o660.
func (m *Mode) UnmarshalText(text []byte) error {
	n, err := strconv.ParseUint(strings.TrimPrefix(trim(text), "0o"), 8, 9)
	if err != nil {
		return fmt.Errorf("bad mode %q: write it in octal, like 0660", text)
	}
	*m = Mode(n)
	return nil
}

// UnmarshalText reads a path, or "off".
func (u *Unix) UnmarshalText(text []byte) error { u.Path = string(text); return nil }

// UnmarshalText reads an address, or "off".
func (u *UDP) UnmarshalText(text []byte) error { u.Listen = string(text); return nil }

// UnmarshalText reads an address, or "off".
func (t *TCP) UnmarshalText(text []byte) error { t.Listen = string(text); return nil }

// UnmarshalText reads an address, or "off".
func (w *WebSocket) UnmarshalText(text []byte) error { w.Listen = string(text); return nil }

// UnmarshalText reads an address, or "off".
func (h *HTTP) UnmarshalText(text []byte) error { h.Listen = string(text); return nil }

// UnmarshalText reads an interface name.
func (m *Multicast) UnmarshalText(text []byte) error { m.Interface = string(text); return nil }

// UnmarshalText reads an interface name.
func (e *Ethernet) UnmarshalText(text []byte) error { e.Interface = string(text); return nil }

// UnmarshalText reads a size.
func (t *Tier) UnmarshalText(text []byte) error { return t.Size.UnmarshalText(text) }

// UnmarshalText reads PATH:SIZE, or "off".
func (d *Disk) UnmarshalText(text []byte) error {
	if isOff(trim(text)) {
		d.Path = Off
		return nil
	}
	path, size, ok := cutLast(trim(text), ":")
	if !ok {
		return fmt.Errorf("%q has no size: write PATH:SIZE, like /var/cache/fwd.bin:100GiB, or off", text)
	}
	var err error
	d.Path = path
	d.Size, err = units.ParseSize(size)
	return err
}

// UnmarshalText reads a URI.
func (n *Neighbor) UnmarshalText(text []byte) error { n.URI = string(text); return nil }

// UnmarshalText reads PREFIX=URI. The prefix may hold "=" itself.
func (r *Route) UnmarshalText(text []byte) error {
	prefix, via, ok := cutLast(string(text), "=")
	if !ok {
		return fmt.Errorf("%q has no next hop: write PREFIX=URI, like /videos=udp://192.0.2.1:6363", text)
	}
	r.Prefix, r.Via = prefix, via
	return nil
}

func trim(text []byte) string { return strings.TrimSpace(string(text)) }

// isOff also knows the other words that YAML tools write for "off".
func isOff(s string) bool {
	s = strings.ToLower(s)
	return s == Off || s == "false" || s == "no"
}

func cutLast(s, sep string) (before, after string, found bool) {
	i := strings.LastIndex(s, sep)
	if i < 0 {
		return s, "", false
	}
	return s[:i], s[i+len(sep):], true
}
