// Package disk is a tier of the content store in a file or on a block device.
// It uses direct I/O, checks every read, and keeps its contents across a crash.
// docs/disk.md has the design and its limits.
package disk

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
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

// Open locks a tier, and creates its file if there is none. What is not a tier of a
// known version, an empty file or a blank device is refused. The tier is offline
// until its Recover has run, and nothing that exists is changed before then: Recover
// does any formatting, resizing and upgrading.
func Open(cfg Config) (tiers.Slow, error) {
	cfg.Logger = cmp.Or(cfg.Logger, slog.Default()).With("path", cfg.Path)
	log, err := open(cfg)
	if err != nil {
		return nil, fmt.Errorf("disk tier %s: %w", cfg.Path, err)
	}
	return log, nil
}

func open(cfg Config) (*regionlog.Log, error) {
	if err := checkConfig(cfg); err != nil {
		return nil, err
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
	log, err := newLog(dev, cfg, isNew)
	if err != nil {
		if isNew {
			os.Remove(cfg.Path)
		}
		dev.Close()
		return nil, err
	}
	if !dev.Direct {
		cfg.Logger.Warn("the file system refuses direct I/O in blocks of 4 KiB, so the disk tier goes through the page cache",
			"remedy", "put it on ext4 or XFS with such blocks, or on a block device")
	}
	if dev.InMemory() {
		cfg.Logger.Warn("the disk tier is on a file system in memory: it takes its size in memory, and is lost at a reboot",
			"remedy", "give a path on a drive")
	}
	return log, nil
}

func newLog(dev *device.Device, cfg Config, isNew bool) (*regionlog.Log, error) {
	p, err := planOpen(dev, cfg)
	if err != nil {
		return nil, err
	}
	if !dev.Raw {
		if err := checkSpace(cfg.Path, p.space, cfg.Size); err != nil {
			return nil, err
		}
	}
	file := &watchedFile{Device: dev, path: cfg.Path, size: cfg.Size, logger: cfg.Logger}
	var storage regionlog.Device = file
	logConfig := regionlog.Config{
		Stored: p.layout, Size: cfg.Size, WriteBudget: cfg.WriteBudget, Direct: dev.Direct, Watch: file.check, Logger: cfg.Logger,
	}
	switch {
	case isNew: // its space is taken now, so that the next tier's check sees what is left
		err = create(dev, p.layout)
	case p.action == formatDevice:
		logConfig.Prepare = func(context.Context) error { return create(dev, p.layout) }
	case p.action == growInPlace:
		logConfig.Prepare = func(context.Context) error { return allocate(dev, cfg.Size) }
	case p.action == copyToNewFile:
		var r *rebuild
		if r, err = newRebuild(file, p, cfg); err == nil {
			storage, logConfig.Prepare = r, r.run
		}
	}
	if err != nil {
		return nil, err
	}
	return regionlog.New(storage, logConfig), nil
}

// create writes the superblock before it takes the space, so that a crash never
// leaves a file that looks foreign.
func create(dev *device.Device, layout format.Superblock) error {
	err := regionlog.WriteSuperblock(dev, layout)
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
	if err := dev.Allocate(size); err != nil {
		return errors.Join(fmt.Errorf("cannot take %v: %w", units.Size(size), err), dev.Truncate(length))
	}
	return dev.Sync()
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
