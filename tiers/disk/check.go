package disk

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/tiers/internal/device"
	"github.com/tierfwd/tierfwd/tiers/internal/format"
)

// Check reports what [Open] would refuse if it opened these tiers in turn, and
// changes nothing. A tier that a router has open passes: that is the router whose
// config is being checked.
func Check(configs ...Config) error {
	var faults []error
	var c checker
	for _, cfg := range configs {
		if err := c.check(cfg); err != nil {
			faults = append(faults, fmt.Errorf("disk tier %s: %w", cfg.Path, err))
		}
	}
	return errors.Join(faults...)
}

// checker remembers what the tiers checked so far would take.
type checker struct {
	paths []string
	files []fs.FileInfo
	// taken is the bytes wanted from each file system.
	taken map[uint64]int64
}

func (c *checker) check(cfg Config) error {
	if err := checkConfig(cfg); err != nil {
		return err
	}
	path, existing := resolve(cfg.Path)
	info, err := os.Stat(existing)
	if err != nil {
		return err
	}
	if slices.Contains(c.paths, path) || path == existing && slices.ContainsFunc(c.files, func(f fs.FileInfo) bool { return os.SameFile(f, info) }) {
		return errors.New("is the same file as another tier")
	}
	c.paths, c.files = append(c.paths, path), append(c.files, info)
	if path != existing {
		if err := checkFolder(existing); err != nil {
			return err
		}
		return c.take(existing, cfg.Size, cfg.Size)
	}

	dev, err := device.Peek(path)
	if err != nil {
		return err
	}
	defer dev.Close()
	p, err := planOpen(dev, cfg)
	if err == nil && p.action == copyToNewFile {
		err = checkFolder(filepath.Dir(path))
	}
	if err != nil || dev.Raw {
		return err
	}
	return c.take(path, p.space, cfg.Size)
}

func (c *checker) take(path string, space, size int64) error {
	system, _, err := device.FreeSpace(path)
	if err != nil {
		return err
	}
	if c.taken == nil {
		c.taken = make(map[uint64]int64)
	}
	if err = checkSpace(path, c.taken[system]+space, size); err == nil {
		c.taken[system] += space
	} else if c.taken[system] > 0 {
		err = fmt.Errorf("with the tiers before it, %w", err)
	}
	return err
}

func checkConfig(cfg Config) error {
	switch {
	case cfg.Size < format.MinSize || cfg.Size > format.MaxSize:
		return fmt.Errorf("its size is %v, and must be from %v to %v",
			units.Size(cfg.Size), units.Size(format.MinSize), units.Size(format.MaxSize))
	case cfg.WriteBudget < 0:
		return errors.New("its write budget is negative")
	}
	return cmp.Or(checkDeviceExists(cfg.Path, "/dev"), checkLinks(cfg.Path))
}

// checkLinks refuses a link to a folder that is missing, which is not made. A link
// may name a file that is yet to be made.
func checkLinks(path string) error {
	resolved, existing := resolve(path)
	if resolved == existing || filepath.Dir(resolved) == existing {
		return nil
	}
	for ; path != filepath.Dir(path); path = filepath.Dir(path) {
		target, notLink := os.Readlink(path)
		if _, err := os.Stat(path); notLink == nil && err != nil {
			return fmt.Errorf("the link %s leads to %s, where a folder is missing; mount or make it", path, target)
		}
	}
	return nil
}

// checkDeviceExists keeps a mistyped device from becoming a file in the folder of
// devices, which is in memory.
func checkDeviceExists(path, devices string) error {
	path, existing := resolve(path)
	if path != existing && strings.HasPrefix(path, devices+"/") && !strings.HasPrefix(path, devices+"/shm/") {
		return fmt.Errorf("no such device, and no file is made under %s; lsblk lists the devices", devices)
	}
	return nil
}

// resolve follows the links in a path whose end may not exist yet. It also returns
// the longest part of the result that does exist.
func resolve(path string) (resolved, existing string) {
	if abs, err := filepath.Abs(path); err == nil {
		path = abs
	}
	const maxLinks = 40
	for missing, links := "", 0; ; {
		if found, err := filepath.EvalSymlinks(path); err == nil {
			return filepath.Join(found, missing), found
		}
		parent := filepath.Dir(path)
		target, err := os.Readlink(path)
		switch {
		case err == nil && links < maxLinks:
			if !filepath.IsAbs(target) {
				target = filepath.Join(parent, target)
			}
			path, links = target, links+1
		case parent == path:
			return filepath.Join(path, missing), path
		default:
			path, missing = parent, filepath.Join(filepath.Base(path), missing)
		}
	}
}

func checkFolder(path string) error {
	if info, err := os.Stat(path); err == nil && !info.IsDir() {
		return fmt.Errorf("cannot make its folder: %s is a file", path)
	}
	if err := unix.Access(path, unix.W_OK|unix.X_OK); err != nil {
		return fmt.Errorf("no file can be made in %s: %w", path, err)
	}
	return nil
}

// checkSpace asks whether the file system of a path has some more space, for a file
// of that size.
func checkSpace(path string, space, size int64) error {
	var limit unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_FSIZE, &limit) == nil && uint64(size) > limit.Cur {
		return fmt.Errorf("needs %v, and files are limited to %v; raise the limit (ulimit -f, LimitFSIZE=) or lower its size",
			units.Size(size), units.Size(limit.Cur).Approx())
	}
	_, free, err := device.FreeSpace(path)
	if err == nil && space > free {
		needs := units.Size(max(space, size))
		return fmt.Errorf("needs %v, %v free; lower its size (--disk) or choose another path", needs, (needs - units.Size(space-free)).Approx())
	}
	return err
}
