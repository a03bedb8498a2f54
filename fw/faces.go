package fw

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/tierfwd/tierfwd/fw/internal/transport"
)

// Face IDs below 256 are reserved, as in NFD.
const (
	internalFaceID = 1
	storeFaceID    = 254
	nullFaceID     = 255
	firstFaceID    = 256
)

// FaceEventKind is what happened to a face. The values are those of NFD's
// management.
type FaceEventKind uint8

// The kinds of event.
const (
	FaceCreated FaceEventKind = iota + 1
	FaceDestroyed
	FaceUp
	FaceDown
)

// faceKey identifies the peer of a unicast network face, so that there is one
// face for it. Other faces have the zero key.
type faceKey struct {
	scheme string
	via    *channel // nil for TCP, and for UDP without a listener
	peer   transport.Peer
}

type faceWatcher func(FaceEventKind, FaceStatus)

type faceTable struct {
	// changing orders additions, removals and their events. It comes before mu.
	changing sync.Mutex
	nextID   uint64
	watchers []*faceWatcher

	mu    sync.RWMutex
	byID  map[uint64]*Face
	byKey map[faceKey]*Face
	gone  Traffic // of the faces that have closed
}

func (f *Forwarder) initFaces() {
	f.faces.nextID = firstFaceID
	f.faces.byID, f.faces.byKey = make(map[uint64]*Face), make(map[faceKey]*Face)
	f.siblings.Store(new([]*Face))
	for id, uri := range map[uint64]string{storeFaceID: "contentstore://", nullFaceID: "null://"} {
		face := &Face{id: id, uri: uri, localURI: uri, local: true}
		_, _ = f.addFace(face, FaceOptions{Persistency: Permanent}, transport.Func(func([]byte) {})) // these options are valid
	}
}

// addFace enters a face whose description is filled in. conn is nil if the face
// starts down; on an error, it stays the caller's. With ErrFaceExists the result
// is the face that exists.
func (f *Forwarder) addFace(face *Face, o FaceOptions, conn transport.Conn) (*Face, error) {
	if err := face.checkOptions(&o); err != nil {
		return nil, err
	}
	face.f, face.redial = f, make(chan struct{}, 1)
	face.options.Store(&o)
	face.sequence.Store(rand.Uint64() >> 1)
	face.heard.Store(int64(time.Since(f.started)))
	if conn != nil {
		face.conn.Store(&conn)
	}
	face.mu.Lock()
	defer face.mu.Unlock()
	if other, err := f.enter(face, o.Persistency == OnDemand && !face.local); err != nil {
		return other, err
	}
	face.applyOptions(FaceOptions{})
	return face, nil
}

func (f *Forwarder) enter(face *Face, byRemotePeer bool) (*Face, error) {
	t := &f.faces
	t.changing.Lock()
	defer t.changing.Unlock()
	limit := f.cfg.MaxFaces
	if byRemotePeer {
		limit -= limit / 4
	}
	switch other := t.byKey[face.key]; {
	case f.ctx.Err() != nil:
		return nil, ErrClosed
	case other != nil:
		return other, fmt.Errorf("%s: %w", face.uri, ErrFaceExists)
	case face.id != 0 && t.byID[face.id] == nil:
	case len(t.byID) >= limit:
		f.counters.drops[dropFaceLimit].Add(1)
		return nil, fmt.Errorf("%w: %d faces", ErrLimit, limit)
	default:
		face.id = t.nextID
		t.nextID++
	}
	face.ctx, face.cancel = context.WithCancel(f.ctx)
	t.mu.Lock()
	t.byID[face.id] = face
	if face.key != (faceKey{}) {
		t.byKey[face.key] = face
	}
	t.mu.Unlock()
	f.cfg.Logger.Debug("face created", "face", face.id, "uri", face.uri)
	t.notify(FaceCreated, face)
	return nil, nil
}

func (f *Forwarder) removeFace(face *Face, why string) {
	t := &f.faces
	t.changing.Lock()
	defer t.changing.Unlock()
	t.mu.Lock()
	delete(t.byID, face.id)
	delete(t.byKey, face.key)
	t.gone.add(face.traffic.load())
	t.mu.Unlock()
	if face.options.Load().Sibling != 0 {
		f.listSiblings()
	}
	f.cfg.Logger.Debug("face closed", "face", face.id, "uri", face.uri, "why", why)
	t.notify(FaceDestroyed, face)
}

// setConn brings a face up or, with nil, down. It closes the connection that
// the face no longer needs.
func (face *Face) setConn(conn transport.Conn) {
	next, kind := &conn, FaceUp
	if conn == nil {
		next, kind = nil, FaceDown
	}
	if old := face.conn.Swap(next); old != nil {
		(*old).Close()
	}
	t := &face.f.faces
	t.changing.Lock()
	defer t.changing.Unlock()
	if !face.closed.Load() {
		t.notify(kind, face)
	} else if late := face.conn.Swap(nil); late != nil {
		(*late).Close()
	}
}

func (t *faceTable) notify(kind FaceEventKind, face *Face) {
	for _, watch := range t.watchers {
		(*watch)(kind, face.Status())
	}
}

// WatchFaces reports every face event from now until stop, in order. watch must
// not wait, and must not create, update or close a face. By FaceDestroyed, the
// face has left the face table and the FIB.
func (f *Forwarder) WatchFaces(watch func(FaceEventKind, FaceStatus)) (stop func()) {
	t, w := &f.faces, new(faceWatcher(watch))
	t.changing.Lock()
	defer t.changing.Unlock()
	t.watchers = append(t.watchers, w)
	return func() {
		t.changing.Lock()
		defer t.changing.Unlock()
		t.watchers = slices.DeleteFunc(t.watchers, func(other *faceWatcher) bool { return other == w })
	}
}

// Face returns the face with this ID, or nil.
func (f *Forwarder) Face(id uint64) *Face {
	f.faces.mu.RLock()
	defer f.faces.mu.RUnlock()
	return f.faces.byID[id]
}

func (f *Forwarder) faceTo(key faceKey) *Face {
	f.faces.mu.RLock()
	defer f.faces.mu.RUnlock()
	return f.faces.byKey[key]
}

// Faces lists the faces by ID.
func (f *Forwarder) Faces() []*Face {
	f.faces.mu.RLock()
	faces := slices.Collect(maps.Values(f.faces.byID))
	f.faces.mu.RUnlock()
	slices.SortFunc(faces, func(a, b *Face) int { return cmp.Compare(a.id, b.id) })
	return faces
}

func (f *Forwarder) listSiblings() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.siblings.Store(new(slices.DeleteFunc(f.Faces(), func(face *Face) bool { return face.options.Load().Sibling == 0 })))
}

// sweepFaces closes idle faces and gives up incomplete packets.
func (f *Forwarder) sweepFaces(now time.Time) {
	for _, face := range f.Faces() {
		if face.reassembler != nil {
			f.counters.drops[dropReassembly].Add(uint64(face.reassembler.Expire(now)))
		}
		if left, expires := face.idleLeft(now); expires && left <= 0 {
			face.close("idle")
		}
	}
}

// Attach adds a local face to code in this process. receive gets each frame
// sent to the face, bare or in NDNLPv2. It runs on the packet path, on any
// goroutine: it must not wait, and must copy what it keeps. The first face
// attached is number 1, which NFD's tools know as management.
func (f *Forwarder) Attach(o FaceOptions, receive func(frame []byte)) (*Face, error) {
	o.Persistency = Permanent
	face := &Face{id: internalFaceID, uri: "internal://", localURI: "internal://", local: true}
	return f.addFace(face, o, transport.Func(receive))
}

// Inject handles frames as if they had come in on the face, and returns when
// their results have been sent.
func (face *Face) Inject(frames ...[]byte) {
	b := face.f.batches.Get().(*batch)
	for _, wire := range frames {
		b.onFrame(face, transport.Peer{}, wire)
	}
	b.flush()
	face.f.batches.Put(b)
}

// Send transmits an Interest or Data on the face, past the pipelines. It never
// waits, and a packet that cannot be sent is counted as a drop.
func (face *Face) Send(packet []byte) {
	if len(packet) == 0 {
		return
	}
	b := face.f.batches.Get().(*batch)
	b.begin()
	b.send(face, b.header(), packet)
	b.flush()
	face.f.batches.Put(b)
}
