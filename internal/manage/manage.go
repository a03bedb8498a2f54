// Package manage is the logic of fwd status, face, route, strategy and cs. It
// speaks NFD's management protocol, so it also manages NFD and ndnd.
package manage

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/internal/textfile"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/internal/wire/tlv"
	"github.com/tierfwd/tierfwd/ndn"
)

// Client manages one forwarder.
type Client struct {
	// Sign, if set, signs the commands.
	Sign appconn.Signer
	conn *appconn.Conn
}

// Dial connects to the forwarder as [appconn.Dial] does.
func Dial(ctx context.Context, socket string) (*Client, error) {
	conn, err := appconn.Dial(ctx, socket)
	if err != nil {
		return nil, err
	}
	return &Client{conn: conn}, nil
}

// New manages the forwarder at the other end of conn.
func New(conn *appconn.Conn) *Client { return &Client{conn: conn} }

// Close ends the connection.
func (c *Client) Close() error { return c.conn.Close() }

// Extra fetches one of the datasets that only tierfwd has. The argument is nil
// for a dataset that takes none.
func (c *Client) Extra(ctx context.Context, dataset string, argument ndn.Name) ([]byte, error) {
	return c.conn.Dataset(ctx, nfd.ExtraName(dataset, argument))
}

// list fetches a dataset that repeats one kind of record.
func list[T any, P interface {
	*T
	nfd.Record
}](ctx context.Context, c *Client, path string, arguments ...ndn.Component) ([]T, error) {
	content, err := c.conn.Dataset(ctx, nfd.Name(nfd.LocalPrefix, path).Append(arguments...))
	if err != nil {
		return nil, err
	}
	records, err := nfd.DecodeList[T, P](content)
	if err != nil {
		return nil, fmt.Errorf("malformed dataset %s: %w", path, err)
	}
	return records, nil
}

// read fetches a dataset that is one record.
func (c *Client) read(ctx context.Context, path string, r nfd.Record) error {
	content, err := c.conn.Dataset(ctx, nfd.Name(nfd.LocalPrefix, path))
	if err != nil {
		return err
	}
	if err := nfd.Decode(content, r); err != nil {
		return fmt.Errorf("malformed dataset %s: %w", path, err)
	}
	return nil
}

// command returns the body of a successful response. Results are built from it
// where they can be, because NFD's datasets may be a second old.
func (c *Client) command(ctx context.Context, path string, p *nfd.Parameters) (nfd.Parameters, error) {
	response, err := c.conn.CommandSigned(ctx, path, p, c.Sign)
	return nfd.Or(response.Body, nfd.Parameters{}), err
}

// Result is what a command has to show. Its JSON fields are a promise to
// scripts; its text is for people.
type Result interface{ text(t *table) }

// Print writes a result as aligned text, or as JSON.
func Print(w io.Writer, r Result, asJSON bool) error {
	if asJSON {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", "  ")
		return encoder.Encode(r)
	}
	var t table
	r.text(&t)
	aligned := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	if _, err := io.WriteString(aligned, t.String()); err != nil {
		return err
	}
	return aligned.Flush()
}

type table struct{ strings.Builder }

// row adds a line. What the forwarder sent cannot control the terminal. An
// empty row starts a table with columns of its own.
func (t *table) row(cells ...any) {
	for i, cell := range cells {
		if i > 0 {
			t.WriteByte('\t')
		}
		t.WriteString(textfile.Printable(fmt.Sprint(cell)))
	}
	t.WriteByte('\n')
}

// flagNames lists the names of the bits that are set, from the lowest.
func flagNames(flags uint64, names ...string) []string {
	set := []string{}
	for bit, name := range names {
		if flags>>bit&1 == 1 {
			set = append(set, name)
		}
	}
	return set
}

func joined(words []string) string {
	if len(words) == 0 {
		return "-"
	}
	return strings.Join(words, ",")
}

func seconds(ms uint64) time.Duration { return tlv.Millis(ms).Round(time.Second) }
