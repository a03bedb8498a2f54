package fw

import (
	"time"

	"github.com/tierfwd/tierfwd/fw/internal/face"
	"github.com/tierfwd/tierfwd/fw/internal/transport"
)

// Face is the forwarder's end of a link. Its methods may run concurrently.
type Face face.Face

func (f *Face) inner() *face.Face { return (*face.Face)(f) }

func exportFace(f *face.Face, err error) (*Face, error) { return (*Face)(f), exportError(err) }

// ID is the face's number, which is never reused.
func (f *Face) ID() uint64 { return f.inner().ID() }

// FaceStatus is a snapshot of a face.
type FaceStatus struct {
	ID            uint64
	URI, LocalURI string
	// Local faces lead to applications on this host.
	Local    bool
	LinkType LinkType
	Up       bool
	// Options has the defaults filled in. MTU is 0 on a face that never fragments.
	Options FaceOptions
	// Expires is the time left to an idle on-demand face, and otherwise 0.
	Expires time.Duration
	Traffic
}

// Status returns the face's settings and counters.
func (f *Face) Status() FaceStatus {
	inner := f.inner()
	spec := inner.Spec()
	s := FaceStatus{
		ID: inner.ID(), URI: spec.URI, LocalURI: spec.LocalURI, Local: spec.Local, LinkType: LinkType(spec.LinkType),
		Up: inner.Up(), Options: exportOptions(inner.Options()), Traffic: Traffic(inner.Traffic()),
	}
	if left, expires := inner.IdleLeft(time.Now()); expires {
		s.Expires = max(left, time.Millisecond)
	}
	return s
}

// SetLiveness tells the forwarder what the VIP exchange knows of a neighbour.
// Interests from one that exchanges VIPs do not count as demand, and strategies
// avoid one that has gone silent.
func (f *Face) SetLiveness(exchangesVIPs, silent bool) { f.inner().SetLiveness(exchangesVIPs, silent) }

// Update lets change edit the options, and applies all of the result or, with an
// *OptionError, none of it.
func (f *Face) Update(change func(*FaceOptions)) error {
	return exportError(f.inner().Update(func(o *face.Options) {
		edited := exportOptions(o)
		change(&edited)
		*o = edited.inner()
	}))
}

// Inject handles frames as if they had come in on the face, and returns when
// their results have been sent.
func (f *Face) Inject(frames ...[]byte) { f.inner().Inject(frames...) }

// Send transmits an Interest or Data on the face, past the pipelines. It never
// waits, and a packet that cannot be sent is counted as a drop.
func (f *Face) Send(packet []byte) { f.inner().Send(packet) }

// Close destroys the face and removes it from the FIB. The forwarder's own
// faces, those numbered below 256, stay.
func (f *Face) Close() {
	if f.ID() >= face.FirstID {
		f.inner().Close("destroyed")
	}
}

// Attach adds a local face to code in this process. receive gets each frame
// sent to the face, bare or in NDNLPv2. It runs on the packet path, on any
// goroutine: it must not wait, and must copy what it keeps. The first face
// attached is number 1, which NFD's tools know as management.
func (f *Forwarder) Attach(o FaceOptions, receive func(frame []byte)) (*Face, error) {
	o.Persistency = Permanent
	spec := face.Spec{ReservedID: face.InternalID, URI: "internal://", LocalURI: "internal://", Local: true}
	return exportFace(f.faces.Add(spec, o.inner(), transport.Func(receive)))
}

// Face returns the face with this ID, or nil.
func (f *Forwarder) Face(id uint64) *Face { return (*Face)(f.faces.Get(id)) }

// Faces lists the faces by ID.
func (f *Forwarder) Faces() (faces []*Face) {
	for _, inner := range f.faces.List() {
		faces = append(faces, (*Face)(inner))
	}
	return faces
}

// FaceEventKind is what happened to a face. The values are those of NFD's
// management.
type FaceEventKind face.Event

// The kinds of event.
const (
	FaceCreated   = FaceEventKind(face.Created)
	FaceDestroyed = FaceEventKind(face.Destroyed)
	FaceUp        = FaceEventKind(face.Up)
	FaceDown      = FaceEventKind(face.Down)
)

// WatchFaces reports every face event from now until stop, in order. watch must
// not wait, and must not create, update or close a face. By FaceDestroyed, the
// face has left the face table and the FIB.
func (f *Forwarder) WatchFaces(watch func(FaceEventKind, FaceStatus)) (stop func()) {
	return f.faces.Watch(func(e face.Event, inner *face.Face) { watch(FaceEventKind(e), (*Face)(inner).Status()) })
}
