package fileserver

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// MaxListing bounds the bytes of a folder's listing, at both ends.
const MaxListing = 64 << 20

// Entry is a file or folder in a listing.
type Entry struct {
	Name   string
	Folder bool
}

// ValidName reports whether name is one element of a path that stays in its folder.
func ValidName(name string) bool {
	return name != "" && name != "." && name != ".." && !strings.ContainsAny(name, "/\x00")
}

// Append encodes the entry onto a listing.
func (e Entry) Append(dst []byte) []byte {
	if dst = append(dst, e.Name...); e.Folder {
		dst = append(dst, '/')
	}
	return append(dst, 0)
}

// DecodeListing returns the entries in order of name. Each has a [ValidName],
// and no two have the same.
func DecodeListing(listing string) ([]Entry, error) {
	var entries []Entry
	for listing != "" {
		line, rest, ended := strings.Cut(listing, "\x00")
		if !ended {
			return nil, errors.New("its last entry has no end")
		}
		listing = rest
		name, folder := strings.CutSuffix(line, "/")
		if !ValidName(name) {
			return nil, fmt.Errorf("%.100q is not the name of a file in the folder", line)
		}
		entries = append(entries, Entry{name, folder})
	}
	slices.SortFunc(entries, func(a, b Entry) int { return strings.Compare(a.Name, b.Name) })
	for i := 1; i < len(entries); i++ {
		if entries[i].Name == entries[i-1].Name {
			return nil, fmt.Errorf("it has %.100q twice", entries[i].Name)
		}
	}
	return entries, nil
}
