package client

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/tierfwd/tierfwd/client/internal/partial"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/ndn/security"
)

// FetchOptions tunes a fetch. The zero value suits most.
type FetchOptions struct {
	// Timeout is how long to keep asking for one packet, through Nacks, damaged
	// Data and a restart of the forwarder. Zero means 10 seconds.
	Timeout time.Duration
	// Window is the most Interests in flight, up to 65,536. Zero means 8,192. The
	// window in use adapts to the path.
	Window int
	// Offset and Length choose a range of a file's bytes. A Length of zero, or one
	// that passes the end, means the rest.
	Offset, Length int64
	// Trust, if set, must accept the signature of every packet. Without it, only
	// packets that are signed with a SHA-256 digest are checked.
	Trust *security.Validator
	// Progress is given the result so far, and Notice what a person should know:
	// a long wait, or a version that may not be the newest. Calls never overlap.
	Progress func(Result)
	Notice   func(message string)
}

// Result is what a fetch has done.
type Result struct {
	// Name is the version that was fetched: of the file, or of the folder's listing.
	Name ndn.Name
	// Unconfirmed means that no producer answered for some file or folder, so the
	// newest version that caches showed was taken.
	Unconfirmed bool
	// Size is the bytes wanted, as far as that is known yet, and Done those that
	// are in place. Fetched leaves out what was in place before.
	Size, Done, Fetched int64
	// Files have been found, and FilesDone are whole. Of those, FilesUnchanged
	// were left as they were.
	Files, FilesDone, FilesUnchanged int
	// Segments have been fetched. Retransmissions counts the Interests sent again.
	Segments, Retransmissions int
}

// Fetch writes the newest version of name to w, or the version that name ends in.
// What it writes is always of one version: it fails if that is withdrawn midway.
func (c *Client) Fetch(ctx context.Context, name ndn.Name, w io.Writer, options FetchOptions) (Result, error) {
	d, err := c.newDownload(name, options)
	if err != nil {
		return Result{}, err
	}
	v, err := d.findFile(ctx, name)
	if err == nil {
		err = d.copyCounted(ctx, v, destination{Writer: w})
	}
	return d.result, err
}

// FetchFile is [Client.Fetch] into a file, which appears or is replaced only once
// it is whole. If the version changes midway, it starts again with the new one.
//
// Until then the bytes are in the hidden files .NAME.fwd-part and .NAME.fwd-state
// beside it. After any interruption, another call goes on from there.
func (c *Client) FetchFile(ctx context.Context, name ndn.Name, path string, options FetchOptions) (Result, error) {
	old, err := os.Stat(path)
	switch {
	case err == nil && old.IsDir():
		return Result{}, fmt.Errorf("%s is a folder; name a file in it", path)
	case err == nil && !old.Mode().IsRegular(): // a device or a pipe cannot be replaced
		stream, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return Result{}, err
		}
		defer stream.Close()
		return c.Fetch(ctx, name, stream, options)
	}
	d, err := c.newDownload(name, options)
	if err != nil {
		return Result{}, err
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	folder, err := os.OpenRoot(filepath.Dir(path))
	if err != nil {
		return Result{}, cannotWrite(path, err)
	}
	defer folder.Close()
	file, err := partial.Open(folder, filepath.Base(path), 0o666)
	if err != nil {
		return Result{}, cannotWrite(path, err)
	}
	defer file.Close()
	if old != nil {
		file.SetMode(old.Mode().Perm())
	}
	err = d.untilStable(func() error {
		v, err := d.findFile(ctx, name)
		if err != nil {
			return err
		}
		return d.save(ctx, v, file)
	})
	if err == nil {
		err = file.Commit()
	}
	return d.result, err
}

// findFile finds the one file that a download is for.
func (d *download) findFile(ctx context.Context, name ndn.Name) (*version, error) {
	v, err := d.find(ctx, name, false)
	if err != nil {
		return nil, err
	}
	if v.Mode.IsDir() {
		return nil, fmt.Errorf("%s %w", name, ErrFolder)
	}
	d.update(func(r *Result) { r.Name, r.Files, r.Unconfirmed = v.Name, 1, v.unconfirmed })
	if v.unconfirmed {
		d.notice("No producer named the current version. Fetching %s from what is cached; it may not be the newest.", v.Name)
	}
	if v.whole == nil && !v.immutable() {
		d.notice("%s has no version, so nothing shows whether all its segments are of the same content.", v.Name)
	}
	return v, nil
}
