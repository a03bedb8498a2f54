package disk

import (
	"log/slog"
	"os"

	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/tiers/internal/device"
)

// watchedFile is a device that other programs may cut short, delete or replace while
// the tier runs.
type watchedFile struct {
	*device.Device
	path   string
	size   int64
	logger *slog.Logger
	// unlinked and cut are set once that has been logged, until it is over.
	unlinked, cut bool
}

// ReadAt reads zeros past the end of a file. They fail their checksums, so records
// that were cut off count as damaged, and the drive is not taken for failing.
func (f *watchedFile) ReadAt(b []byte, at int64) (int, error) {
	n, err := f.Device.ReadAt(b, at)
	if err == nil || f.Raw {
		return n, err
	}
	if length, sizeErr := f.Size(); sizeErr != nil || length > at+int64(n) {
		return n, err
	}
	clear(b[n:])
	return len(b), nil
}

// check is [regionlog.Config.Watch].
func (f *watchedFile) check() (lostContents bool) {
	info, err := f.Stat()
	if err != nil || f.Raw {
		return false
	}
	named, err := os.Stat(f.path)
	unlinked := os.IsNotExist(err) || err == nil && !os.SameFile(info, named)
	if unlinked && !f.unlinked {
		f.logger.Error("the disk tier's file was deleted, moved or replaced; the router goes on using it, but the next start will not find it",
			"remedy", "move it back or restart the router, and keep cleaning jobs away from its folder")
	}
	f.unlinked = unlinked

	cut := info.Size() < f.size
	if cut && !f.cut {
		f.logger.Error("the disk tier's file was cut short; it is extended again, and the records that were lost are misses",
			"length", units.Size(info.Size()).Approx(), "remedy", "keep other programs from writing to it")
	}
	f.cut = cut && f.Allocate(f.size) != nil
	return cut
}
