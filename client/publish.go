package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"time"

	"github.com/tierfwd/tierfwd/client/internal/share"
	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/ndn/security"
)

// PublishOptions tunes a publication. The zero value suits most.
type PublishOptions struct {
	// SegmentSize is the bytes of content in a packet. Zero means 8,000, or less
	// under a long name.
	SegmentSize int
	// Freshness is how long a cached segment counts as fresh. Zero means 10 seconds.
	Freshness time.Duration
	// Expose has routing daemons advertise the name to other routers.
	Expose bool
	// Key signs each packet. Without it, they have a SHA-256 digest. Its certificate
	// is served too, and so are Certificates: those between it and an anchor.
	Key          *security.Key
	Certificates []*security.Certificate
	// Notice is given what a person should know: a lost forwarder, or a file that
	// is left out. Calls never overlap.
	Notice func(message string)
}

// Publish serves size bytes of content, which must not change, until the
// publication is closed. Its version is the time, unless name ends in one. It
// returns once the forwarder has a route; ctx bounds only that.
func (c *Client) Publish(ctx context.Context, name ndn.Name, content io.ReaderAt, size int64, options PublishOptions) (*Publication, error) {
	p, object, err := c.newPublication(name, options)
	if err != nil {
		return nil, err
	}
	if size < 0 {
		return nil, fmt.Errorf("a size of %d: it must not be negative", size)
	}
	object.Content, object.Size, object.ModTime = content, size, time.Now()
	return p.startObject(ctx, &object)
}

// PublishPath is [Client.Publish] for a regular file, or for a folder and all that
// is in it. Files are read as they are asked for.
//
// A version follows from the file, so it is the same after a restart and caches
// stay useful, and a file that changes or is replaced has a new one at once. If
// name ends in a version, a change ends the publication instead.
//
// Nothing outside a folder can be reached. A symbolic link is served as what it
// points to if it is relative and stays inside, and is left out otherwise.
func (c *Client) PublishPath(ctx context.Context, name ndn.Name, path string, options PublishOptions) (*Publication, error) {
	p, object, err := c.newPublication(name, options)
	if err != nil {
		return nil, err
	}
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, err
	case !info.IsDir() && info.Mode()&fs.ModeType != 0:
		return nil, fmt.Errorf("%s is neither a regular file nor a folder", path)
	case name.At(-1).Type == ndn.TypeVersion && info.IsDir():
		return nil, fmt.Errorf("%s is a folder, whose files have versions of their own; leave the version out of %s", path, name)
	case name.At(-1).Type == ndn.TypeVersion:
		file, err := share.OpenFile(path)
		if err != nil {
			return nil, err
		}
		file.Describe(&object)
		p.release = file.Close
		return p.startObject(ctx, &object)
	}
	server := share.NewServer(share.Config{Prefix: name, Path: path, Folder: info.IsDir(), Template: object, Signer: p.signer, Notice: p.notice})
	p.prefix, p.answer, p.answerRun, p.release = name, server.Answer, server.AnswerRun, server.Close
	top, err := server.Top()
	if err != nil {
		server.Close()
		return nil, err
	}
	if p.Name = name; !info.IsDir() {
		p.Name, p.Size, p.Segments = top.Name, top.Size, int(top.Segments())
	}
	return p.start(ctx)
}

// newPublication also returns an object with the options' settings and no content.
func (c *Client) newPublication(name ndn.Name, o PublishOptions) (*Publication, appconn.Object, error) {
	now := time.Now()
	object := appconn.Object{
		Name: appconn.Versioned(name, now), SegmentSize: o.SegmentSize, Freshness: o.Freshness, Announced: uint64(now.UnixNano()),
	}
	p := &Publication{client: c, options: o, release: func() {}}
	if o.Key != nil {
		var sample ndn.Data
		wire, err := o.Key.SignData(nil, &sample)
		if err = cmp.Or(err, sample.Decode(wire)); err != nil {
			return nil, object, err
		}
		// An ECDSA signature varies in length by a few bytes.
		object.SignatureSize, p.signer = len(wire)+8, string(sample.SignatureInfo)
	}
	err := object.Check()
	switch {
	case len(object.Prefix()) == 0:
		err = errors.New("the name is empty")
	case o.Freshness < 0:
		err = fmt.Errorf("a freshness of %v: it must not be negative", o.Freshness)
	}
	return p, object, err
}

func (p *Publication) startObject(ctx context.Context, o *appconn.Object) (*Publication, error) {
	p.Name, p.Size, p.Segments = o.Name, o.Size, int(o.Segments())
	p.prefix, p.answer, p.answerRun = o.Prefix(), o.Answer, o.AnswerRun
	return p.start(ctx)
}
