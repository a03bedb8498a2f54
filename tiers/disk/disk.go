// Package disk is a tier of the content store in a file or on a block device.
// It uses direct I/O, checks every read, and keeps its contents across a crash.
// docs/disk.md has the design and its limits.
package disk

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sort"

	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/tiers"
	"github.com/tierfwd/tierfwd/tiers/internal/device"
	"github.com/tierfwd/tierfwd/tiers/internal/format"
	"github.com/tierfwd/tierfwd/tiers/internal/regionlog"
)

// MinSize is the smallest tier, in bytes.
const MinSize = format.MinSize

// ErrInUse is wrapped by the error for a tier that is already open, or a block
// device that is mounted.
var ErrInUse = device.ErrInUse

// Config describes a disk tier.
type Config struct {
	// Path names a file, which is created with its folders if need be, or a block
	// device.
	Path string
	// Size is the length of the file, or the part of the device to use.
	Size int64
	// WriteBudget limits the bytes written in a day, compaction included. Zero
	// means no limit.
	WriteBudget int64
	// Logger is slog.Default() if nil.
	Logger *slog.Logger
}

// SizeFor returns a Config.Size that gives a new tier at least this capacity.
func SizeFor(capacity int64) int64 {
	const step = 64 << 10
	return MinSize + step*int64(sort.Search((format.MaxSize-MinSize)/step, func(i int) bool {
		return regionlog.LimitsOf(format.Plan(MinSize+step*int64(i), 0)).Capacity >= capacity
	}))
}

// Open locks a tier, and creates or resizes it as needed. What is not a tier of a
// known version, an empty file or a blank device is refused and left untouched.
// The tier is offline until its Recover has run.
func Open(cfg Config) (tiers.Slow, error) {
	cfg.Logger = cmp.Or(cfg.Logger, slog.Default()).With("path", cfg.Path)
	log, err := open(cfg)
	if err != nil {
		return nil, fmt.Errorf("disk tier %s: %w", cfg.Path, err)
	}
	return log, nil
}

func open(cfg Config) (*regionlog.Log, error) {
	switch {
	case cfg.Size < format.MinSize || cfg.Size > format.MaxSize:
		return nil, fmt.Errorf("its size is %v, and must be from %v to %v",
			units.Size(cfg.Size), units.Size(format.MinSize), units.Size(format.MaxSize))
	case cfg.WriteBudget < 0:
		return nil, errors.New("its write budget is negative")
	}
	if err := os.MkdirAll(filepath.Dir(cfg.Path), 0o700); err != nil {
		return nil, fmt.Errorf("cannot make its folder: %w", err)
	}
	_, err := os.Lstat(cfg.Path)
	isNew := err != nil
	dev, err := device.Open(cfg.Path, os.O_RDWR|os.O_CREATE)
	if err != nil {
		return nil, err
	}
	stored, err := prepare(dev, cfg)
	if errors.Is(err, errUnsuited) {
		dev, stored, err = rebuild(dev, stored, cfg)
	}
	if err != nil {
		if isNew {
			os.Remove(cfg.Path)
		}
		dev.Close()
		return nil, err
	}
	if !dev.Direct {
		cfg.Logger.Warn("the file system refuses direct I/O, so the disk tier goes through the page cache")
	}
	return regionlog.New(dev, regionlog.Config{
		Stored: stored, Size: cfg.Size, WriteBudget: cfg.WriteBudget, Direct: dev.Direct, Logger: cfg.Logger,
	}), nil
}

// prepare leaves a superblock on the device, of at least the size wanted. The log
// does any shrinking itself, since that moves records.
func prepare(dev *device.Device, cfg Config) (format.Superblock, error) {
	length, err := dev.Size()
	if err != nil {
		return format.Superblock{}, err
	}
	if dev.Raw && cfg.Size > length {
		return format.Superblock{}, fmt.Errorf("needs %v, and the device has %v; lower its size", units.Size(cfg.Size), units.Size(length))
	}
	stored, err := regionlog.ReadSuperblock(dev)
	switch {
	case length == 0, dev.Raw && errors.Is(err, format.ErrForeign) && blank(dev, length):
		stored = format.Plan(cfg.Size, rand.Uint32())
		return stored, create(dev, stored)
	case errors.Is(err, format.ErrNewer):
		return stored, fmt.Errorf("%w; upgrade fwd or choose another path", err)
	case errors.Is(err, format.ErrForeign), errors.Is(err, format.ErrDamaged):
		return stored, fmt.Errorf("%w; choose another path, or %s", err, howToDiscard(dev))
	case err != nil:
		return stored, err
	}

	wanted, suits := stored.Resized(cfg.Size)
	switch {
	case !suits:
		return stored, errUnsuited
	case wanted.Size < stored.Size:
		return stored, nil
	}
	if err := allocate(dev, wanted.Size); err != nil {
		return stored, err
	}
	return wanted, regionlog.WriteSuperblock(dev, wanted)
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

// create writes the superblock before it takes the space, so that a crash never
// leaves a file that looks foreign.
func create(dev *device.Device, layout format.Superblock) error {
	err := checkSpace(dev, layout.Size)
	if err == nil {
		err = regionlog.WriteSuperblock(dev, layout)
	}
	if err == nil {
		err = allocate(dev, layout.Size)
	}
	if err != nil {
		return errors.Join(err, dev.Truncate(0))
	}
	return syncFolder(dev.Name())
}

func allocate(dev *device.Device, size int64) error {
	length, err := dev.Size()
	if dev.Raw || err != nil || length == size {
		return err
	}
	if err := checkSpace(dev, size); err != nil {
		return err
	}
	if err := dev.Allocate(size); err != nil {
		return errors.Join(fmt.Errorf("cannot take %v: %w", units.Size(size), err), dev.Truncate(length))
	}
	return dev.Sync()
}

func checkSpace(dev *device.Device, size int64) error {
	if dev.Raw {
		return nil
	}
	allocated, free, err := dev.Space()
	if err == nil && size-allocated > free {
		return fmt.Errorf("needs %v, %v free; lower its size (--disk) or choose another path",
			units.Size(size), units.Size(free+allocated).Approx())
	}
	return err
}

// syncFolder makes the name of a file durable.
func syncFolder(path string) error {
	folder, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer folder.Close()
	return folder.Sync()
}
