package disk

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"

	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/tiers"
	"github.com/tierfwd/tierfwd/tiers/internal/device"
	"github.com/tierfwd/tierfwd/tiers/internal/format"
	"github.com/tierfwd/tierfwd/tiers/internal/regionlog"
)

var errUnsuited = errors.New("its regions do not suit the new size")

// rebuild copies a tier into a new file of a very different size, which then
// takes its name. On failure the old tier is returned, open and unchanged.
func rebuild(old *device.Device, stored format.Superblock, cfg Config) (*device.Device, format.Superblock, error) {
	fail := func(err error) (*device.Device, format.Superblock, error) {
		return old, stored, fmt.Errorf("cannot go from %v to %v: %w", units.Size(stored.Size), units.Size(cfg.Size), err)
	}
	if old.Raw {
		return fail(fmt.Errorf("%w; choose a nearer one, or %s", errUnsuited, howToDiscard(old)))
	}
	cfg.Logger.Info("copying the disk tier to resize it", "from", units.Size(stored.Size), "to", units.Size(cfg.Size))
	path, err := filepath.EvalSymlinks(cfg.Path)
	if err != nil {
		return fail(err)
	}
	dev, err := openScratch(path + ".resizing")
	if err != nil {
		return fail(fmt.Errorf("%s.resizing %w", path, err))
	}
	layout, err := copyTier(dev, old, stored, cfg)
	if err == nil {
		err = os.Rename(dev.Name(), path)
	}
	if err == nil {
		err = syncFolder(path)
	}
	if err != nil {
		os.Remove(dev.Name())
		dev.Close()
		return fail(err)
	}
	old.Close()
	return dev, layout, nil
}

// openScratch returns an empty file. It overwrites only what an interrupted
// rebuild can have left.
func openScratch(path string) (*device.Device, error) {
	dev, err := device.Open(path, os.O_RDWR|os.O_CREATE)
	if err != nil {
		return nil, err
	}
	length, err := dev.Size()
	if err == nil && length > 0 {
		_, err = regionlog.ReadSuperblock(dev)
	}
	if err == nil {
		err = dev.Truncate(0)
	}
	if err != nil {
		dev.Close()
		return nil, err
	}
	return dev, nil
}

// keptOpen lends a device to a log without losing its lock.
type keptOpen struct{ *device.Device }

func (keptOpen) Close() error { return nil }

func copyTier(dst, src *device.Device, stored format.Superblock, cfg Config) (format.Superblock, error) {
	ctx := context.Background()
	survey, err := regionlog.NewSurvey(ctx, src, stored)
	if err != nil {
		return stored, err
	}
	layout := survey.Plan(cfg.Size, rand.Uint32())
	if err := create(dst, layout); err != nil {
		return layout, err
	}
	log := regionlog.New(keptOpen{dst}, regionlog.Config{Stored: layout, Size: layout.Size, Logger: cfg.Logger})
	err = log.Recover(ctx, func(tiers.RecordID, []byte, []byte) {}, nil)
	if err == nil {
		err = survey.CopyTo(ctx, log)
	}
	return layout, errors.Join(err, log.Close(ctx))
}
