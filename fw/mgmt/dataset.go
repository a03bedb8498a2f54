package mgmt

import (
	"bytes"
	"slices"
	"sync"
	"time"

	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
)

// A snapshot is kept for its later segments until it has gone unread for its
// lifetime, or newer ones need the room. The newest is kept whatever its size.
// Snapshots with the same content share it.
const (
	snapshotLifetime    = 15 * time.Second
	maxSnapshots        = 1024
	maxSnapshotsPerFace = 32
	maxSnapshotBytes    = 64 << 20

	maxSegmentSize = 8000
	minSegmentSize = 256
)

// dataset encodes a snapshot. Its argument is the component after its name.
type dataset func(argument ndn.Component) ([]byte, error)

func (m *Manager) datasetTable() map[string]dataset {
	// A large table takes memory to encode, so clients take turns.
	var large sync.Mutex
	inTurn := func(encode dataset) dataset {
		return func(argument ndn.Component) ([]byte, error) {
			large.Lock()
			defer large.Unlock()
			return encode(argument)
		}
	}
	table := map[string]dataset{
		"status/general":       m.generalStatus,
		"faces/list":           m.listFaces,
		"faces/query":          m.queryFaces,
		"faces/channels":       m.listChannels,
		"fib/list":             inTurn(m.listFIB),
		"rib/list":             inTurn(m.listRoutes),
		"strategy-choice/list": inTurn(m.listStrategies),
		"cs/info":              m.describeStore,
	}
	for key, extra := range m.cfg.Datasets {
		table[nfd.Product+"/"+ndn.Generic(key).String()] = func(argument ndn.Component) ([]byte, error) {
			name, err := ndn.DecodeName(argument.Value)
			if err != nil {
				return nil, refuse(nfd.StatusMalformed, "%v", err)
			}
			return extra(name)
		}
	}
	return table
}

// serveDataset makes a new snapshot for every request that names none, so that
// a list shows each command answered before it.
func (m *Manager) serveDataset(r *request, encode dataset) {
	name, last := r.Name.Split()
	segment, hasSegment := last.Number(ndn.TypeSegment)
	var s *snapshot
	switch {
	case hasSegment:
		s = m.snapshots.find(name)
	case last.Type == ndn.TypeVersion:
		s = m.snapshots.find(r.Name)
	case !r.CanBePrefix:
		m.fail(r, refuse(nfd.StatusMalformed, "a dataset needs CanBePrefix"))
		return
	case segmentSize(r.Name) < minSegmentSize:
		m.fail(r, refuse(nfd.StatusNameTooLong, "the name leaves no room for the dataset"))
		return
	default:
		content, err := encode(r.Name.At(4))
		if err != nil {
			m.fail(r, err)
			return
		}
		s = m.snapshots.add(r, content)
	}
	switch {
	case s == nil:
		m.face.Inject(r.nack(lp.NoRoute))
	case segment <= s.lastSegment():
		m.send(s.segment(segment))
	}
	// A segment past the end gets no answer: a pipelining client may ask for one
	// before it knows the end, and would take a Nack for a failure.
}

func segmentSize(name ndn.Name) int {
	return min(maxSegmentSize, ndn.MaxPacketSize-replyOverhead-len(name))
}

type snapshot struct {
	name        ndn.Name // ends in its version
	content     []byte
	segmentSize int
	face        uint64
	read        time.Time // guarded by snapshots.mu
}

func (s *snapshot) lastSegment() uint64 { return uint64(max(len(s.content)-1, 0) / s.segmentSize) }

// segment states the final segment in each, which ndnd's client needs.
func (s *snapshot) segment(n uint64) *ndn.Data {
	rest := s.content[int(n)*s.segmentSize:]
	return &ndn.Data{
		Name: s.name.Append(ndn.Number(ndn.TypeSegment, n)), Content: rest[:min(len(rest), s.segmentSize)],
		FinalBlock: ndn.Number(ndn.TypeSegment, s.lastSegment()),
	}
}

type snapshots struct {
	mu      sync.Mutex
	kept    []*snapshot // oldest first
	version uint64
}

func (t *snapshots) add(r *request, content []byte) *snapshot {
	t.mu.Lock()
	defer t.mu.Unlock()
	now := time.Now()
	t.version = max(t.version+1, uint64(now.UnixMilli()))
	if i := slices.IndexFunc(t.kept, func(s *snapshot) bool { return bytes.Equal(s.content, content) }); i >= 0 {
		content = t.kept[i].content
	}
	added := &snapshot{r.Name.Append(ndn.Number(ndn.TypeVersion, t.version)), content, segmentSize(r.Name), r.face, now}
	t.kept = append(t.kept, added)

	own := 0
	for _, s := range t.kept {
		if s.face == r.face {
			own++
		}
	}
	// The asking face gives up its own first, so that a flood spares other readers.
	for len(t.kept) > 1 && (own > maxSnapshotsPerFace || len(t.kept) > maxSnapshots || t.bytes() > maxSnapshotBytes) {
		oldest := 0
		if own > 1 {
			oldest = slices.IndexFunc(t.kept, func(s *snapshot) bool { return s.face == r.face })
			own--
		}
		t.kept = slices.Delete(t.kept, oldest, oldest+1)
	}
	return added
}

func (t *snapshots) bytes() (total int) {
	counted := make(map[*byte]bool, len(t.kept))
	for _, s := range t.kept {
		if len(s.content) > 0 && !counted[&s.content[0]] {
			counted[&s.content[0]] = true
			total += cap(s.content)
		}
	}
	return total
}

func (t *snapshots) find(name ndn.Name) *snapshot {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, s := range slices.Backward(t.kept) {
		if s.name.Equal(name) {
			s.read = time.Now()
			return s
		}
	}
	return nil
}

func (t *snapshots) expire(now time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.kept = slices.DeleteFunc(t.kept, func(s *snapshot) bool { return now.Sub(s.read) >= snapshotLifetime })
}
