package verify

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/tierfwd/tierfwd/cs"
	"github.com/tierfwd/tierfwd/internal/textfile"
	"github.com/tierfwd/tierfwd/ndn"
)

// A disk outlives a config, so it may hold Data from before a prefix was verified,
// or from an anchor that has since been removed. Each disk therefore has a record
// of the prefixes under which all its Data is verified, and by what. At each start:
//
//  1. What this run does not uphold is struck from the records.
//  2. A prefix that some record lacks is dropped as the disks are recovered.
//  3. Once the disks are recovered and synced, the records list this run's prefixes.
//
// A missing or damaged record, or a crash between the steps, only causes an erasure.

const (
	recordVersion = 1
	recordSuffix  = ".verified"
	maxRecord     = 16 << 20
	readyPoll     = 50 * time.Millisecond
)

type record struct {
	Version  int     `json:"version"`
	Prefixes []Basis `json:"prefixes"`
}

// Basis is what the Data under a prefix was verified by.
type Basis struct {
	Prefix ndn.Name `json:"prefix"`
	// Rules and Anchors are SHA-256 digests in hexadecimal.
	Rules   string   `json:"rules"`
	Anchors []string `json:"anchors"`
}

// NewBasis describes a prefix whose validator has these rules, which are empty for
// the short form.
func NewBasis(p Prefix, rules []byte) Basis {
	digest := func(b []byte) string { return fmt.Sprintf("%x", sha256.Sum256(b)) }
	b := Basis{Prefix: p.Name, Rules: digest(rules)}
	anchors, _ := p.Validator.Anchors() // one that cannot be read is not trusted
	for _, anchor := range anchors {
		b.Anchors = append(b.Anchors, digest(anchor.Wire()))
	}
	return b
}

// accepts reports whether all that passed under old would pass under b.
func (b Basis) accepts(old Basis) bool {
	return b.Prefix.Equal(old.Prefix) && b.Rules == old.Rules &&
		!slices.ContainsFunc(old.Anchors, func(anchor string) bool { return !slices.Contains(b.Anchors, anchor) })
}

// recordPath is beside a disk's file. A block device has it in the user's cache
// folder, and none if there is no such folder. A tier without a path has none.
func recordPath(disk string) string {
	if disk == "" {
		return ""
	}
	if resolved, err := filepath.EvalSymlinks(disk); err == nil {
		disk = resolved
	}
	if stat, err := os.Stat(disk); err != nil || stat.Mode().IsRegular() {
		return disk + recordSuffix
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		return ""
	}
	return filepath.Join(cache, "tierfwd", filepath.Base(disk)+recordSuffix)
}

func readRecord(path string) []Basis {
	var r record
	if text, err := textfile.Read(path, maxRecord); err != nil || json.Unmarshal(text, &r) != nil || r.Version != recordVersion {
		return nil
	}
	return r.Prefixes
}

// writeRecord returns once a crash cannot bring the old record back.
func writeRecord(path string, prefixes []Basis) error {
	if len(prefixes) == 0 {
		if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) {
			return nil
		}
	}
	text, err := json.MarshalIndent(record{recordVersion, append([]Basis{}, prefixes...)}, "", "  ")
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = f.Write(append(text, '\n'))
	return errors.Join(err, f.Sync(), f.Close())
}

// Disks brings the disks of a store in line with the verified prefixes.
type Disks struct {
	Store *cs.Store
	// Paths has the file or device of each slow tier, in order.
	Paths    []string
	Prefixes []Basis
}

// Unverified takes step 1, and returns the prefixes for step 2.
// Every start needs it, with or without verified prefixes.
func (d Disks) Unverified() (unverified []ndn.Name, _ error) {
	doubted := make([]bool, len(d.Prefixes))
	for _, disk := range d.Paths {
		path := recordPath(disk)
		old := readRecord(path)
		var upheld []Basis
		for i, b := range d.Prefixes {
			if slices.ContainsFunc(old, b.accepts) {
				upheld = append(upheld, b)
			} else {
				doubted[i] = true
			}
		}
		if err := writeRecord(path, upheld); err != nil {
			return nil, fmt.Errorf("cannot update the record of what is verified on %s: %w", disk, err)
		}
	}
	for i, b := range d.Prefixes {
		if doubted[i] {
			unverified = append(unverified, b.Prefix)
		}
	}
	return unverified, nil
}

// Record takes step 3. It returns early, without an error, if ctx ends.
func (d Disks) Record(ctx context.Context) error {
	for !d.Store.Ready() {
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(readyPoll):
		}
	}
	// Erasing a name that nothing has syncs the tiers.
	if _, _, err := d.Store.Erase(ndn.MustParseName("/localhost/nfd"), 0); err != nil {
		return err
	}
	var errs []error
	for i, tier := range d.Store.Stats().Tiers[1:] {
		if path := recordPath(d.Paths[i]); path != "" && tier.Slow.Fault == "" {
			errs = append(errs, writeRecord(path, d.Prefixes))
		}
	}
	return errors.Join(errs...)
}
