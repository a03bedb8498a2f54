package security

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"
)

// anchorSource is a fixed set of anchors, or a file or folder that holds some.
type anchorSource struct {
	path string
	// refresh is how often the path is read again. Zero means never.
	refresh time.Duration
	readAt  time.Time
	anchors []*Certificate
	problem error // what the last reading left out
}

// read replaces the anchors, and reports whether they changed. One that can no
// longer be read is no longer trusted.
func (s *anchorSource) read(now time.Time) (changed bool) {
	before := s.anchors
	s.readAt = now
	s.anchors, s.problem = readAnchors(s.path)
	return !slices.EqualFunc(before, s.anchors, func(a, b *Certificate) bool { return bytes.Equal(a.Wire(), b.Wire()) })
}

// readAnchors returns the certificates that it could read, even with an error.
func readAnchors(path string) (anchors []*Certificate, err error) {
	files := []string{path}
	if stat, err := os.Stat(path); err == nil && stat.IsDir() {
		if files, err = regularFiles(path); err != nil {
			return nil, err
		}
		if len(files) == 0 {
			return nil, fmt.Errorf("%s: holds no certificate", path)
		}
	}
	var problems []error
	for _, file := range files {
		if c, err := LoadCertificate(file); err != nil {
			problems = append(problems, err)
		} else {
			anchors = append(anchors, c)
		}
	}
	return anchors, errors.Join(problems...)
}

func regularFiles(dir string) (files []string, err error) {
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		file := filepath.Join(dir, entry.Name())
		if stat, err := os.Stat(file); err == nil && stat.Mode().IsRegular() {
			files = append(files, file)
		}
	}
	return files, err
}

// LoadAnchors reads certificates from files, and from the files in folders. A
// folder must hold at least one; its other files are skipped.
func LoadAnchors(paths ...string) (anchors []*Certificate, err error) {
	for _, path := range paths {
		found, err := readAnchors(path)
		if len(found) == 0 {
			return nil, err
		}
		anchors = append(anchors, found...)
	}
	return anchors, nil
}

// Anchors returns the certificates that the validator trusts outright. The error
// names the files that its rules list and that could not be read; as in ndn-cxx,
// the validator works without them.
func (v *Validator) Anchors() (anchors []*Certificate, _ error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.refreshAnchors(time.Now())
	var problems []error
	for _, s := range v.sources {
		anchors, problems = append(anchors, s.anchors...), append(problems, s.problem)
	}
	return anchors, errors.Join(problems...)
}

// refreshAnchors needs v.mu.
func (v *Validator) refreshAnchors(now time.Time) {
	for _, s := range v.sources {
		if s.refresh > 0 && now.Sub(s.readAt) >= s.refresh && s.read(now) {
			clear(v.verified)
			v.generation++
		}
	}
}
