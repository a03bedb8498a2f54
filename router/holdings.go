package router

import (
	"cmp"
	"encoding/json"
	"errors"
	"math"
	"time"

	"github.com/tierfwd/tierfwd/cs"
	"github.com/tierfwd/tierfwd/internal/status"
	"github.com/tierfwd/tierfwd/internal/wire/fileserver"
	"github.com/tierfwd/tierfwd/ndn"
)

// A page of holdings ends at the first of these, since other commands wait for it.
const (
	pageObjects = 512
	pageTime    = 50 * time.Millisecond
)

// holdings serves [status.HoldingsDataset].
func (d *Router) holdings(query ndn.Name) ([]byte, error) {
	prefix, badPrefix := ndn.DecodeName(query.At(0).Value)
	after, badAfter := ndn.DecodeName(query.At(1).Value)
	if err := errors.Join(badPrefix, badAfter); err != nil {
		return nil, err
	}
	objects := d.store.List(prefix, after, pageObjects)
	page, start, previous := status.Holdings{Files: []status.File{}}, time.Now(), status.FileOf(after)
	for i, o := range objects {
		if o.Packets > 0 && !fileserver.IsMetadata(o.Name.At(-3)) {
			packets := uint64(o.Packets)
			part := status.File{Name: status.FileOf(o.Name), Packets: packets, Bytes: o.Size, Tiers: map[string]uint64{cmp.Or(o.Tier, status.Staged): packets}}
			if !part.Name.Equal(previous) {
				part.Segments, part.Size = d.fileSize(o)
			}
			page.Add(part)
			previous = part.Name
		}
		if i+1 == pageObjects || time.Since(start) > pageTime {
			page.Next = o.Name
			break
		}
	}
	return json.Marshal(page)
}

// fileSize reads what one packet of an object says about its file.
func (d *Router) fileSize(o cs.Object) (segments uint64, size int64) {
	var data ndn.Data
	if data.Decode(d.store.Peek(o.Name)) != nil {
		return 0, 0
	}
	n, segmented := data.Name.At(-1).Number(ndn.TypeSegment)
	last, known := data.FinalBlock.Number(ndn.TypeSegment)
	switch {
	case !segmented, known && last == 0:
		return 1, int64(len(data.Content))
	case !known || last >= math.MaxInt64/ndn.MaxPacketSize:
		return 0, 0
	case n == last: // it may be shorter than the others
		return last + 1, 0
	}
	return last + 1, int64(last+1) * int64(len(data.Content))
}

// isPrefix reports whether name only leads to an object, and is not its file's
// name with or without the version.
func isPrefix(name ndn.Name, o cs.Object) bool {
	file := status.FileOf(o.Name)
	if unversioned, last := file.Split(); last.Type == ndn.TypeVersion {
		file = unversioned
	}
	return len(name) < len(file)
}
