package status

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/ndn"
)

// HoldingsDataset gives one page of [Holdings]. Its argument is a [HoldingsQuery].
const HoldingsDataset = "holdings"

// HoldingsQuery asks for the page that follows after, or for the first if that is empty.
func HoldingsQuery(prefix, after ndn.Name) ndn.Name {
	return ndn.Name{}.Append(ndn.Component{Type: ndn.TypeGeneric, Value: prefix}, ndn.Component{Type: ndn.TypeGeneric, Value: after})
}

// Holdings is the files that a store has under a prefix, in order of name. It
// leaves out the packets of version discovery.
type Holdings struct {
	Files []File `json:"files"`
	// Next is set if there may be more. A large file can go on in the next page.
	Next ndn.Name `json:"next,omitempty"`
}

// File is the packets that share a name up to a segment number, or any other one packet.
type File struct {
	Name ndn.Name `json:"name"`
	// Segments and Size are of the whole file, and 0 if its packets do not say.
	// Size takes the last of several segments to be full.
	Segments uint64 `json:"segments"`
	Size     int64  `json:"size"`
	// Packets are held, and take Bytes of the store, overhead included.
	Packets uint64 `json:"packets"`
	Bytes   int64  `json:"bytes"`
	// Tiers counts the packets by tier, and under [Staged] those that are in none.
	Tiers map[string]uint64 `json:"tiers"`
}

// Staged stands for recently passed Data that the policy has put in no tier.
const Staged = "staged"

// Add appends a file, or a further part of the last one.
func (h *Holdings) Add(part File) {
	if n := len(h.Files); n > 0 && h.Files[n-1].Name.Equal(part.Name) {
		h.Files[n-1].add(part)
	} else {
		h.Files = append(h.Files, part)
	}
}

func (f *File) add(part File) {
	f.Segments, f.Size = cmp.Or(f.Segments, part.Segments), cmp.Or(f.Size, part.Size)
	f.Packets, f.Bytes = f.Packets+part.Packets, f.Bytes+part.Bytes
	if f.Tiers == nil {
		f.Tiers = map[string]uint64{}
	}
	for tier, packets := range part.Tiers {
		f.Tiers[tier] += packets
	}
}

// Summary is one line about all the files.
func (h Holdings) Summary() string {
	if len(h.Files) == 0 {
		return "no files"
	}
	var sum File
	whole := 0
	for _, f := range h.Files {
		if sum.add(f); f.Packets == f.Segments {
			whole++
		}
	}
	files := fmt.Sprintf("%d files", len(h.Files))
	if len(h.Next) > 0 {
		files = "the first " + files
	} else if len(h.Files) == 1 {
		files = "1 file"
	}
	return fmt.Sprintf("%s, %d whole, taking %s: %s", files, whole, units.Size(sum.Bytes).Approx(), sum.Places())
}

// ApproxSize is "?" if the size is not known.
func (f File) ApproxSize() string {
	if f.Size == 0 && f.Segments != 1 {
		return "?"
	}
	return units.Size(f.Size).Approx()
}

// Share is how much of the file is held. It is rounded down, so 100% means all.
func (f File) Share() string {
	switch {
	case f.Segments == 0:
		return "?"
	case 100*f.Packets < f.Segments:
		return "<1%"
	}
	return fmt.Sprintf("%d%%", 100*f.Packets/f.Segments)
}

// Places names the tiers, the fullest first.
func (f File) Places() string {
	tiers := slices.SortedFunc(maps.Keys(f.Tiers), func(a, b string) int { return cmp.Or(cmp.Compare(f.Tiers[b], f.Tiers[a]), cmp.Compare(a, b)) })
	if len(tiers) > 1 {
		for i, tier := range tiers {
			tiers[i] = fmt.Sprintf("%s %.0f%%", tier, 100*float64(f.Tiers[tier])/float64(f.Packets))
		}
	}
	return strings.Join(tiers, ", ")
}

// FileOf is the name of the file that a packet belongs to.
func FileOf(packet ndn.Name) ndn.Name {
	if file, last := packet.Split(); last.Type == ndn.TypeSegment {
		return file
	}
	return packet
}
