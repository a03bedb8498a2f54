package bench

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"time"

	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
)

const (
	// An Interest is sent again after retransmitAfter, and the run fails when
	// one has waited for giveUpAfter.
	retransmitAfter = time.Second
	giveUpAfter     = 10 * time.Second
	checkInterval   = 100 * time.Millisecond
)

// tally is what consumers have received.
type tally struct {
	data, nacked, retransmitted uint64
	latency                     histogram
}

func (t *tally) add(u *tally) {
	t.data += u.data
	t.nacked += u.nacked
	t.retransmitted += u.retransmitted
	t.latency.add(&u.latency)
}

type flight struct{ first, last time.Duration }

// consumer reads whole objects with a fixed window.
type consumer struct {
	*stream
	catalog  *catalog
	inFlight map[packetID]flight
	start    time.Time
	now      time.Duration
	// id is the next packet to ask for, if reading is set.
	id      packetID
	reading bool
	out     []byte
	data    ndn.Data
	tally   tally
	// alone says that the producer has left.
	alone bool
}

// run reads the objects that next gives until it gives no more, and then waits
// for what is in flight.
func (c *consumer) run(ctx context.Context, next func() (object uint64, ok bool)) error {
	c.tally, c.inFlight, c.start, c.now = tally{}, make(map[packetID]flight), time.Now(), 0
	receive, checked := c.receive, -checkInterval
	for more := true; ; {
		if c.now-checked >= checkInterval {
			checked = c.now
			if err := errors.Join(ctx.Err(), c.retransmit(), c.SetReadDeadline(time.Now().Add(3*checkInterval))); err != nil {
				return err
			}
		}
		if c.catalog.Pause > 0 && len(c.inFlight) == 0 {
			time.Sleep(c.catalog.Pause)
		}
		c.now = time.Since(c.start)
		if more = c.fill(next, more); len(c.inFlight) == 0 {
			return nil
		}
		if len(c.out) > 0 {
			if _, err := c.Write(c.out); err != nil {
				return err
			}
			c.out = c.out[:0]
		}
		c.now = 0 // the first packet reads the clock
		if err := c.read(receive); err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
			return err
		}
		if c.now == 0 {
			c.now = time.Since(c.start)
		}
	}
}

// fill tops up the window, and reports whether next may have more objects.
func (c *consumer) fill(next func() (uint64, bool), more bool) bool {
	for len(c.inFlight) < c.catalog.Window {
		if !c.reading {
			object := uint64(0)
			if more {
				object, more = next()
			}
			if !more {
				break
			}
			c.id, c.reading = idOf(object, 0), true
		}
		if _, busy := c.inFlight[c.id]; busy {
			break
		}
		c.inFlight[c.id] = flight{c.now, c.now}
		c.out = c.catalog.appendInterest(c.out, c.id, rand.Uint32())
		c.reading = int(c.id.segment())+1 < c.catalog.Segments
		c.id++
	}
	return more
}

func (c *consumer) retransmit() error {
	for id, f := range c.inFlight {
		if c.now-f.first > giveUpAfter {
			return fmt.Errorf("no Data for %s in %v", ndn.Name(c.catalog.appendName(nil, id)), giveUpAfter)
		}
		if c.now-f.last > retransmitAfter {
			c.inFlight[id] = flight{f.first, c.now}
			c.out = c.catalog.appendInterest(c.out, id, rand.Uint32())
			c.tally.retransmitted++
		}
	}
	return nil
}

// receive leaves a Nacked Interest in flight, to be sent again, if there is a producer.
func (c *consumer) receive(f *lp.Frame) error {
	if f.Nack {
		var nacked ndn.Interest
		if c.alone && nacked.Decode(f.Fragment) == nil {
			id, _ := c.catalog.parse(nacked.Name)
			delete(c.inFlight, id)
			c.tally.nacked++
		}
		return nil
	}
	if err := c.data.Decode(f.Fragment); err != nil {
		return fmt.Errorf("the forwarder sent malformed Data: %w", err)
	}
	id, ok := c.catalog.parse(c.data.Name)
	if !ok || !bytes.Equal(c.data.Content, c.catalog.content(id)) {
		return fmt.Errorf("the forwarder sent wrong bytes for %s", c.data.Name)
	}
	if sent, waiting := c.inFlight[id]; waiting {
		if c.now == 0 {
			c.now = time.Since(c.start)
		}
		delete(c.inFlight, id)
		c.tally.data++
		c.tally.latency.observe(c.now - sent.first)
	}
	return nil
}
