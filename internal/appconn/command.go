package appconn

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"time"

	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
)

// Command sends a management command, such as "faces/create", to the local
// forwarder. A refusal is an error, and comes with the response.
func (c *Conn) Command(ctx context.Context, path string, p *nfd.Parameters) (nfd.Response, error) {
	var response nfd.Response
	data, err := c.Express(ctx, nfd.Command(nfd.LocalPrefix, path, p, time.Now()))
	if err == nil {
		response, err = nfd.ParseResponse(data.Content)
	}
	if err != nil {
		err = fmt.Errorf("%s: %w", path, err)
	}
	return response, err
}

// Register routes a prefix to this connection for as long as it is open.
// Routing daemons advertise those of [nfd.OriginClient] to other routers.
func (c *Conn) Register(ctx context.Context, prefix ndn.Name, origin nfd.Origin) error {
	if _, err := c.Command(ctx, "rib/register", &nfd.Parameters{Name: &prefix, Origin: &origin}); err != nil {
		return fmt.Errorf("cannot register %s: %w", prefix, err)
	}
	return nil
}

// Dataset fetches a fresh status dataset, such as /localhost/nfd/faces/list.
func (c *Conn) Dataset(ctx context.Context, name ndn.Name) ([]byte, error) {
	first, err := c.Express(ctx, ndn.Interest{Name: name, CanBePrefix: true, MustBeFresh: true})
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	if first.ContentType == contentTypeRefusal {
		if _, err := nfd.ParseResponse(first.Content); err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
	}
	if err := usable(first); err != nil {
		return nil, err
	}
	versioned, segment := first.Name.Split()
	if last, ok := first.FinalBlock.Number(ndn.TypeSegment); ok && last == 0 || segment.Type != ndn.TypeSegment {
		return first.Content, nil
	}
	var whole boundedBuffer
	_, err = c.Fetch(ctx, versioned, &whole, FetchOptions{})
	return whole.Bytes(), err
}

const maxDataset = 256 << 20

type boundedBuffer struct{ bytes.Buffer }

func (b *boundedBuffer) Write(p []byte) (int, error) {
	if b.Len()+len(p) > maxDataset {
		return 0, fmt.Errorf("the dataset is over %d bytes: %w", maxDataset, io.ErrShortBuffer)
	}
	return b.Buffer.Write(p)
}
