package bench

import (
	"fmt"
	"net"
	"sync/atomic"
	"time"

	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
)

// producer answers Interests for a catalog.
type producer struct {
	*stream
	catalog *catalog
	served  atomic.Uint64
	// asked has a bit for each object of a working set that an Interest came for.
	asked []atomic.Uint64
}

const (
	commandsInFlight = 64
	commandTimeout   = 10 * time.Second
)

// register adds the catalog's routes, to this connection.
func (p *producer) register() error {
	var out []byte
	for sent, answered := 0, 0; answered < p.catalog.Routes; {
		for out = out[:0]; sent < min(answered+commandsInFlight, p.catalog.Routes); sent++ {
			route := ndn.Name(p.catalog.appendRoute(nil, uint64(sent)))
			command := nfd.Command(nfd.LocalPrefix, "rib/register", &nfd.Parameters{Name: &route}, time.Now())
			out = command.Append(out)
		}
		err := p.SetDeadline(time.Now().Add(commandTimeout))
		if err == nil && len(out) > 0 {
			_, err = p.Write(out)
		}
		if err == nil {
			err = p.read(func(f *lp.Frame) error {
				answered++
				return commandResult(f)
			})
		}
		if err != nil {
			return fmt.Errorf("registering the producer's prefix: %w", err)
		}
	}
	return p.SetDeadline(time.Time{})
}

func commandResult(f *lp.Frame) error {
	if f.Nack {
		return fmt.Errorf("the command came back: %s", f.Reason)
	}
	var reply ndn.Data
	if err := reply.Decode(f.Fragment); err != nil {
		return err
	}
	_, err := nfd.ParseResponse(reply.Content)
	return err
}

// takeAsked reports whether an Interest has come for an object since the last call.
func (p *producer) takeAsked(object uint64) bool {
	bit := uint64(1) << (object % 64)
	return p.asked[object/64].And(^bit)&bit != 0
}

// inlineSize is the largest content that is quicker to copy than to gather.
const inlineSize = 512

// serve answers until the connection ends. Like ndn-cxx, it echoes no PIT token.
func (p *producer) serve() error {
	var (
		interest ndn.Interest
		heads    []byte
		parts    net.Buffers
		gathered int // how much of heads is in parts
		count    uint64
	)
	answer := func(f *lp.Frame) error {
		if f.Nack || interest.Decode(f.Fragment) != nil {
			return nil
		}
		id, ok := p.catalog.parse(interest.Name)
		if !ok {
			return nil
		}
		if word := id.object() / 64; word < uint64(len(p.asked)) {
			p.asked[word].Or(1 << (id.object() % 64))
		}
		heads = p.catalog.appendDataHead(heads, interest.Name)
		if content := p.catalog.content(id); len(content) <= inlineSize {
			heads = append(heads, content...)
		} else {
			parts, gathered = append(parts, heads[gathered:], content), len(heads)
		}
		heads = append(heads, trailer...)
		count++
		return nil
	}
	for {
		heads, parts, gathered, count = heads[:0], parts[:0], 0, 0
		if err := p.read(answer); err != nil {
			return err
		}
		if count == 0 {
			continue
		}
		p.served.Add(count)
		parts = append(parts, heads[gathered:])
		unsent := parts
		if _, err := unsent.WriteTo(p.Conn); err != nil {
			return err
		}
	}
}
