// Package share serves a file, or a folder and all that is in it, in the
// protocol of package fileserver.
//
// It keeps no index. Each Interest for metadata looks at the path afresh, and a
// version is computed from what the file system says, so it is the same after a
// restart. Only recently read files and listings stay open.
package share

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/internal/wire/fileserver"
	"github.com/tierfwd/tierfwd/ndn"
)

const (
	// versionSpread is the nanoseconds by which a version may exceed the change time.
	versionSpread = 1_000_000
	// maxSettleWaits is how often an answer waits for a file to stop changing.
	maxSettleWaits = 10
)

// Config says what a [Server] serves.
type Config struct {
	Prefix ndn.Name
	// Path is a folder if Folder is set, and otherwise a file.
	Path   string
	Folder bool
	// Template has the settings of every object, and the start time as Announced.
	Template appconn.Object
	// Signer tells apart the ways of signing, each of which needs its own versions.
	Signer string
	// Notice is told of what is left out of a listing, or cannot be read.
	Notice func(message string)
}

// Server answers Interests. Its methods may be called concurrently.
type Server struct {
	Config
	open openSet
}

// NewServer returns a server, which must be closed.
func NewServer(c Config) *Server { return &Server{Config: c} }

// Close closes the open files.
func (s *Server) Close() { s.open.close() }

// Top returns the current version of the path itself.
func (s *Server) Top() (*appconn.Object, error) {
	current, err := s.current(target{path: "."})
	if err != nil {
		return nil, err
	}
	return &current.Object, nil
}

// A target is what an Interest's name says.
type target struct {
	// name is the file's or folder's own, and path the same under the top folder.
	name    ndn.Name
	path    string
	listing bool
	// next is the component after those, if any.
	next ndn.Component
	// bad says that a component cannot be part of a path.
	bad bool
}

func (s *Server) parse(name ndn.Name) target {
	t, depth := target{path: "."}, s.Prefix.Len()
	for c := range name[len(s.Prefix):].Components() {
		if c.Type == ndn.TypeGeneric && !t.listing {
			t.bad = t.bad || !fileserver.ValidName(string(c.Value))
			t.path = path.Join(t.path, string(c.Value))
			depth++
		} else if fileserver.IsListing(c) && !t.listing {
			t.listing = true
		} else {
			t.next = c
			break
		}
	}
	t.name = name.Prefix(depth)
	return t
}

// Answer replies to an Interest under the prefix, or does not: a version that is
// no longer current gets silence. It never fails, since no one file or Interest
// should end the service of the others.
func (s *Server) Answer(r *appconn.Request) error {
	versioned, last := r.Name.Split()
	if last.Type == ndn.TypeSegment {
		if held := s.open.find(versioned); held != nil && !s.answerSegment(r, held) {
			return nil
		}
	}
	s.answerByPath(r, s.parse(r.Name), 0)
	return nil
}

// AnswerRun is [appconn.Object.AnswerRun] for the files that are open.
func (s *Server) AnswerRun(requests []*appconn.Request) int {
	versioned, _ := requests[0].Name.Split()
	if held := s.open.find(versioned); held != nil {
		return held.AnswerRun(requests)
	}
	return 0
}

// answerSegment reports whether the file was closed before it could be read.
func (s *Server) answerSegment(r *appconn.Request, held *source) (closed bool) {
	err := held.Answer(r)
	closed = errors.Is(err, fs.ErrClosed)
	if failure, ok := errors.AsType[*fs.PathError](err); ok && !closed {
		held.reported.Do(func() { s.Notice(fmt.Sprintf("Cannot read %q: %v.", failure.Path, failure.Err)) })
	}
	return closed
}

func (s *Server) answerByPath(r *appconn.Request, t target, waits int) {
	discovery := fileserver.IsMetadata(t.next)
	if !discovery && t.next.Type != ndn.TypeVersion && (t.next.Type != 0 || !r.CanBePrefix) {
		return
	}
	current, err := s.current(t)
	if err == nil && t.next.Type != ndn.TypeVersion && current.file != nil {
		if wait := current.file.opened.unsettled(time.Now()); wait > 0 && waits < maxSettleWaits {
			time.AfterFunc(wait, func() { s.answerByPath(r, t, waits+1) })
			return
		} else if wait > 0 {
			err = errors.New("it is being written")
		}
	}
	subject := t.name
	if t.listing {
		subject = fileserver.ListingName(subject)
	}
	switch {
	case discovery && err != nil:
		refuse(r, subject, err)
	case discovery:
		_ = r.Offer(current.Metadata(subject)) // only a lost connection can fail it
	case err == nil && (r.Name.HasPrefix(current.Name) || current.Name.HasPrefix(r.Name)):
		s.answerSegment(r, current)
	}
}

// refuse gives the cause, without the producer's own paths.
func refuse(r *appconn.Request, name ndn.Name, cause error) {
	if inner, ok := errors.AsType[*fs.PathError](cause); ok {
		cause = inner.Err
	}
	_ = r.Refuse(name, cause.Error()) // a name too long to answer gets silence
}

// current returns the version that a path has now.
func (s *Server) current(t target) (*source, error) {
	if t.name == nil {
		t.name = s.Prefix
	}
	file, root, err := s.openTarget(t)
	if err != nil {
		return nil, err
	}
	if root != nil {
		defer root.Close()
	}
	fresh := &source{Object: s.Template, file: file}
	file.Describe(&fresh.Object)
	var listing []byte
	var leftOut []string
	switch {
	case file.opened.isFolder() && root != nil:
		listing, leftOut, err = list(root, t.path, file.file)
		file.Close()
		fresh.file, fresh.Content, fresh.Size, fresh.Mode = nil, bytes.NewReader(listing), int64(len(listing)), fresh.Mode|fs.ModeDir
		t.name = fileserver.ListingName(t.name)
	case file.opened.isFolder():
		err = errors.New("the file has become a folder")
	case t.listing:
		err = errors.New("it is a file, not a folder")
	}
	version := s.version(file.opened, listing)
	fresh.Name = t.name.Append(ndn.Number(ndn.TypeVersion, version))
	fresh.Announced += version % versionSpread
	if err == nil {
		err = fresh.Check()
	}
	if err != nil {
		fresh.close()
		return nil, err
	}
	held := s.open.add(fresh)
	if held == fresh {
		for _, message := range leftOut {
			s.Notice(message)
		}
	}
	return held, nil
}

// openTarget also returns the top folder, if there is one. That is opened each
// time, since it too may be replaced.
func (s *Server) openTarget(t target) (*File, *os.Root, error) {
	if t.bad || !s.Folder && t.path != "." {
		return nil, nil, errors.New("no such file or directory")
	}
	if !s.Folder {
		file, err := OpenFile(s.Path)
		return file, nil, err
	}
	root, err := os.OpenRoot(s.Path)
	if err != nil {
		return nil, nil, err
	}
	var file *File
	// Merely opening a device or a pipe can have effects, so look first.
	if _, err = servable(root, t.path); err == nil {
		file, err = newFile(root.OpenFile(t.path, openFlags, 0))
	}
	if err != nil {
		root.Close()
		return nil, nil, err
	}
	return file, root, nil
}

// version is the change time, so that later states have higher versions. The rest
// of what decides the packets' bytes adds up to a millisecond.
func (s *Server) version(st stamp, listing []byte) uint64 {
	rest := fmt.Appendf(nil, "%d %d %d %d %d %q %d", st.inode, st.size, st.modified.Sec, st.modified.Nsec, s.Template.SegmentSize, s.Signer, xxh3.Hash(listing))
	return uint64(max(st.changed.Nano(), 0)) + xxh3.Hash(rest)%versionSpread
}
