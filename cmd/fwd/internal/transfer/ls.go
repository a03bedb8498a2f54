package transfer

import (
	"context"
	"encoding/json"
	"fmt"
	"io/fs"
	"sync"
	"text/tabwriter"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tierfwd/tierfwd/client"
	"github.com/tierfwd/tierfwd/internal/textfile"
	"github.com/tierfwd/tierfwd/ndn"
)

// statsInFlight is how many entries of a long listing are asked about at once.
const statsInFlight = 128

// List prints what a published folder holds.
type List struct {
	Source
	// Long adds permissions, sizes and times, at the cost of an Interest an entry.
	Long bool
	JSON bool
}

// A row is an entry. Its JSON fields are a promise to scripts.
type row struct {
	Name string `json:"name"`
	// URI is the name to give to get or ls.
	URI      ndn.Name  `json:"uri"`
	Folder   bool      `json:"folder"`
	Size     *int64    `json:"size,omitempty"`
	Modified time.Time `json:"modified,omitzero"`
	mode     fs.FileMode
}

func (r *row) describe(info client.Info) {
	if r.mode, r.Modified = info.Mode, info.ModTime; info.Size >= 0 {
		r.Size = &info.Size
	}
}

// Run lists a folder, or the one file that the name is.
func (l List) Run(ctx context.Context) error {
	c, name, options, err := l.open(ctx)
	if err != nil {
		return err
	}
	defer c.Close()
	rows, err := l.rows(ctx, c, name, options)
	if err != nil {
		return err
	}
	if l.JSON {
		return json.NewEncoder(l.Stdout).Encode(rows)
	}
	out := tabwriter.NewWriter(l.Stdout, 0, 0, 2, ' ', 0)
	for _, r := range rows {
		if l.Long {
			size, modified := "-", "-"
			if r.Size != nil {
				size = fmt.Sprint(*r.Size)
			}
			if !r.Modified.IsZero() {
				modified = r.Modified.Format(time.DateTime)
			}
			fmt.Fprintf(out, "%v\t%s\t%s\t", r.mode, size, modified)
		}
		if r.Folder {
			r.Name += "/"
		}
		fmt.Fprintln(out, textfile.Printable(r.Name))
	}
	return out.Flush()
}

func (l List) rows(ctx context.Context, c *client.Client, name ndn.Name, options client.FetchOptions) ([]row, error) {
	info, err := c.Stat(ctx, name, options)
	if err != nil {
		return nil, err
	}
	if !info.Mode.IsDir() {
		rows := []row{{Name: string(name.At(-1).Value), URI: name}}
		rows[0].describe(info)
		return rows, nil
	}
	entries, err := c.List(ctx, name, options)
	rows := make([]row, len(entries))
	var stats errgroup.Group
	var noticing sync.Mutex
	stats.SetLimit(statsInFlight)
	notice := options.Notice
	options.Notice = nil
	for i, e := range entries {
		r := &rows[i]
		*r = row{Name: e.Name, URI: name.Append(ndn.Generic(e.Name)), Folder: e.Folder}
		if !l.Long {
			continue
		}
		stats.Go(func() error {
			info, err := c.Stat(ctx, r.URI, options)
			if err == nil {
				r.describe(info)
			} else if ctx.Err() == nil {
				noticing.Lock()
				defer noticing.Unlock()
				notice(err.Error())
			}
			return ctx.Err()
		})
	}
	if stats.Wait() != nil {
		return nil, errInterrupted
	}
	return rows, err
}
