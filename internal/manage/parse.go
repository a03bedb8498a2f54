package manage

import (
	"errors"
	"strconv"
	"strings"

	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
)

// ParsePrefix reads a name. An empty argument, as from an unset shell variable,
// must not stand for every name.
func ParsePrefix(text string) (ndn.Name, error) {
	if strings.TrimSpace(text) == "" {
		return nil, errors.New("the prefix is empty; write / for every name")
	}
	return ndn.ParseName(text)
}

// ParseSwitch reads on or off, and their usual synonyms.
func ParseSwitch(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "on", "yes", "true", "1":
		return true, nil
	case "off", "no", "false", "0":
		return false, nil
	}
	return false, errors.New("write on or off")
}

// ParseCount reads a whole number.
func ParseCount(text string) (uint64, error) {
	n, err := strconv.ParseUint(text, 10, 64)
	if err != nil {
		return 0, errors.New("write a whole number, with no unit")
	}
	return n, nil
}

// ParseOrigin reads a route's origin, by name or number.
func ParseOrigin(text string) (o nfd.Origin, err error) {
	err = o.UnmarshalText([]byte(text))
	return o, err
}

// ParsePersistency reads a face's persistency.
func ParsePersistency(text string) (p nfd.Persistency, err error) {
	err = p.UnmarshalText([]byte(text))
	return p, err
}
