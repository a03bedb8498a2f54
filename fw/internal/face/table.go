// Package face holds a forwarder's faces and their link layer: the table, each
// face's settings and counters, and NDNLPv2 in both directions. It knows nothing
// of sockets or of names.
package face

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tierfwd/tierfwd/fw/internal/drop"
	"github.com/tierfwd/tierfwd/fw/internal/task"
	"github.com/tierfwd/tierfwd/fw/internal/transport"
)

// Face IDs below FirstID are reserved, as in NFD.
const (
	InternalID = 1
	StoreID    = 254
	NullID     = 255
	FirstID    = 256
)

// Errors that package fw passes on.
var (
	ErrClosed      = errors.New("the forwarder is closed")
	ErrUnsupported = errors.New("unsupported")
	ErrExists      = errors.New("the face exists")
	ErrLimit       = errors.New("limit reached")
)

// Event is what happened to a face. The values are those of NFD's management.
type Event uint8

// The events.
const (
	Created Event = iota + 1
	Destroyed
	Up
	Down
)

// Config sets up a Table.
type Config struct {
	Logger   *slog.Logger
	Started  time.Time
	MaxFaces int
	// FaceQueue and TotalQueue are as in fw.Config.
	FaceQueue, TotalQueue int
	IdleTimeout           time.Duration
	Drops                 *drop.Counters
	Tasks                 *task.Group
	// NewBatch returns a batch that leads to the pipelines.
	NewBatch func() *Batch
	// OnClose runs when a face has closed, before it leaves the table.
	OnClose func(*Face)
}

type watcher func(Event, *Face)

// Table holds the faces. Its methods may run concurrently.
type Table struct {
	cfg     Config
	batches sync.Pool
	queues  transport.Budget

	// changing orders additions, removals and their events. It comes before mu.
	changing sync.Mutex
	nextID   uint64
	watchers []*watcher

	mu    sync.RWMutex
	byID  map[uint64]*Face
	byKey map[Key]*Face
	gone  Traffic // of the faces that have closed

	changes atomic.Uint64

	siblingsMu sync.Mutex // held by writers
	siblings   atomic.Pointer[[]*Face]
}

// NewTable returns a table with the two faces that NFD always has.
func NewTable(cfg Config) *Table {
	t := &Table{cfg: cfg, nextID: FirstID, byID: make(map[uint64]*Face), byKey: make(map[Key]*Face)}
	t.queues.PerConn, t.queues.Total = cfg.FaceQueue, cfg.TotalQueue
	t.batches.New = func() any { return cfg.NewBatch() }
	t.siblings.Store(new([]*Face))
	for id, uri := range map[uint64]string{StoreID: "contentstore://", NullID: "null://"} {
		spec := Spec{ReservedID: id, URI: uri, LocalURI: uri, Local: true}
		_, _ = t.Add(spec, Options{Persistency: Permanent}, transport.Func(func([]byte) {})) // these options are valid
	}
	return t
}

// Add enters a face. conn is nil if the face starts down; on an error, it stays
// the caller's. With ErrExists the result is the face that exists.
func (t *Table) Add(spec Spec, o Options, conn transport.Conn) (*Face, error) {
	if err := spec.CheckOptions(&o); err != nil {
		return nil, err
	}
	face := &Face{table: t, id: spec.ReservedID, spec: spec, redial: make(chan struct{}, 1)}
	face.options.Store(&o)
	face.sequence.Store(rand.Uint64() >> 1)
	face.heard.Store(int64(time.Since(t.cfg.Started)))
	if conn != nil {
		face.conn.Store(&conn)
	}
	face.mu.Lock()
	defer face.mu.Unlock()
	if other, err := t.enter(face, o.Persistency == OnDemand && !spec.Local); err != nil {
		return other, err
	}
	face.applyOptions(Options{})
	return face, nil
}

func (t *Table) enter(face *Face, byRemotePeer bool) (*Face, error) {
	t.changing.Lock()
	defer t.changing.Unlock()
	limit := t.cfg.MaxFaces
	if byRemotePeer {
		limit -= limit / 4
	}
	switch other := t.byKey[face.spec.Key]; {
	case t.cfg.Tasks.Context().Err() != nil:
		return nil, ErrClosed
	case other != nil:
		return other, fmt.Errorf("%s: %w", face.spec.URI, ErrExists)
	case face.id != 0 && t.byID[face.id] == nil:
	case len(t.byID) >= limit && !face.spec.PastLimit:
		t.cfg.Drops[drop.FaceLimit].Add(1)
		return nil, fmt.Errorf("%w: %d faces", ErrLimit, limit)
	default:
		face.id = t.nextID
		t.nextID++
	}
	face.ctx, face.cancel = context.WithCancel(t.cfg.Tasks.Context())
	t.mu.Lock()
	t.byID[face.id] = face
	if face.spec.Key != (Key{}) {
		t.byKey[face.spec.Key] = face
	}
	t.mu.Unlock()
	t.cfg.Logger.Debug("face created", "face", face.id, "uri", face.spec.URI)
	t.notify(Created, face)
	return nil, nil
}

func (t *Table) remove(face *Face, why string) {
	t.changing.Lock()
	defer t.changing.Unlock()
	t.mu.Lock()
	delete(t.byID, face.id)
	delete(t.byKey, face.spec.Key)
	t.gone.add(face.traffic.load())
	t.mu.Unlock()
	if face.Options().Sibling != 0 {
		t.listSiblings()
	}
	t.cfg.Logger.Debug("face closed", "face", face.id, "uri", face.spec.URI, "why", why)
	t.notify(Destroyed, face)
}

// SetConn brings a face up or, with nil, down. It closes the connection that
// the face no longer needs.
func (face *Face) SetConn(conn transport.Conn) {
	next, kind := &conn, Up
	if conn == nil {
		next, kind = nil, Down
	}
	if old := face.conn.Swap(next); old != nil {
		(*old).Close()
	}
	face.greet()
	t := face.table
	t.changes.Add(1)
	t.changing.Lock()
	defer t.changing.Unlock()
	if !face.closed.Load() {
		t.notify(kind, face)
	} else if late := face.conn.Swap(nil); late != nil {
		(*late).Close()
	}
}

func (t *Table) notify(event Event, face *Face) {
	for _, watch := range t.watchers {
		(*watch)(event, face)
	}
}

// Watch reports every event from now until stop, in order. watch must not wait,
// and must not add, update or close a face.
func (t *Table) Watch(watch func(Event, *Face)) (stop func()) {
	w := new(watcher(watch))
	t.changing.Lock()
	defer t.changing.Unlock()
	t.watchers = append(t.watchers, w)
	return func() {
		t.changing.Lock()
		defer t.changing.Unlock()
		t.watchers = slices.DeleteFunc(t.watchers, func(other *watcher) bool { return other == w })
	}
}

// BorrowBatch returns a batch for the frames of one read. Faces share batches, so
// that their memory grows with the cores at work and not with the faces.
func (t *Table) BorrowBatch() *Batch { return t.batches.Get().(*Batch) }

// ReturnBatch takes back a batch that has been flushed.
func (t *Table) ReturnBatch(b *Batch) { t.batches.Put(b) }

// Queues is the budget for what waits for slow peers.
func (t *Table) Queues() *transport.Budget { return &t.queues }

// Room is how many more faces the table takes. Faces let in past the limit make
// it negative.
func (t *Table) Room() int {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.cfg.MaxFaces - len(t.byID)
}

// Get returns the face with this ID, or nil.
func (t *Table) Get(id uint64) *Face {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.byID[id]
}

// To returns the face to a peer, or nil.
func (t *Table) To(key Key) *Face {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.byKey[key]
}

// List returns the faces by ID.
func (t *Table) List() []*Face {
	t.mu.RLock()
	faces := slices.Collect(maps.Values(t.byID))
	t.mu.RUnlock()
	slices.SortFunc(faces, func(a, b *Face) int { return cmp.Compare(a.id, b.id) })
	return faces
}

// Traffic adds up the counters of all faces, closed ones included, and counts
// those that are open.
func (t *Table) Traffic() (sum Traffic, faces int) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	sum = t.gone
	for _, face := range t.byID {
		sum.add(face.traffic.load())
	}
	return sum, len(t.byID)
}

// Siblings lists the faces that random walks may visit. It does not wait.
func (t *Table) Siblings() []*Face { return *t.siblings.Load() }

func (t *Table) listSiblings() {
	t.siblingsMu.Lock()
	defer t.siblingsMu.Unlock()
	t.siblings.Store(new(slices.DeleteFunc(t.List(), func(face *Face) bool { return face.Options().Sibling == 0 })))
}

// Sweep closes idle faces and gives up incomplete packets.
func (t *Table) Sweep(now time.Time) {
	for _, face := range t.List() {
		if r := face.spec.Reassembler; r != nil {
			t.cfg.Drops[drop.Reassembly].Add(uint64(r.Expire(now)))
		}
		if left, expires := face.IdleLeft(now); expires && left <= 0 {
			face.Close("idle")
		}
	}
}
