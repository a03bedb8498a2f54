package traffic

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/lab/internal/scenario"
	"github.com/tierfwd/tierfwd/ndn"
)

// A producer is the origin of one node's objects.
type producer struct {
	scale Scale
	node  int
	// files is the folder that holds the objects, or "" to compute them.
	files string
	// served counts the objects asked for, by their first segments, and servedBytes
	// the content of all segments.
	served, servedBytes atomic.Int64
}

// publish writes the node's objects as files in dir, and serves those.
func (p *producer) publish(dir string) error {
	p.files = dir
	for object := range p.scale.setup.Workload.Objects() {
		if p.scale.setup.Origin(object) != p.node {
			continue
		}
		file, err := os.Create(p.file(object))
		if err != nil {
			return err
		}
		_, err = io.Copy(file, io.NewSectionReader(content(object), 0, p.scale.Object(object).Content))
		if err := errors.Join(err, file.Close()); err != nil {
			return err
		}
	}
	return nil
}

func (p *producer) file(object int) string {
	return filepath.Join(p.files, "object-"+strconv.Itoa(object))
}

// attach serves on a connection until it closes.
func (p *producer) attach(ctx context.Context, conn *appconn.Conn, origin nfd.Origin) error {
	settings := p.scale.setup.Scenario.Producer
	rate, delay := p.scale.Rate(settings.Rate.Bytes(p.scale.setup.Unit)), p.scale.Real(settings.Delay)
	var free time.Time // when the origin has read all that was asked of it
	prefix := scenario.AppendPrefix(nil, p.node)
	conn.Serve(prefix, func(r *appconn.Request) {
		object, err := strconv.Atoi(string(r.Name.At(prefix.Len()).Value))
		if err != nil || object < 0 || object >= p.scale.setup.Workload.Objects() {
			_ = r.Nack(lp.NoRoute)
			return
		}
		packets := p.scale.Object(object)
		if now := time.Now(); now.After(free) {
			free = now
		}
		if rate > 0 {
			free = free.Add(time.Duration(float64(packets.Wire) / float64(packets.Count) / rate * float64(time.Second)))
		}
		// A timer cannot keep a shorter wait than this, and the rate holds without.
		if wait := time.Until(free) + delay; wait > time.Millisecond/2 {
			time.AfterFunc(wait, func() { p.answer(r, object, packets) })
		} else {
			p.answer(r, object, packets)
		}
	})
	return conn.Register(ctx, prefix, origin)
}

// answer leaves a fault for the consumer to report.
func (p *producer) answer(r *appconn.Request, object int, packets Packets) {
	o := appconn.Object{Name: packets.Name, Content: content(object), Size: packets.Content, SegmentSize: int(p.scale.setup.Scenario.Lab.SegmentSize)}
	if p.files != "" {
		file, err := os.Open(p.file(object))
		if err != nil {
			_ = r.Nack(lp.NoRoute)
			return
		}
		defer file.Close()
		o.Content = file
	}
	if segment, ok := r.Name.At(-1).Number(ndn.TypeSegment); ok && segment < uint64(packets.Count) {
		size := int64(o.SegmentSize)
		p.servedBytes.Add(min(size, packets.Content-int64(segment)*size))
		if segment == 0 {
			p.served.Add(1)
		}
	}
	r.NoCache = true // as in the simulator, an origin does not cache its own objects
	_ = o.Answer(r)
}
