package client

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/internal/manage"
	"github.com/tierfwd/tierfwd/internal/wire/fileserver"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/ndn/security"
)

const (
	// producerTries is how many Interests a producer may miss before caches are asked.
	producerTries = 3
	// maxAskTime bounds the wait for one Interest of discovery.
	maxAskTime = 2 * time.Second
)

var errOnlyPrefix = errors.New("is not an object, only a prefix")

// A version is one state of a file or of a listing.
type version struct {
	fileserver.Metadata
	// discovered is the name that led to it, or nil if the caller chose the version.
	discovered ndn.Name
	// unconfirmed says that it came from a cache, with no word from a producer.
	unconfirmed bool
	// restartable says that its destination could take another version in its place.
	restartable bool
	// announced orders the versions that caches show.
	announced uint64
	// whole is all the content, if that came in one packet.
	whole []byte
	// first is segment 0, if SegmentSize is only its length and not the producer's word.
	first []byte
}

// immutable reports whether the name stands for one content only.
func (v *version) immutable() bool { return v.Name.At(-1).Type == ndn.TypeVersion }

// find returns the version of name to fetch, and the size of a file's segments.
// With offline, the producer has already been silent about the folder above.
func (d *download) find(ctx context.Context, name ndn.Name, offline bool) (v *version, err error) {
	if name.At(-1).Type == ndn.TypeVersion {
		v = named(name)
	} else if v, err = d.discover(ctx, name, offline); err != nil {
		return nil, err
	}
	if fileserver.IsListing(v.Name.At(-2)) {
		v.Mode |= fs.ModeDir
	}
	if v.whole != nil || v.SegmentSize != 0 || v.Mode.IsDir() {
		return v, nil
	}
	first := bytes.NewBuffer([]byte{})
	got, err := d.segments(ctx, v, first, appconn.FetchOptions{End: 1})
	v.first, v.SegmentSize, v.Segments = first.Bytes(), first.Len(), cmp.Or(got.Total, v.Segments)
	if v.Segments == 1 {
		v.whole, v.Size = v.first, int64(len(v.first))
	}
	return v, err
}

func named(name ndn.Name) *version {
	number, _ := name.At(-1).Number(ndn.TypeVersion)
	return &version{Metadata: fileserver.Metadata{Name: name, Size: -1}, announced: number}
}

// discover asks the producer, as ndnget does, then the caches, and so on in turn
// until Timeout.
func (d *download) discover(ctx context.Context, name ndn.Name, offline bool) (*version, error) {
	start, tries := time.Now(), producerTries
	if offline {
		tries = 1
	}
	for round := 0; ; round++ {
		v, cause := d.askProducer(ctx, name, tries)
		if !transient(cause) {
			return v, cause
		}
		v, err := d.askCaches(ctx, name, offline)
		if v != nil || err != nil {
			return v, err
		}
		cause = fmt.Errorf("%s: %w", name, cause)
		left := d.Timeout - time.Since(start)
		if left <= 0 {
			return nil, cause
		}
		if time.Since(start) > time.Second {
			d.noticeWait(cause)
		}
		if err := sleep(ctx, min(20*time.Millisecond<<min(round, 4), left)); err != nil {
			return nil, err
		}
		tries = 1
	}
}

// transient reports whether asking again might help.
func transient(err error) bool {
	_, nack := errors.AsType[*appconn.NackError](err)
	return (nack || errors.Is(err, appconn.ErrTimeout) || corrupt(err)) && !errors.Is(err, security.ErrNoCertificate)
}

func (d *download) askTime() time.Duration {
	return min(max(d.Timeout/10, time.Millisecond), maxAskTime)
}

func (d *download) askProducer(ctx context.Context, name ndn.Name, tries int) (*version, error) {
	for try := 1; ; try++ {
		v, err := d.ask(ctx, name, ndn.Interest{Name: fileserver.MetadataName(name), CanBePrefix: true, MustBeFresh: true})
		if !transient(err) || try == tries {
			return v, err
		}
		nack, ok := errors.AsType[*appconn.NackError](err)
		if ok && nack.Reason == lp.NoRoute {
			return nil, err
		}
		if !errors.Is(err, appconn.ErrTimeout) {
			_ = sleep(ctx, d.askTime()/10) // the next try reports the context's end
		}
	}
}

// askCaches returns the newest version that it can see, or nil. A cache answers
// a prefix with any one packet, so this looks in three ways: for stale metadata,
// for any packet, and in the local router's own account of its store.
func (d *download) askCaches(ctx context.Context, name ndn.Name, firstWillDo bool) (newest *version, fault error) {
	consider := func(v *version, err error) {
		if _, refused := errors.AsType[*appconn.RefusedError](err); err != nil && !refused && !transient(err) {
			fault = cmp.Or(fault, err)
		}
		if v != nil && (newest == nil || v.announced > newest.announced && !v.Name.Equal(newest.Name)) {
			newest = v
		}
	}
	consider(d.ask(ctx, name, ndn.Interest{Name: fileserver.MetadataName(name), CanBePrefix: true}))
	if newest == nil || !firstWillDo {
		consider(d.ask(ctx, name, ndn.Interest{Name: name, CanBePrefix: true}))
		consider(d.newestHeld(ctx, name), nil)
	}
	if newest == nil && errors.Is(fault, errOnlyPrefix) && !fileserver.IsListing(name.At(-1)) {
		// A copy of a folder asks for its listing's metadata, and never for its own.
		listing := fileserver.ListingName(name)
		consider(d.ask(ctx, listing, ndn.Interest{Name: fileserver.MetadataName(listing), CanBePrefix: true}))
	}
	if newest == nil {
		return nil, fault
	}
	// A full name with its digest can only mean one packet.
	newest.discovered, newest.unconfirmed = name, name.At(-1).Type != ndn.TypeImplicitDigest
	return newest, nil
}

// newestHeld returns nil if the forwarder has no version of name, or cannot say.
func (d *download) newestHeld(ctx context.Context, name ndn.Name) *version {
	ctx, cancel := context.WithTimeout(ctx, d.askTime())
	defer cancel()
	conn, err := d.client.connection(ctx)
	if err != nil {
		return nil
	}
	e, err := manage.New(conn).Explain(ctx, name)
	if err != nil || e.Object.Packets == 0 {
		return nil
	}
	held, _ := ndn.ParseName(e.Object.Name)
	versioned, last := held.Split()
	if last.Type != ndn.TypeSegment || !isVersionOf(versioned, name) {
		return nil
	}
	return named(versioned)
}

func isVersionOf(versioned, name ndn.Name) bool {
	prefix, last := versioned.Split()
	return last.Type == ndn.TypeVersion && prefix.Equal(name)
}

// ask sends one Interest about name, and reads the answer.
func (d *download) ask(ctx context.Context, name ndn.Name, interest ndn.Interest) (*version, error) {
	interest.Lifetime = d.askTime()
	var data *ndn.Data
	err := d.connected(ctx, func(conn *appconn.Conn) (_ bool, err error) {
		if data, err = conn.Express(ctx, interest); err == nil {
			err = d.accept(ctx, name, data)
		}
		if data != nil && corrupt(err) {
			d.evict(ctx, conn, data.Name)
		}
		return false, err
	})
	if refusal, ok := errors.AsType[*appconn.RefusedError](err); ok {
		refusal.Name = name
	}
	if err != nil {
		return nil, err
	}
	v, err := interpret(name, data)
	if err != nil {
		return nil, err
	}
	v.discovered = name
	return v, nil
}

// accept reports an answer that is damaged, is not trusted, or is a refusal.
func (d *download) accept(ctx context.Context, name ndn.Name, data *ndn.Data) error {
	unusable := appconn.Usable(data)
	if corrupt(unusable) {
		return unusable
	}
	err := d.validate(ctx, data)
	if err != nil && !corrupt(err) {
		err = fmt.Errorf("%s: %w", name, err)
	}
	return cmp.Or(err, unusable)
}

// interpret reads the answer to an Interest for name or its metadata.
func interpret(name ndn.Name, data *ndn.Data) (*version, error) {
	prefix, last := data.Name.Split()
	switch {
	case data.Name.HasPrefix(fileserver.MetadataName(name)):
		m, err := fileserver.DecodeMetadata(data.Content)
		if err != nil {
			return nil, fmt.Errorf("%s: bad metadata: %w", data.Name, err)
		}
		v := named(m.Name)
		v.Metadata = m
		if announced, ok := appconn.Announced(data); ok {
			v.announced = announced
		}
		return v, nil
	case last.Type == ndn.TypeSegment && (prefix.Equal(name) || isVersionOf(prefix, name)):
		return named(prefix), nil
	case data.Name.Equal(name), isVersionOf(data.Name, name), last.Type != 0 && data.FullName().Equal(name):
		v := named(data.Name)
		v.whole, v.Size = append([]byte{}, data.Content...), int64(len(data.Content))
		return v, nil
	}
	return nil, fmt.Errorf("%s %w of %s", name, errOnlyPrefix, data.Name)
}
