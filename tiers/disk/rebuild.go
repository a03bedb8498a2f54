package disk

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/tiers"
	"github.com/tierfwd/tierfwd/tiers/internal/device"
	"github.com/tierfwd/tierfwd/tiers/internal/regionlog"
)

// rebuild is a new file of a very different size, into which a tier is copied, and
// which then takes its name. Until then the old file is unchanged.
type rebuild struct {
	*watchedFile
	plan plan
	cfg  Config
	// target is the old file's path, without links.
	target string

	mu sync.Mutex
	// old is nil once it has been replaced or closed.
	old *device.Device
}

// newRebuild points file at the new device.
func newRebuild(file *watchedFile, p plan, cfg Config) (*rebuild, error) {
	target, err := filepath.EvalSymlinks(cfg.Path)
	if err != nil {
		return nil, err
	}
	scratch, err := openScratch(target + ".resizing")
	if err != nil {
		return nil, fmt.Errorf("cannot go from %v to %v: %s.resizing %w", units.Size(p.found.Size), units.Size(cfg.Size), target, err)
	}
	r := &rebuild{watchedFile: file, plan: p, cfg: cfg, target: target, old: file.Device}
	file.Device = scratch
	return r, nil
}

// openScratch takes only an empty file, or what an interrupted rebuild can have left.
func openScratch(path string) (*device.Device, error) {
	dev, err := device.Open(path, os.O_RDWR|os.O_CREATE)
	if err != nil {
		return nil, err
	}
	length, err := dev.Size()
	if err == nil && length > 0 {
		_, err = regionlog.ReadSuperblock(dev)
	}
	if err != nil {
		dev.Close()
		return nil, err
	}
	return dev, nil
}

// run is [regionlog.Config.Prepare].
func (r *rebuild) run(ctx context.Context) error {
	r.mu.Lock()
	old := r.old
	r.mu.Unlock()
	if old != nil {
		start := time.Now()
		r.logger.Info("copying the disk tier to resize it; its Interests are misses meanwhile",
			"from", units.Size(r.plan.found.Size), "to", units.Size(r.cfg.Size))
		if err := r.copyRecords(ctx, old); err != nil {
			return err
		}
		if err := r.replaceOld(); err != nil {
			return err
		}
		r.logger.Info("the disk tier is resized", "took", time.Since(start).Round(time.Millisecond))
	}
	return syncFolder(r.target)
}

// keptOpen lends a device to a log without losing its lock.
type keptOpen struct{ *device.Device }

func (keptOpen) Close() error { return nil }

func (r *rebuild) copyRecords(ctx context.Context, old *device.Device) error {
	survey, err := regionlog.NewSurvey(ctx, old, r.plan.found)
	if err == nil {
		err = r.Truncate(0)
	}
	if err == nil {
		err = create(r.Device, r.plan.layout)
	}
	if err != nil {
		return err
	}
	log := regionlog.New(keptOpen{r.Device}, regionlog.Config{Stored: r.plan.layout, Size: r.cfg.Size, Logger: r.logger})
	err = log.Recover(ctx, func(tiers.RecordID, []byte, []byte) {}, nil)
	if err == nil {
		err = survey.CopyTo(ctx, log)
	}
	return errors.Join(err, log.Close(ctx))
}

func (r *rebuild) replaceOld() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.old == nil {
		return os.ErrClosed
	}
	if err := os.Rename(r.Name(), r.target); err != nil {
		return err
	}
	r.old.Close()
	r.old = nil
	return nil
}

// Close removes a copy that is unfinished.
func (r *rebuild) Close() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.old != nil {
		os.Remove(r.Name())
		r.old.Close()
		r.old = nil
	}
	return r.Device.Close()
}
