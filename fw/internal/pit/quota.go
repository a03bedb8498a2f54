package pit

import "github.com/tierfwd/tierfwd/fw/internal/face"

// The limit counts units. An in-record takes one, and one more for each unitBytes
// of its Interest. An entry with no in-record pays for its name, and one with
// many records for their lists.
const (
	unitBytes = 256
	// UnitMemory bounds the heap that one unit stands for.
	UnitMemory = 1024
	// maxVariants bounds the entries for one name, which differ in their flags,
	// implicit digest or Variant, and so the length of a search. Local faces may
	// make twice as many.
	maxVariants = 256
	// managementOverdraft is how far each shard may pass its share for management.
	managementOverdraft = 256
)

func units(bytes int) int { return 1 + bytes/unitBytes }

// Class says how much of the table a sender may fill.
type Class uint8

const (
	// Stranger is a remote peer that opened its own face. Strangers leave a
	// quarter of the table free.
	Stranger Class = iota
	// Remote is any other remote face. These leave an eighth free.
	Remote
	// Local is an application on this host.
	Local
	// Management is a local application's Interest to the forwarder itself.
	Management
)

// ClassOf returns the class of a face's Interests, other than to management.
func ClassOf(from *face.Face) Class {
	switch {
	case from.Local():
		return Local
	case from.Options().Persistency == face.OnDemand:
		return Stranger
	}
	return Remote
}

// Admits reports whether there is room for an in-record of size bytes, whose name
// has variants other entries. No face may hold more than is left to its class,
// so a flood takes at most half of that, and a second flood half of the rest.
func (s *Shard) Admits(from *face.Face, class Class, size, variants int) bool {
	need, room := units(size), s.room(class)
	switch class {
	case Local:
		variants /= 2
	case Management:
		return need <= room+managementOverdraft && variants < maxVariants
	}
	return need <= room && variants < maxVariants && s.worker.held(from)+need <= room*len(s.table.shards)
}

func (s *Shard) room(class Class) int {
	switch class {
	case Stranger:
		return s.free - s.table.share/4
	case Remote:
		return s.free - s.table.share/8
	}
	return s.free
}

// MayAsk reports whether there is room for the record of an upstream that the
// forwarder asks of its own accord. The entry must have a downstream.
func (s *Shard) MayAsk(e *Entry, to *face.Face) bool {
	return len(e.Out) < cap(e.Out) || e.OutRecord(to) != nil || s.room(ClassOf(e.In[0].Face)) > 0
}

func (s *Shard) charge(payer *face.Face, units int) {
	if units != 0 {
		s.free -= units
		s.worker.charge(payer, units)
	}
}

// chargeOverhead follows a change in an entry's records. Its first downstream
// pays, or else the last that did.
func (s *Shard) chargeOverhead(e *Entry) {
	overhead, payer := (cap(e.Out)+2)/4+cap(e.In)/8, e.payer
	if len(e.In) == 0 {
		overhead += units(len(e.Name))
	} else {
		payer = e.In[0].Face
	}
	if overhead != 0 || e.overhead != 0 {
		s.charge(e.payer, -int(e.overhead))
		s.charge(payer, overhead)
		e.overhead = int32(overhead)
	}
	if e.payer != payer {
		e.payer = payer
	}
}
