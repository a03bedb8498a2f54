package config

import (
	"fmt"
	"io/fs"
	"strconv"
	"strings"
)

// Mode is a file's permissions. It is always octal, as for chmod: 660, 0660
// and "0o660" are the same.
type Mode fs.FileMode

// MarshalText implements encoding.TextMarshaler.
func (m Mode) MarshalText() ([]byte, error) { return fmt.Appendf(nil, "%04o", uint32(m)), nil }

// UnmarshalYAML takes the scalar as it was written, since YAML would read 660
// as decimal and 0660 as octal.
func (m *Mode) UnmarshalYAML(source []byte) error {
	text, _, _ := strings.Cut(string(source), "#")
	text = strings.Trim(strings.TrimSpace(text), `"'`)
	n, err := strconv.ParseUint(strings.TrimPrefix(text, "0o"), 8, 9)
	if err != nil {
		return fmt.Errorf("bad mode %q: write it in octal, like 0660", text)
	}
	*m = Mode(n)
	return nil
}
