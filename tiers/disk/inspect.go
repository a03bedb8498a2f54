package disk

import (
	"context"
	"encoding/hex"
	"fmt"
	"os"
	"strings"

	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/tiers/internal/device"
	"github.com/tierfwd/tierfwd/tiers/internal/format"
	"github.com/tierfwd/tierfwd/tiers/internal/regionlog"
)

// InspectOptions selects what [Inspect] does beyond reading the summaries.
type InspectOptions struct {
	// Verify reads and checks every packet.
	Verify bool
	// List fills Report.Contents with every record, not only the damaged ones.
	List bool
}

// Report describes a tier as recovery would find it. Sizes are in bytes.
type Report struct {
	Version      int   `json:"version"`
	Size         int64 `json:"size"`
	Capacity     int64 `json:"capacity"`
	RegionSize   int64 `json:"region_size"`
	Regions      int   `json:"regions"`
	RegionsInUse int   `json:"regions_in_use"`
	// Records, Packets and Bytes count what is live.
	Records int   `json:"records"`
	Packets int64 `json:"packets"`
	Bytes   int64 `json:"bytes"`
	// AcceptedBytes and WrittenBytes count from the creation of the tier.
	AcceptedBytes uint64 `json:"accepted_bytes"`
	WrittenBytes  uint64 `json:"written_bytes"`
	// Damaged counts the live records that cannot be served.
	Damaged int `json:"damaged"`
	// JournalLost means that the tier will start empty.
	JournalLost bool    `json:"journal_lost"`
	Contents    []Entry `json:"contents,omitempty"`
}

// Entry is one record of a [Report].
type Entry struct {
	// Name is that of the object, as a URI.
	Name    string `json:"name"`
	Packets int    `json:"packets"`
	Bytes   int64  `json:"bytes"`
	Damaged bool   `json:"damaged"`
}

// Inspect reads a tier that no router has open, and changes nothing.
func Inspect(ctx context.Context, path string, opts InspectOptions) (Report, error) {
	report, err := inspect(ctx, path, opts)
	if err != nil {
		return Report{}, fmt.Errorf("disk tier %s: %w", path, err)
	}
	return report, nil
}

func inspect(ctx context.Context, path string, opts InspectOptions) (Report, error) {
	dev, err := device.Open(path, os.O_RDONLY)
	if err != nil {
		return Report{}, err
	}
	defer dev.Close()
	layout, err := regionlog.ReadSuperblock(dev)
	if err != nil {
		return Report{}, err
	}
	if length, err := dev.Size(); err == nil && length < layout.Size {
		return Report{}, fmt.Errorf("%w: it was cut from %v to %v", format.ErrDamaged, units.Size(layout.Size), units.Size(length))
	}
	survey, err := regionlog.NewSurvey(ctx, dev, layout)
	if err != nil {
		return Report{}, err
	}
	report := Report{
		Version:       layout.Version,
		Size:          layout.Size,
		Capacity:      regionlog.LimitsOf(layout).Capacity,
		RegionSize:    int64(layout.RegionSize),
		Regions:       layout.Regions(),
		RegionsInUse:  survey.RegionsInUse,
		Records:       len(survey.Records) + survey.Unlisted,
		AcceptedBytes: survey.Accepted,
		WrittenBytes:  survey.Written,
		Damaged:       survey.Unlisted,
		JournalLost:   survey.BrokenJournal,
	}
	for _, r := range survey.Records {
		if err := ctx.Err(); err != nil {
			return Report{}, err
		}
		e := Entry{Packets: r.Sizes.Len(), Bytes: int64(r.Footprint())}
		report.Packets += int64(e.Packets)
		report.Bytes += e.Bytes
		if opts.Verify {
			if _, err := survey.Packets(r); err != nil {
				e.Damaged = true
				report.Damaged++
			}
		}
		if opts.List || e.Damaged {
			e.Name = uri(r.Name)
			report.Contents = append(report.Contents, e)
		}
	}
	return report, nil
}

// uri escapes every byte that a terminal could act on.
func uri(name []byte) string {
	if n, err := ndn.DecodeName(name); err == nil {
		return n.String()
	}
	return hex.EncodeToString(name)
}

// Err describes the damage that was found, or is nil.
func (r Report) Err() error {
	switch {
	case r.JournalLost:
		return fmt.Errorf("both copies of the journal are damaged; a router will start with all %v empty", units.Size(r.Size))
	case r.Damaged > 0:
		return fmt.Errorf("%d of %d records are damaged; a router will treat them as misses", r.Damaged, r.Records)
	}
	return nil
}

// String lays the report out for people.
func (r Report) String() string {
	var b strings.Builder
	for _, e := range r.Contents {
		note := ""
		if e.Damaged {
			note = "  DAMAGED"
		}
		fmt.Fprintf(&b, "%9s  %5d packets  %s%s\n", units.Size(e.Bytes).Approx(), e.Packets, e.Name, note)
	}
	fmt.Fprintf(&b, "format    version %d\n", r.Version)
	fmt.Fprintf(&b, "size      %s, of which %s can be filled\n", units.Size(r.Size).Approx(), units.Size(r.Capacity).Approx())
	fmt.Fprintf(&b, "regions   %d of %s, %d in use\n", r.Regions, units.Size(r.RegionSize).Approx(), r.RegionsInUse)
	fmt.Fprintf(&b, "contents  %s: %d packets in %d records\n", units.Size(r.Bytes).Approx(), r.Packets, r.Records)
	fmt.Fprintf(&b, "written   %s, for %s accepted\n", units.Size(r.WrittenBytes).Approx(), units.Size(r.AcceptedBytes).Approx())
	fmt.Fprintf(&b, "damaged   %d records\n", r.Damaged)
	return b.String()
}
