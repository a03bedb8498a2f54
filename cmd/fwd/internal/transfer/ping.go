package transfer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"strconv"
	"sync"
	"time"

	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/ndn"
)

// Ping measures round trips to NAME/ping/NUMBER, or answers them.
type Ping struct {
	Socket string
	Name   string
	// Count is the pings to send; zero goes on until the context ends.
	Count             int
	Interval, Timeout time.Duration
	// Serve answers pings. Expose then has routing daemons advertise the name.
	Serve, Expose bool
	Stdout        io.Writer
}

// Run fails if no ping was answered.
func (p Ping) Run(ctx context.Context) error {
	name, err := parseName(p.Name)
	switch {
	case err != nil:
		return err
	case p.Count < 0:
		return fmt.Errorf("--count %d: it must not be negative", p.Count)
	case p.Interval < time.Millisecond || p.Timeout < time.Millisecond:
		return errors.New("--interval and --timeout must be at least 1ms")
	}
	conn, err := appconn.Dial(ctx, p.Socket)
	if err != nil {
		return err
	}
	defer conn.Close()
	prefix := name.Append(ndn.Generic("ping"))
	if p.Serve {
		return p.serve(ctx, conn, prefix)
	}

	tally := pingTally{out: p.Stdout, name: name}
	p.send(ctx, conn, prefix, &tally)
	tally.summarise()
	if err := conn.Err(); err != nil {
		return err
	}
	if tally.answered == 0 {
		return fmt.Errorf("no answer from %s; is 'fwd ping --serve' or ndnpingserver running there?", name)
	}
	return nil
}

// serve answers until ctx ends, which is no error.
func (p Ping) serve(ctx context.Context, conn *appconn.Conn, prefix ndn.Name) error {
	conn.Serve(prefix, func(r *appconn.Request) {
		// Only a name too long to answer can fail, and that must not stop the server.
		_ = r.Reply(&ndn.Data{Name: r.Name, Freshness: time.Second})
	})
	if err := conn.Register(ctx, prefix, appconn.Origin(p.Expose)); err != nil {
		return err
	}
	fmt.Fprintf(p.Stdout, "Answering pings for %s. Ctrl-C stops.\n", prefix.Prefix(-1))
	select {
	case <-ctx.Done():
		return nil
	case <-conn.Done():
		return conn.Err()
	}
}

// send keeps to the interval, however long the answers take.
func (p Ping) send(ctx context.Context, conn *appconn.Conn, prefix ndn.Name, tally *pingTally) {
	var pings sync.WaitGroup
	defer pings.Wait()
	tick := time.NewTicker(p.Interval)
	defer tick.Stop()
	first := rand.Uint64N(1 << 62) // so that no cache has the answers
	for n := 1; ; n++ {
		pings.Go(func() {
			name := prefix.Append(ndn.Generic(strconv.FormatUint(first+uint64(n), 10)))
			start := time.Now()
			_, err := conn.Express(ctx, ndn.Interest{Name: name, MustBeFresh: true, Lifetime: p.Timeout})
			if err == nil || ctx.Err() == nil {
				tally.add(n, time.Since(start), err)
			}
		})
		if n == p.Count {
			return
		}
		select {
		case <-tick.C:
		case <-ctx.Done():
			return
		case <-conn.Done():
			return
		}
	}
}

type pingTally struct {
	out  io.Writer
	name ndn.Name

	mu                 sync.Mutex
	sent, answered     int
	least, most, total time.Duration
}

func (t *pingTally) add(n int, took time.Duration, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.sent++
	if err != nil {
		fmt.Fprintf(t.out, "ping %d to %s: %v\n", n, t.name, err)
		return
	}
	if t.answered++; t.answered == 1 {
		t.least = took
	}
	t.least, t.most, t.total = min(t.least, took), max(t.most, took), t.total+took
	fmt.Fprintf(t.out, "ping %d to %s: %.3f ms\n", n, t.name, 1000*took.Seconds())
}

func (t *pingTally) summarise() {
	fmt.Fprintf(t.out, "%d sent, %d answered", t.sent, t.answered)
	if t.answered > 0 {
		fmt.Fprintf(t.out, "; round trip min/mean/max %.3f/%.3f/%.3f ms",
			1000*t.least.Seconds(), 1000*t.total.Seconds()/float64(t.answered), 1000*t.most.Seconds())
	}
	fmt.Fprintln(t.out)
}
