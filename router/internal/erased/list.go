// Package erased makes an erasure hold for a tier that missed it: one that was
// offline, still recovering, or left out of that run.
//
// A file lists the erased prefixes in order, and how far through the list each tier
// is. A tier drops what it has missed while it is recovered. docs/formats.md has the
// file's format.
package erased

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"github.com/tierfwd/tierfwd/internal/textfile"
	"github.com/tierfwd/tierfwd/ndn"
)

const (
	version = 1
	// Past maxErasures the oldest are joined under a shorter prefix, and past maxTiers
	// the tier that is furthest behind starts again from the top. Both only erase more.
	maxErasures, maxTiers = 1024, 256
	// A longer prefix is cut to its first components.
	maxPrefixBytes = 1024
	maxFile        = 8 << 20
)

type contents struct {
	Version int `json:"version"`
	// Erasures has rising serials.
	Erasures []erasure `json:"erasures"`
	// Applied has, for a tier's identity, the serial up to which it is durably erased.
	Applied map[string]uint64 `json:"applied"`
}

type erasure struct {
	Serial uint64   `json:"serial"`
	Prefix ndn.Name `json:"prefix"`
}

func (c *contents) latest() uint64 {
	if len(c.Erasures) == 0 {
		return 0
	}
	return c.Erasures[len(c.Erasures)-1].Serial
}

// List is the erasures of one router. Its methods may run concurrently.
type List struct {
	path              string
	segmentsPerObject uint64
	log               *slog.Logger

	released chan struct{}
	// discarded is written before released is closed.
	discarded []ndn.Name

	mu       sync.Mutex
	contents contents
	present  []*guardedTier
	failing  bool // the last save failed, and that was logged
}

// Load reads a list, and changes nothing. With no path the list is not kept.
func Load(path string, segmentsPerObject int, log *slog.Logger) (*List, error) {
	l := &List{path: path, segmentsPerObject: uint64(segmentsPerObject), log: log, released: make(chan struct{})}
	// Lstat also fails under a folder that cannot be entered, where no list can be.
	if _, err := os.Lstat(path); err == nil {
		if err := l.read(); err != nil {
			return nil, fmt.Errorf("%s, the list of erased prefixes: %w; mend it, or remove it and erase those prefixes again", path, err)
		}
	}
	if l.contents.Version = version; l.contents.Applied == nil {
		l.contents.Applied = map[string]uint64{}
	}
	return l, nil
}

func (l *List) read() error {
	text, err := textfile.Read(l.path, maxFile)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	if err == nil {
		err = json.Unmarshal(text, &l.contents)
	}
	switch {
	case l.contents.Version > version:
		return fmt.Errorf("it has version %d, and this release reads up to %d", l.contents.Version, version)
	case err != nil:
		return err
	case l.contents.Version != version:
		return errors.New("it has no version")
	}
	slices.SortFunc(l.contents.Erasures, func(a, b erasure) int { return cmp.Compare(a.Serial, b.Serial) })
	if l.contents.latest() > math.MaxInt64 {
		return errors.New("a serial is too large")
	}
	for tier, serial := range l.contents.Applied { // entries may have been removed by hand
		l.contents.Applied[tier] = min(serial, l.contents.latest())
	}
	return nil
}

// Add records that everything under a prefix was erased. durable says that each of
// this run's tiers is recovered, and has been synced since.
func (l *List) Add(prefix ndn.Name, durable bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for len(prefix) > maxPrefixBytes {
		prefix = prefix.Prefix(prefix.Len() - 1)
	}
	c := &l.contents
	added := erasure{c.latest() + 1, prefix.Clone()}
	c.Erasures = append(slices.DeleteFunc(c.Erasures, func(e erasure) bool { return e.Prefix.HasPrefix(prefix) }), added)
	for len(c.Erasures) > maxErasures {
		oldest, next := c.Erasures[0], &c.Erasures[1]
		for !oldest.Prefix.HasPrefix(next.Prefix) {
			next.Prefix = next.Prefix.Prefix(next.Prefix.Len() - 1)
		}
		c.Erasures = slices.Delete(c.Erasures, 0, 1)
	}
	if durable {
		for _, tier := range l.present {
			c.Applied[tier.identity] = added.Serial
		}
	}
	l.save()
}

// missed returns the prefixes that a tier has yet to erase, and the last serial.
func (l *List) missed(tier string) (prefixes []ndn.Name, upTo uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, e := range l.contents.Erasures {
		if e.Serial > l.contents.Applied[tier] {
			prefixes = append(prefixes, e.Prefix)
		}
	}
	return prefixes, l.contents.latest()
}

func (l *List) markApplied(tier string, serial uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.contents.Applied[tier] = max(l.contents.Applied[tier], serial)
	l.save()
}

func (l *List) save() {
	applied := l.contents.Applied
	for len(applied) > maxTiers {
		delete(applied, slices.MinFunc(slices.Collect(maps.Keys(applied)), func(a, b string) int { return cmp.Compare(applied[a], applied[b]) }))
	}
	if l.path == "" {
		return
	}
	text, err := json.Marshal(l.contents)
	if err == nil {
		err = replaceFile(l.path, append(text, '\n'))
	}
	if err != nil && !l.failing {
		l.log.Warn("cannot save the list of erased prefixes, so a tier that is offline or left out will keep the Data",
			"error", err, "remedy", "set store.erase_list to a file that the router can write")
	}
	l.failing = err != nil
}

// replaceFile leaves the old text or the new one, whenever the power fails.
func replaceFile(path string, text []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	file, err := os.OpenFile(path+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = file.Write(text)
	if err = errors.Join(err, file.Sync(), file.Close()); err == nil {
		err = os.Rename(file.Name(), path)
	}
	if err != nil {
		os.Remove(file.Name())
		return err
	}
	folder, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer folder.Close()
	return folder.Sync()
}
