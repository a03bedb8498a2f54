// Package transfer is the commands put, get and ping. They follow the naming of
// ndnserve, ndnget, ndnping and ndnpingserver, and work with any forwarder.
package transfer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
)

// Put publishes a file.
type Put struct {
	Socket string
	Name   string
	// File is a path, or "" or "-" for Stdin.
	File        string
	SegmentSize int
	Freshness   time.Duration
	// Expose has routing daemons advertise the name.
	Expose bool
	Stdin  io.Reader
	// Log is told when the object can be fetched.
	Log io.Writer
}

// Run serves the file until ctx ends. It reads segments as they are asked for,
// and stops if the file changes: one version must not have two contents.
func (p Put) Run(ctx context.Context) error {
	name, err := parseName(p.Name)
	if err != nil {
		return err
	}
	object := &appconn.Object{Name: appconn.Versioned(name, time.Now()), SegmentSize: p.SegmentSize, Freshness: p.Freshness}
	if err := object.Check(); err != nil {
		return err
	}
	if p.Freshness <= 0 {
		return fmt.Errorf("--freshness %v: it must be above zero", p.Freshness)
	}
	conn, err := appconn.Dial(ctx, p.Socket)
	if err != nil {
		return err
	}
	defer conn.Close()
	source, err := p.open(ctx)
	if err != nil {
		return err
	}
	defer source.file.Close()
	object.Content, object.Size = source, source.opened.Size()

	return serve(ctx, conn, object.Prefix(), p.Expose, object.Answer, func() {
		fmt.Fprintf(p.Log, "Serving %s: %s in %s. Ctrl-C stops.\n",
			object.Name, units.Size(object.Size).Approx(), count(object.Segments(), "segment"))
	})
}

// serve answers Interests under prefix until ctx ends, which is no error.
func serve(ctx context.Context, conn *appconn.Conn, prefix ndn.Name, expose bool, answer func(*appconn.Request) error, ready func()) error {
	failed := make(chan error, 1)
	conn.Serve(prefix, func(r *appconn.Request) {
		if err := answer(r); err != nil && len(failed) == 0 {
			failed <- err
		}
	})
	origin := nfd.OriginApp
	if expose {
		origin = nfd.OriginClient
	}
	if err := conn.Register(ctx, prefix, origin); err != nil {
		return err
	}
	ready()
	select {
	case <-ctx.Done():
		return nil
	case err := <-failed:
		return err
	case <-conn.Done():
		return conn.Err()
	}
}

// A source is a file that must stay as it was opened.
type source struct {
	file   *os.File
	opened os.FileInfo
}

func (s *source) ReadAt(p []byte, offset int64) (int, error) {
	n, err := s.file.ReadAt(p, offset)
	if now, err := s.file.Stat(); err == nil && (now.Size() != s.opened.Size() || !now.ModTime().Equal(s.opened.ModTime())) {
		return 0, fmt.Errorf("%s changed while it was being served; put it again to publish a new version", s.file.Name())
	}
	return n, err
}

func (p Put) open(ctx context.Context) (*source, error) {
	if p.File == "" || p.File == "-" {
		if isTerminal(p.Stdin) {
			fmt.Fprintln(p.Log, "Reading standard input; Ctrl-D ends it.")
		}
		return spool(ctx, p.Stdin)
	}
	file, err := os.Open(p.File)
	if err != nil {
		return nil, err
	}
	info, err := file.Stat()
	if err == nil && info.Mode().IsRegular() && hasStatedSize(file, info.Size()) {
		return &source{file, info}, nil
	}
	defer file.Close()
	if err == nil && info.IsDir() {
		return nil, fmt.Errorf("%s is a folder; publish an archive of it instead", p.File)
	}
	return spool(ctx, file)
}

// hasStatedSize is false for the files in /proc and /sys.
func hasStatedSize(file *os.File, size int64) bool {
	n, _ := file.ReadAt(make([]byte, 2), max(size-1, 0))
	return int64(n) == min(size, 1)
}

// spool copies a stream to a temporary file that has no name.
func spool(ctx context.Context, r io.Reader) (*source, error) {
	file, err := os.CreateTemp("", "fwd-put-")
	if err != nil {
		return nil, fmt.Errorf("no room for the input (see TMPDIR): %w", err)
	}
	_ = os.Remove(file.Name())
	s := &source{file: file}
	err = interruptibly(ctx, func() error {
		_, err := io.Copy(file, r)
		return err
	})
	if err == nil {
		s.opened, err = file.Stat()
	}
	if err != nil {
		file.Close()
		return nil, fmt.Errorf("reading the input: %w", err)
	}
	return s, nil
}

var errInterrupted = errors.New("interrupted")

// interruptibly abandons f when ctx ends, since a pipe may block it for ever.
func interruptibly(ctx context.Context, f func() error) error {
	done := make(chan error, 1)
	go func() { done <- f() }()
	select {
	case err := <-done:
		if err == nil || ctx.Err() == nil {
			return err
		}
	case <-ctx.Done():
	}
	return errInterrupted
}

func parseName(uri string) (ndn.Name, error) {
	name, err := ndn.ParseName(uri)
	if err == nil && len(name) == 0 {
		err = fmt.Errorf("the name %q is empty; write one like /videos/cat.mp4", uri)
	}
	return name, err
}

func count[N int | uint64](n N, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}
