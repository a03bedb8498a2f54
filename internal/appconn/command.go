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

// Signer makes the signed Interest of a command.
type Signer func(name ndn.Name, parameters []byte) (ndn.Interest, error)

// Command sends a management command, such as "faces/create", to the local
// forwarder. A refusal is an error, and comes with the response.
func (c *Conn) Command(ctx context.Context, path string, p *nfd.Parameters) (nfd.Response, error) {
	return c.CommandSigned(ctx, path, p, nil)
}

// CommandSigned is [Conn.Command] with a command that sign makes. With a nil sign,
// the command carries a digest.
func (c *Conn) CommandSigned(ctx context.Context, path string, p *nfd.Parameters, sign Signer) (response nfd.Response, err error) {
	command := nfd.Command(nfd.LocalPrefix, path, p, time.Now())
	if sign != nil {
		if command, err = sign(nfd.Name(nfd.LocalPrefix, path).Append(nfd.Component(p)), nil); err != nil {
			return response, fmt.Errorf("%s: %w", path, err)
		}
	}
	data, err := c.Express(ctx, command)
	if err == nil {
		response, err = nfd.ParseResponse(data.Content)
	}
	if err != nil {
		err = fmt.Errorf("%s: %w", path, err)
	}
	return response, err
}

// Origin is that of an application's route. Routing daemons advertise an exposed
// one to other routers.
func Origin(exposed bool) nfd.Origin {
	if exposed {
		return nfd.OriginClient
	}
	return nfd.OriginApp
}

// Register routes a prefix to this connection for as long as it is open.
func (c *Conn) Register(ctx context.Context, prefix ndn.Name, origin nfd.Origin) error {
	return c.RegisterSigned(ctx, prefix, origin, nil)
}

// RegisterSigned is [Conn.Register] with a command that sign makes.
func (c *Conn) RegisterSigned(ctx context.Context, prefix ndn.Name, origin nfd.Origin, sign Signer) error {
	if _, err := c.CommandSigned(ctx, "rib/register", &nfd.Parameters{Name: &prefix, Origin: &origin}, sign); err != nil {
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
	if first.ContentType == ContentTypeRefusal {
		if _, err := nfd.ParseResponse(first.Content); err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
	}
	if err := Usable(first); err != nil {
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
