// Package transfer is the commands put, get, ls, key and ping. They follow the
// naming of ndnserve, ndnget, ndn6-file-server, ndnping and ndnpingserver, and work
// with any forwarder. Package client does the fetching and publishing.
package transfer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/tierfwd/tierfwd/client"
	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/ndn/security"
)

// Put publishes a file or a folder.
type Put struct {
	Socket string
	Name   string
	// File is a path, or "" or "-" for Stdin.
	File        string
	SegmentSize int
	Freshness   time.Duration
	// Expose has routing daemons advertise the name.
	Expose bool
	// Key is a key file, or "" to sign with digests. Certificates lists files and
	// folders of certificates to serve beside the key's own.
	Key          string
	Certificates []string
	Stdin        io.Reader
	// Log is told when the content can be fetched.
	Log io.Writer
}

// Run serves until ctx ends.
func (p Put) Run(ctx context.Context) error {
	name, err := parseName(p.Name)
	if err != nil {
		return err
	}
	options, err := p.options(name)
	if err != nil {
		return err
	}
	c, err := client.Dial(ctx, p.Socket)
	if err != nil {
		return err
	}
	defer c.Close()
	copied, size, err := p.copyStream(ctx)
	if err != nil {
		return err
	}
	var served *client.Publication
	if copied != nil {
		defer copied.Close()
		served, err = c.Publish(ctx, name, copied, size, options)
	} else {
		served, err = c.PublishPath(ctx, name, p.File, options)
	}
	if err != nil {
		return err
	}
	what := fmt.Sprintf("%s in %s", units.Size(served.Size).Approx(), count(served.Segments, "segment"))
	if served.Segments == 0 {
		what = fmt.Sprintf("the folder %q", p.File)
	}
	fmt.Fprintf(p.Log, "Serving %s: %s. Ctrl-C stops.\n", served.Name, what)
	select {
	case <-ctx.Done():
	case <-served.Done():
	}
	return served.Close()
}

func (p Put) options(name ndn.Name) (o client.PublishOptions, err error) {
	o = client.PublishOptions{SegmentSize: p.SegmentSize, Freshness: p.Freshness, Expose: p.Expose, Notice: noticesTo(p.Log)}
	if p.Freshness <= 0 {
		return o, fmt.Errorf("--freshness %v: it must be above zero", p.Freshness)
	}
	if o.Certificates, err = security.LoadAnchors(p.Certificates...); err != nil {
		return o, fmt.Errorf("--cert: %w", err)
	}
	if p.Key == "" {
		return o, nil
	}
	if o.Key, err = LoadKey(p.Key, p.Log); err != nil {
		return o, fmt.Errorf("--key: %w", err)
	}
	if !name.HasPrefix(o.Key.Identity()) {
		o.Notice(fmt.Sprintf("%s is not under the key's identity %s, so 'fwd get --trust' will refuse it.", name, o.Key.Identity()))
	}
	if from, until := o.Key.Certificate().Validity(); time.Now().Before(from) || time.Now().After(until) {
		o.Notice(fmt.Sprintf("The key's certificate holds only from %s to %s, so 'fwd get --trust' will refuse it.", from.Format(time.DateTime), until.Format(time.DateTime)))
	}
	return o, nil
}

// copyStream copies input that can be read only once to a temporary file that has
// no name. It returns nil for a regular file or a folder.
func (p Put) copyStream(ctx context.Context) (copied *os.File, size int64, err error) {
	stream := p.Stdin
	if p.File != "" && p.File != "-" {
		file, err := interruptibly(ctx, 0, func() (*os.File, error) { return os.Open(p.File) })
		if err != nil {
			return nil, 0, err
		}
		defer file.Close()
		if info, err := file.Stat(); err != nil || info.IsDir() || info.Mode().IsRegular() && hasStatedSize(file, info.Size()) {
			return nil, 0, err
		}
		stream = file
	} else if isTerminal(stream) {
		fmt.Fprintln(p.Log, "Reading standard input; Ctrl-D ends it.")
	}
	if copied, err = os.CreateTemp("", "fwd-put-"); err != nil {
		return nil, 0, fmt.Errorf("no room for the input (see TMPDIR): %w", err)
	}
	_ = os.Remove(copied.Name())
	if size, err = interruptibly(ctx, 0, func() (int64, error) { return io.Copy(copied, stream) }); err != nil {
		copied.Close()
		return nil, 0, fmt.Errorf("reading the input: %w", err)
	}
	return copied, size, nil
}

// hasStatedSize is false for the files in /proc and /sys, and true for a file that
// has just grown.
func hasStatedSize(file *os.File, size int64) bool {
	n, _ := file.ReadAt(make([]byte, 2), max(size-1, 0))
	now, err := file.Stat()
	return int64(n) == min(size, 1) || err == nil && now.Size() != size
}

var errInterrupted = errors.New("interrupted")

// interruptibly abandons f some time after ctx ends, since a pipe may block it for ever.
func interruptibly[T any](ctx context.Context, grace time.Duration, f func() (T, error)) (T, error) {
	var result, none T
	done := make(chan error, 1)
	go func() {
		var err error
		result, err = f()
		done <- err
	}()
	var err error
	select {
	case err = <-done:
	case <-ctx.Done():
		select {
		case err = <-done:
		case <-time.After(grace):
			return none, errInterrupted
		}
	}
	if err != nil && ctx.Err() != nil {
		err = errInterrupted
	}
	return result, err
}

func parseName(uri string) (ndn.Name, error) {
	name, err := ndn.ParseName(uri)
	if err == nil && len(name) == 0 {
		err = fmt.Errorf("the name %q is empty; write one like /videos/cat.mp4", uri)
	}
	return name, err
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}
