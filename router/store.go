package router

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/tierfwd/tierfwd/cs"
	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/router/config"
	"github.com/tierfwd/tierfwd/router/internal/erased"
	"github.com/tierfwd/tierfwd/tiers"
	"github.com/tierfwd/tierfwd/tiers/disk"
)

// maxDefaultDisks is how many daemons of one user can do without naming a disk.
const maxDefaultDisks = 64

func (d *Router) openStore(cfg config.Config) (err error) {
	s := cfg.Store
	if err := d.checkMemory(s); err != nil {
		return err
	}
	if d.erased, err = loadErased(cfg, d.log); err != nil {
		return err
	}
	names := s.TierNames()
	levels := []cs.Tier{storeTier(names[0], s.DRAM, s.DRAM.Size)}
	defer func() {
		if err != nil { // no store has taken them
			closeDisks(levels[1:], s)
		}
	}()
	for i, c := range s.Disks {
		level := storeTier(names[i+1], c.Tier, c.Capacity)
		level.MaxIndex, level.WriteBudget = int64(c.MaxIndex), float64(c.WriteBudget)/(24*time.Hour).Seconds()
		if level.Slow, err = d.openDisk(c, cfg.Extensions); err != nil {
			return err
		}
		level.Slow = d.erased.Guard(level.Slow, c.Type+":"+cmp.Or(c.Path, level.Name))
		levels = append(levels, level)
	}
	d.store, err = cs.New(cs.Config{
		Tiers: levels,
		Policy: func(cache *policy.Cache) (policy.Policy, error) {
			d.plane.summarize(cache)
			random := rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64()))
			p, err := policy.New(cfg.Policy, policy.Env{Cache: cache, Rand: random, Scores: d.plane.Tables(), Types: cfg.Extensions.Policies})
			if err == nil {
				d.state = d.openState(s, p)
			}
			return p, err
		},
		Tick:              cfg.VIP.Slot,
		SegmentsPerObject: s.SegmentsPerObject,
		ObjectSize:        int64(s.ObjectSize),
		Staging:           int64(s.Staging),
		Borrow:            int64(s.Borrow),
		ReadTimeout:       s.ReadTimeout,
		Logger:            d.log,
		OnRequest:         d.plane.demand,
		ResponseTime:      func(name ndn.Name) time.Duration { return d.forwarder.ResponseTime(name) },
	})
	return err
}

func closeDisks(levels []cs.Tier, s config.Store) {
	ctx, cancel := context.WithTimeout(context.Background(), s.SaveTimeout)
	defer cancel()
	for _, level := range levels {
		_ = level.Slow.Close(ctx) // nothing was written
	}
}

func storeTier(name string, t config.Tier, capacity units.Size) cs.Tier {
	return cs.Tier{
		Tier: policy.Tier{
			Name: name, Capacity: int64(capacity), ReadRate: float64(t.ReadRate),
			AdmissionCost: t.AdmissionCost, EvictionCost: t.EvictionCost, StorageCost: t.StorageCost,
		},
		EmulateReadRate: float64(t.EmulateReadRate), EmulateWriteRate: float64(t.EmulateWriteRate),
	}
}

// loadErased reads the list of erased prefixes. By default a router finds its own by
// its socket, since its disks may differ from run to run.
func loadErased(cfg config.Config, log *slog.Logger) (*erased.List, error) {
	path := cfg.Store.EraseList
	if cache, err := os.UserCacheDir(); path == "" && err == nil {
		path = filepath.Join(cache, "tierfwd", fmt.Sprintf("erased-%08x.json", crc32.ChecksumIEEE([]byte(cfg.Faces.Unix.Path))))
	}
	if path == config.Off {
		path = ""
	}
	return erased.Load(path, cfg.Store.SegmentsPerObject, log)
}

// defaultDisk is the nth file that a router without a path for its disk tries.
func defaultDisk(n int) (string, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", fmt.Errorf("no folder for the disk tier: %w; give --disk PATH:SIZE or --disk off", err)
	}
	name := "disk.bin"
	if n > 1 {
		name = fmt.Sprintf("disk-%d.bin", n)
	}
	return filepath.Join(cache, "tierfwd", name), nil
}

// openDisk opens a tier. Without a path it takes the first of the user's default
// files that no other daemon has.
func (d *Router) openDisk(c config.Disk, e config.Extensions) (tiers.Slow, error) {
	if open, _ := e.Tier(c.Type, c.Settings); open != nil { // the config is checked
		d.diskPaths = append(d.diskPaths, c.Path)
		return open(tiers.Options{Path: c.Path, Size: int64(c.Size), WriteBudget: int64(c.WriteBudget), Logger: d.log})
	}
	if c.Path != "" {
		return d.openDiskAt(c.Path, c)
	}
	for n := 1; ; n++ {
		path, err := defaultDisk(n)
		if err != nil {
			return nil, err
		}
		slow, err := d.openDiskAt(path, c)
		switch {
		case err == nil:
			return slow, nil
		case !errors.Is(err, disk.ErrInUse) || n == maxDefaultDisks:
			return nil, fmt.Errorf("%w (this is the default disk tier: give --disk PATH:SIZE or --disk off)", err)
		}
	}
}

func (d *Router) openDiskAt(path string, c config.Disk) (tiers.Slow, error) {
	_, err := os.Lstat(path)
	isNew := errors.Is(err, fs.ErrNotExist)
	d.noteNewFolders(path)
	slow, err := disk.Open(disk.Config{Path: path, Size: int64(c.Size), WriteBudget: int64(c.WriteBudget), Logger: d.log})
	if err != nil {
		return nil, err
	}
	if d.diskPaths = append(d.diskPaths, path); isNew {
		d.created = append(d.created, path)
	}
	return slow, nil
}

// noteNewFolders records the folders that making a file at path will add.
func (d *Router) noteNewFolders(path string) {
	at := len(d.created)
	for dir := filepath.Dir(path); dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Lstat(dir); !errors.Is(err, fs.ErrNotExist) {
			break
		}
		d.created = slices.Insert(d.created, at, dir)
	}
}
