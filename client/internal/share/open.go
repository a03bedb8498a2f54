package share

import (
	"sync"
	"time"

	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/internal/wire/fileserver"
	"github.com/tierfwd/tierfwd/ndn"
)

// A generation of an [openSet] ends at the first of these.
const (
	generationFiles = 384
	generationBytes = fileserver.MaxListing
	generationTime  = 15 * time.Second
)

// A source is one version of a file, or of a listing.
type source struct {
	appconn.Object
	file *File // nil for a listing
	// reported is done once a failed read has been reported.
	reported sync.Once
}

func (s *source) close() {
	if s.file != nil {
		s.file.Close()
	}
}

// openSet holds the sources that were used in this generation or the one before,
// by name. The zero value is empty.
type openSet struct {
	mu            sync.Mutex
	recent, older map[string]*source
	listingBytes  int64 // in recent
	timer         *time.Timer
	closed        bool
}

func (o *openSet) find(name ndn.Name) *source {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.findLocked(name)
}

func (o *openSet) findLocked(name ndn.Name) *source {
	s := o.recent[string(name)]
	if s != nil {
		return s
	}
	if s = o.older[string(name)]; s != nil {
		delete(o.older, string(name))
		o.insert(s)
	}
	return s
}

// add returns s, or closes it and returns the one of that name that is held.
func (o *openSet) add(s *source) *source {
	o.mu.Lock()
	defer o.mu.Unlock()
	if held := o.findLocked(s.Name); held != nil {
		s.close()
		return held
	}
	if o.closed {
		s.close()
	} else {
		o.insert(s)
	}
	return s
}

func (o *openSet) insert(s *source) {
	if o.recent == nil || len(o.recent) == generationFiles || o.listingBytes > generationBytes {
		o.rotate()
	}
	if o.recent[string(s.Name)] = s; s.file == nil {
		o.listingBytes += s.Size
	}
}

// rotate starts a generation. The timer sees to it that a deleted file's space is freed.
func (o *openSet) rotate() {
	for _, s := range o.older {
		s.close()
	}
	o.older, o.recent, o.listingBytes = o.recent, map[string]*source{}, 0
	if o.timer != nil {
		o.timer.Stop()
	}
	if !o.closed {
		o.timer = time.AfterFunc(generationTime, func() {
			o.mu.Lock()
			defer o.mu.Unlock()
			o.rotate()
		})
	}
}

func (o *openSet) close() {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.closed = true
	o.rotate()
	o.rotate()
}
