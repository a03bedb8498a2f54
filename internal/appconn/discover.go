package appconn

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/tierfwd/tierfwd/internal/wire/tlv"
	"github.com/tierfwd/tierfwd/ndn"
)

// metadataName is where a producer says which version of name is current.
func metadataName(name ndn.Name) ndn.Name {
	return name.Append(ndn.Component{Type: ndn.TypeKeyword, Value: []byte("metadata")})
}

// Found is what [Conn.Discover] learned.
type Found struct {
	// Name is what to give to [Conn.Fetch].
	Name ndn.Name
	// Stale means that no producer confirmed this version to be the newest.
	Stale bool
	// Packet is set when the object is one Data with no segments to fetch.
	Packet *ndn.Data
}

// Discover finds the version of name to fetch, unless name ends in one. It asks
// for fresh metadata, as ndnget does. If no producer answers, it settles for
// metadata that a cache still holds, and then for any segment under name. It
// takes at most timeout, or [DefaultTimeout] if that is zero.
func (c *Conn) Discover(ctx context.Context, name ndn.Name, timeout time.Duration) (Found, error) {
	if name.At(-1).Type == ndn.TypeVersion {
		return Found{Name: name}, nil
	}
	tenth := max(cmp.Or(timeout, DefaultTimeout)/10, time.Millisecond)
	fresh := ndn.Interest{Name: metadataName(name), CanBePrefix: true, MustBeFresh: true}
	stale := ndn.Interest{Name: fresh.Name, CanBePrefix: true}
	anything := ndn.Interest{Name: name, CanBePrefix: true}

	var first error
	for _, try := range []struct {
		ndn.Interest
		tenths time.Duration
	}{{fresh, 1}, {fresh, 1}, {fresh, 2}, {stale, 1}, {anything, 1}, {stale, 2}, {anything, 2}} {
		try.Lifetime = try.tenths * tenth
		data, err := c.Express(ctx, try.Interest)
		if _, nack := errors.AsType[*NackError](err); nack || errors.Is(err, ErrTimeout) {
			first = cmp.Or(first, err)
			continue
		}
		if err != nil {
			return Found{}, err
		}
		found, err := interpret(name, data)
		found.Stale = !try.MustBeFresh
		return found, err
	}
	return Found{}, fmt.Errorf("%s: %w", name, first)
}

// interpret reads the answer to an Interest for name or its metadata.
func interpret(name ndn.Name, data *ndn.Data) (Found, error) {
	if err := usable(data); err != nil {
		return Found{}, err
	}
	prefix, last := data.Name.Split()
	unversioned, version := prefix.Split()
	switch {
	case data.Name.HasPrefix(metadataName(name)):
		versioned, err := decodeMetadata(data.Content)
		if err != nil {
			return Found{}, fmt.Errorf("%s: bad metadata: %w", data.Name, err)
		}
		return Found{Name: versioned}, nil
	case last.Type == ndn.TypeSegment && (prefix.Equal(name) || unversioned.Equal(name) && version.Type == ndn.TypeVersion):
		return Found{Name: prefix}, nil
	case data.Name.Equal(name), prefix.Equal(name) && (last.Type == ndn.TypeVersion), last.Type != 0 && data.FullName().Equal(name):
		return Found{Name: data.Name, Packet: data}, nil
	}
	return Found{}, fmt.Errorf("%s is not an object, only a prefix of %s", name, data.Name)
}

func decodeMetadata(content []byte) (ndn.Name, error) {
	for len(content) > 0 {
		typ, value, rest, err := tlv.Next(content)
		if err != nil {
			return nil, err
		}
		if typ == ndn.TypeName {
			return ndn.DecodeName(value)
		}
		content = rest
	}
	return nil, errors.New("it holds no name")
}
