package partial

import (
	"os"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// originAttribute is the extended attribute that holds [Origin.Version]. The 1 is
// the version of its format.
const originAttribute = "user.fwd.origin.1"

// Origin is what a finished file is a copy of.
type Origin struct {
	// Version is any text that identifies the content.
	Version string
	// Size is negative, and ModTime zero, when not known.
	Size    int64
	ModTime time.Time
	// Verified says that the content's signatures were, or must have been, checked.
	Verified bool
}

func (o Origin) attribute() string {
	if o.Verified {
		return digest(o.Version) + " verified"
	}
	return digest(o.Version)
}

// SetOrigin follows the last Write, and lets [Unchanged] recognise the file. What
// the file system cannot record only costs a later download.
func (f *File) SetOrigin(o Origin) {
	_ = unix.Fsetxattr(int(f.part.Fd()), originAttribute, []byte(o.attribute()), 0)
	_ = f.root.Chtimes(f.name+partSuffix, time.Time{}, o.ModTime)
}

// Unchanged reports whether a file has the origin's size and time, and is not
// recorded as a copy of another version. Size and time alone would miss a file
// that was replaced by one with the same.
func Unchanged(root *os.Root, path string, o Origin) bool {
	info, err := root.Lstat(path)
	if err != nil || !info.Mode().IsRegular() || info.Size() != o.Size || !sameTime(info.ModTime(), o.ModTime) {
		return false
	}
	file, err := root.OpenFile(path, os.O_RDONLY|unix.O_NONBLOCK, 0)
	if err != nil {
		return false
	}
	defer file.Close()
	recorded := make([]byte, 128)
	n, err := unix.Fgetxattr(int(file.Fd()), originAttribute, recorded)
	if err != nil {
		return !o.Verified
	}
	return strings.HasPrefix(string(recorded[:n]), o.attribute())
}

// sameTime allows for the coarser clocks of some file systems.
func sameTime(stored, exact time.Time) bool {
	steps := []time.Duration{1, 100, time.Microsecond, 10 * time.Millisecond, time.Second, 2 * time.Second}
	return slices.ContainsFunc(steps, func(step time.Duration) bool { return stored.Equal(exact.Truncate(step)) })
}
