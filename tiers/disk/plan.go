package disk

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"

	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/tiers"
	"github.com/tierfwd/tierfwd/tiers/internal/device"
	"github.com/tierfwd/tierfwd/tiers/internal/format"
	"github.com/tierfwd/tierfwd/tiers/internal/regionlog"
)

// action is what must happen to a device before a log can recover from it.
type action uint8

const (
	// useAsItIs includes a shrink in place, which the log does itself.
	useAsItIs action = iota
	formatDevice
	growInPlace
	copyToNewFile
)

// plan is how a device becomes the tier that a config asks for.
type plan struct {
	action action
	// found is the superblock on the device, and layout the one after the action.
	found, layout format.Superblock
	// space is what the action takes from the file system.
	space int64
}

// planOpen only reads the device.
func planOpen(dev *device.Device, cfg Config) (plan, error) {
	length, err := dev.Size()
	if err != nil {
		return plan{}, err
	}
	if dev.Raw && cfg.Size > length {
		return plan{}, fmt.Errorf("needs %v, and the device has %v; lower its size", units.Size(cfg.Size), units.Size(length))
	}
	found, err := regionlog.ReadSuperblock(dev)
	switch {
	case length == 0, dev.Raw && errors.Is(err, format.ErrForeign) && blank(dev, length):
		return plan{action: formatDevice, layout: format.Plan(cfg.Size, rand.Uint32()), space: cfg.Size}, nil
	case errors.Is(err, format.ErrNewer):
		return plan{}, fmt.Errorf("%w; upgrade fwd or choose another path", err)
	case errors.Is(err, format.ErrForeign), errors.Is(err, format.ErrDamaged):
		return plan{}, fmt.Errorf("%w; choose another path, or %s", err, howToDiscard(dev))
	case err != nil:
		return plan{}, err
	}

	wanted, suits := found.Resized(cfg.Size)
	switch {
	case !suits && dev.Raw:
		return plan{}, fmt.Errorf("cannot go from %v to %v: its regions do not suit the new size; choose a nearer one, or %s",
			units.Size(found.Size), units.Size(cfg.Size), howToDiscard(dev))
	case !suits: // the seed stays, since it identifies the tier
		return plan{action: copyToNewFile, found: found, layout: format.Plan(cfg.Size, found.Seed), space: cfg.Size}, nil
	case wanted.Size < found.Size, wanted.Size == found.Size && length == found.Size:
		return plan{action: useAsItIs, found: found, layout: found}, nil
	}
	allocated, err := dev.Allocated()
	return plan{action: growInPlace, found: found, layout: wanted, space: max(cfg.Size-allocated, 0)}, err
}

func howToDiscard(dev *device.Device) string {
	if dev.Raw {
		return "zero the first and last MiB of the device if nothing on it is wanted"
	}
	return "remove the file if nothing in it is wanted"
}

// blank reports whether both ends of a device are zeros. File systems, partition
// tables and RAID members mark one or the other.
func blank(dev *device.Device, length int64) bool {
	const span = 1 << 20
	buf := tiers.NewReadBuffer(span)
	for _, at := range []int64{0, length&^(format.Block-1) - span} {
		if _, err := dev.ReadAt(buf, at); err != nil || bytes.Count(buf, []byte{0}) != span {
			return false
		}
	}
	return true
}
