package traffic

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/internal/status"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/lab/internal/scenario"
)

// minSamplePeriod keeps the cost of asking routers for their state small.
const minSamplePeriod = 500 * time.Millisecond

// Agent is the applications at one node: its producer, its consumer, and a
// monitor of its router.
type Agent struct {
	// Queued, if set, gives the bytes that wait to reach a port of the node.
	Queued func(port int) int64

	scale    Scale
	node     int
	socket   string
	producer producer
	consumer *consumer

	mu      sync.Mutex
	conn    *appconn.Conn
	origin  nfd.Origin
	start   time.Time
	last    status.Snapshot
	samples []Sample
}

// NewAgent makes the agent of a node whose router is at socket.
func NewAgent(scale Scale, node int, socket string) *Agent {
	return &Agent{scale: scale, node: node, socket: socket, producer: producer{scale: scale, node: node}, consumer: newConsumer(scale, socket)}
}

// Publish writes the node's objects as files in dir, and serves those instead
// of computing them. It must come before Connect.
func (a *Agent) Publish(dir string) error { return a.producer.publish(dir) }

// Connect starts to serve, unless it already does, and returns the connection,
// which stays the agent's.
func (a *Agent) Connect(ctx context.Context) (*appconn.Conn, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.conn != nil && a.conn.Err() == nil {
		return a.conn, nil
	}
	conn, err := appconn.Dial(ctx, a.socket)
	if err != nil {
		return nil, err
	}
	if slices.Contains(a.scale.setup.Producers, a.node) {
		if err := a.producer.attach(ctx, conn, a.origin); err != nil {
			conn.Close()
			return nil, err
		}
	}
	a.conn = conn
	return conn, nil
}

// Advertise has routing daemons told of the node's prefix, if it is a producer,
// now and after any restart.
func (a *Agent) Advertise(ctx context.Context) error {
	conn, err := a.Connect(ctx)
	if err != nil || !slices.Contains(a.scale.setup.Producers, a.node) {
		return err
	}
	a.mu.Lock()
	a.origin = nfd.OriginClient
	a.mu.Unlock()
	return conn.Register(ctx, scenario.AppendPrefix(nil, a.node), nfd.OriginClient)
}

// Status asks the router for its state.
func (a *Agent) Status(ctx context.Context) (s status.Snapshot, err error) {
	conn, err := a.Connect(ctx)
	if err != nil {
		return s, err
	}
	text, err := conn.Dataset(ctx, nfd.Name(nfd.LocalPrefix, "tierfwd/"+status.SnapshotDataset))
	if err != nil {
		return s, fmt.Errorf("the router's status, which only fwd gives: %w", err)
	}
	return s, json.Unmarshal(text, &s)
}

// Sample notes what the router has done since the last sample. One that does not
// answer has done nothing; if it has restarted, this serves again.
func (a *Agent) Sample(ctx context.Context) {
	now, err := a.Status(ctx)
	a.mu.Lock()
	defer a.mu.Unlock()
	var sample Sample
	if err == nil && (now.Started.After(a.last.Started) || now.Uptime >= a.last.Uptime) {
		sample, a.last = difference(&a.last, &now), now
	}
	sample.Served, sample.ServedBytes = float64(a.producer.served.Swap(0)), float64(a.producer.servedBytes.Swap(0))
	if a.start.IsZero() {
		return
	}
	if a.Queued != nil {
		for port := range min(len(sample.Ports), len(a.scale.setup.Nodes[a.node].Ports)) {
			sample.Ports[port].Queued = float64(a.Queued(port))
		}
	}
	sample.At = a.scale.Scenario(time.Since(a.start)).Seconds()
	a.samples = append(a.samples, sample)
}

// Hold has the node's requests wait as if its router were down, or lets them go
// on. A router that starts takes Interests before its links carry anything.
func (a *Agent) Hold(held bool) { a.consumer.held.Store(held) }

// Close ends the agent's connections.
func (a *Agent) Close() {
	a.consumer.close()
	if a.conn != nil {
		a.conn.Close()
	}
}

// Record returns what the agent has measured, once [Run] has returned.
func (a *Agent) Record() Record {
	return Record{Version: RecordVersion, Node: a.node, Start: a.start, Outcome: a.consumer.outcome, Samples: a.samples}
}

// SampleAll has all the agents sample together.
func SampleAll(ctx context.Context, agents []*Agent) {
	var all sync.WaitGroup
	for _, a := range agents {
		all.Go(func() { a.Sample(ctx) })
	}
	all.Wait()
}

// Run plays the agents' requests from start, and returns when each is answered
// or has failed, but not before until. It calls progress now and then with the
// share of the workload's time that has passed.
func Run(ctx context.Context, agents []*Agent, start, until time.Time, progress func(done float64, total Tally)) error {
	scale := agents[0].scale
	consumers := make([]*consumer, len(scale.setup.Nodes))
	for _, a := range agents {
		a.mu.Lock()
		a.start, consumers[a.node] = start, a.consumer
		a.mu.Unlock()
	}
	played := make(chan error)
	go func() {
		err := play(ctx, scale, consumers, start)
		if err == nil {
			err = SleepUntil(ctx, until)
		}
		played <- err
	}()

	period := max(scale.Real(scale.setup.Interval()), minSamplePeriod)
	report := time.NewTicker(minSamplePeriod)
	defer report.Stop()
	due := start.Add(period)
	sample := time.NewTimer(time.Until(due))
	defer sample.Stop()
	for {
		select {
		case err := <-played:
			SampleAll(ctx, agents)
			return cmp.Or(err, context.Cause(ctx))
		case <-sample.C:
			SampleAll(ctx, agents)
			due = due.Add((time.Since(due)/period + 1) * period)
			sample.Reset(time.Until(due))
		case <-report.C:
			var total Tally
			for _, a := range agents {
				total.Add(a.consumer.progress())
			}
			progress(float64(time.Since(start))/float64(max(until.Sub(start), 1)), total)
		}
	}
}
