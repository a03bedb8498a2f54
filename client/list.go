package client

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"time"

	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/internal/wire/fileserver"
	"github.com/tierfwd/tierfwd/ndn"
)

// Entry is a file or folder in a published folder.
type Entry struct {
	// Name is one element of a path. [ndn.Generic] makes it a component.
	Name   string
	Folder bool
}

// List returns what a published folder holds, in order of name.
func (c *Client) List(ctx context.Context, name ndn.Name, options FetchOptions) ([]Entry, error) {
	d, err := c.newDownload(name, options)
	if err != nil {
		return nil, err
	}
	_, listed, err := d.listTop(ctx, name)
	entries := make([]Entry, len(listed))
	for i, e := range listed {
		entries[i] = Entry(e)
	}
	return entries, err
}

// Info describes the newest version of a file or folder.
type Info struct {
	// Name ends in the version.
	Name ndn.Name
	// Size is -1 for a folder, and when the producer does not say.
	Size int64
	// Mode holds fs.ModeDir for a folder. The permissions, and ModTime, are zero
	// when the producer does not say.
	Mode    fs.FileMode
	ModTime time.Time
	// Unconfirmed is as in [Result].
	Unconfirmed bool
}

// Stat describes a published file or folder without fetching it.
func (c *Client) Stat(ctx context.Context, name ndn.Name, options FetchOptions) (Info, error) {
	d, err := c.newDownload(name, options)
	if err != nil {
		return Info{}, err
	}
	v, err := d.find(ctx, name, false)
	if err != nil {
		return Info{}, err
	}
	return Info{v.Name, v.Size, v.Mode, v.ModTime, v.unconfirmed}, nil
}

// listTop lists the one folder that a download is for.
func (d *download) listTop(ctx context.Context, name ndn.Name) (*version, []fileserver.Entry, error) {
	v, entries, err := d.list(ctx, name, false)
	if err != nil {
		return nil, nil, err
	}
	d.update(func(r *Result) { r.Name, r.Unconfirmed = v.Name, v.unconfirmed })
	if v.unconfirmed {
		d.notice("No producer named the current version of %s. It comes from what is cached, and may not be the newest.", name)
	}
	return v, entries, nil
}

func (d *download) list(ctx context.Context, name ndn.Name, offline bool) (v *version, entries []fileserver.Entry, err error) {
	err = d.untilStable(func() (err error) {
		if v, err = d.find(ctx, fileserver.ListingName(name), offline); err != nil {
			return d.whyNoListing(ctx, name, err)
		}
		var listing listingBuffer
		listing.text.Write(v.whole)
		if v.restartable = true; v.whole == nil {
			if _, err := d.segments(ctx, v, &listing, appconn.FetchOptions{}); err != nil {
				return err
			}
		}
		if entries, err = fileserver.DecodeListing(listing.text.String()); err != nil {
			return fmt.Errorf("%s: bad listing: %w", v.Name, err)
		}
		return nil
	})
	return v, entries, err
}

// whyNoListing improves on the error for a name that is a file's, or nothing's.
func (d *download) whyNoListing(ctx context.Context, name ndn.Name, cause error) error {
	v, err := d.askProducer(ctx, name, 1)
	if _, refused := errors.AsType[*appconn.RefusedError](err); refused {
		return err
	}
	if err == nil && !v.Mode.IsDir() {
		return fmt.Errorf("%s is a file, not a folder", name)
	}
	return cause
}

type listingBuffer struct{ text strings.Builder }

func (b *listingBuffer) Write(p []byte) (int, error) {
	if b.text.Len()+len(p) > fileserver.MaxListing {
		return 0, fmt.Errorf("a listing is over the limit of %d MiB", fileserver.MaxListing>>20)
	}
	return b.text.Write(p)
}
