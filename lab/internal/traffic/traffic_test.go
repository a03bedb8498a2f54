package traffic

import (
	"context"
	"errors"
	"math"
	"net"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/internal/fwdtest"
	"github.com/tierfwd/tierfwd/internal/status"
	"github.com/tierfwd/tierfwd/lab/internal/scenario"
	"github.com/tierfwd/tierfwd/ndn"
)

func newScale(t *testing.T, settings string) Scale {
	t.Helper()
	s, err := scenario.Parse("test", []byte("version: 1\ntopology: {edges: [a b]}\nconsumers: [a]\nproducers: [b]\n"+settings))
	if err != nil {
		t.Fatal(err)
	}
	setup, err := s.Setup(1)
	if err != nil {
		t.Fatal(err)
	}
	return NewScale(setup)
}

// playAgainst plays the workload against a forwarder whose faces all go to handler.
func playAgainst(t *testing.T, scale Scale, handler func(face int, r *appconn.Request)) (Outcome, error) {
	return playWith(NewAgent(scale, 0, listen(t, handler)))
}

func playWith(a *Agent) (Outcome, error) {
	defer a.Close()
	err := play(context.Background(), a.scale, []*consumer{a.consumer, nil}, time.Now())
	return a.consumer.outcome, err
}

func listen(t *testing.T, handler func(face int, r *appconn.Request)) (socket string) {
	socket = filepath.Join(fwdtest.TempDir(t), "s")
	listener, err := net.Listen("unix", socket)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	go func() {
		for face := 0; ; face++ {
			stream, err := listener.Accept()
			if err != nil {
				return
			}
			appconn.NewConn(stream).Serve(nil, func(r *appconn.Request) { handler(face, r) })
		}
	}()
	return socket
}

func TestHeldRequestsDoNotReachTheRouter(t *testing.T) {
	scale := newScale(t, "workload: {objects: 1, size: 100B, rate: 100, duration: 100ms}\nlab: {timeout: 50ms}")
	a := NewAgent(scale, 0, listen(t, func(_ int, r *appconn.Request) { t.Errorf("%s was asked for", r.Name) }))
	a.Hold(true)
	if outcome, err := playWith(a); err != nil || !strings.Contains(outcome.FirstFailure, "its router is down") {
		t.Errorf("got %q, %v", outcome.FirstFailure, err)
	}
	a.Hold(false)
	if _, err := a.consumer.conn(t.Context(), 0); err != nil {
		t.Error(err)
	}
	a.Close()
}

func TestWrongBytesEndTheRun(t *testing.T) {
	scale := newScale(t, "workload: {objects: 1, size: 100B, rate: 100, duration: 100ms}\nlab: {retransmit: 50ms}")
	for title, object := range map[string]appconn.Object{
		"another object's": {Content: content(1), Size: 100},
		"too few":          {Content: content(0), Size: 99},
		"too many":         {Content: content(0), Size: 101},
	} {
		object.Name = scale.Object(0).Name
		_, err := playAgainst(t, scale, func(_ int, r *appconn.Request) { _ = object.Answer(r) })
		if _, ok := errors.AsType[*WrongBytesError](err); !ok {
			t.Errorf("%s: %v", title, err)
		}
	}
}

func TestOverlappingRequestsUseFacesOfTheirOwn(t *testing.T) {
	scale := newScale(t, "workload: {objects: 1, size: 100B, rate: 100, duration: 100ms}\nlab: {retransmit: 50ms}")
	var requests int
	for _, err := range scale.setup.Workload.Requests() {
		if err == nil {
			requests++
		}
	}
	var mu sync.Mutex
	held := map[int]*appconn.Request{}
	p := producer{scale: scale}
	outcome, err := playAgainst(t, scale, func(face int, r *appconn.Request) {
		mu.Lock()
		defer mu.Unlock()
		if held[face] = r; len(held) == requests {
			for _, r := range held {
				p.answer(r, 0, scale.Object(0))
			}
		}
	})
	if got := outcome.Measured; err != nil || requests < 2 || got.Answered != int64(requests) || got.Bytes != 100*got.Answered {
		t.Errorf("%d requests: %+v, %v", requests, got, err)
	}
}

func TestUnansweredRequestsFail(t *testing.T) {
	scale := newScale(t, "workload: {rate: 100, duration: 100ms, warmup: 50ms}\nlab: {timeout: 50ms}")
	outcome, err := playAgainst(t, scale, func(int, *appconn.Request) {})
	var all Tally
	for _, step := range outcome.Steps {
		all.Add(step)
	}
	if got := outcome.Measured; err != nil || got.Failed != got.Requests || got.Failed == 0 || all.Failed <= got.Failed || outcome.FirstFailure == "" {
		t.Errorf("measured %+v of %+v, %v", got, all, err)
	}
}

func TestShrunkObjectsCrossALinkAsOften(t *testing.T) {
	scale := newScale(t, "workload: {size: 1GB}\nlab: {object_size: 2500B, segment_size: 1000B, time_scale: 3}")
	wire := 0
	for n, size := range []int{1000, 1000, 500} {
		wire += len((&ndn.Data{
			Name: scale.Typical.Name.Append(ndn.Number(ndn.TypeSegment, uint64(n))), Content: make([]byte, size),
			FinalBlock: ndn.Number(ndn.TypeSegment, 2), Freshness: appconn.DefaultFreshness,
		}).Append(nil))
	}
	if got := scale.Rate(10e9) / float64(wire); math.Abs(got-30) > 0.01 {
		t.Errorf("10 objects a second, three times faster, became %.3f; %d bytes on the wire, and %d expected", got, wire, scale.Typical.Wire)
	}
}

func TestASlowAnswerDelaysRetransmissionsForAWhile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newConsumer(newScale(t, "link: {loss: 0.01}"), "")
		c.slowest.add(time.Now(), 5*time.Second)
		c.slowest.add(time.Now(), time.Millisecond)
		if got := c.patientOptions(); got.Retransmit != 15*time.Second || got.Timeout != 5*time.Minute {
			t.Errorf("after a slow answer and a hit: %+v", got)
		}
		time.Sleep(5 * time.Minute)
		if got := c.patientOptions(); got.Retransmit != time.Second || got.Timeout != time.Minute {
			t.Errorf("much later: %+v", got)
		}
	})
}

func TestQuantile(t *testing.T) {
	var tally Tally
	for ms := range time.Duration(1000) {
		tally.answer((ms+1)*time.Millisecond, appconn.Progress{})
	}
	if got := tally.Quantile(0.95); math.Abs(got-0.95) > 0.01 || math.Abs(tally.MeanDelay()-0.5005) > 1e-9 {
		t.Errorf("95th percentile %v, mean %v", got, tally.MeanDelay())
	}
}

func TestCountsSpanARestart(t *testing.T) {
	at := func(started int64, hits uint64) *status.Snapshot {
		return &status.Snapshot{Started: time.Unix(started, 0), Store: status.Store{Tiers: []status.Tier{{Requests: hits}}}}
	}
	if got := difference(at(1, 10), at(1, 15)).Tiers[0].Hits; got != 5 {
		t.Errorf("in one process: %v", got)
	}
	if got := difference(at(1, 10), at(2, 15)).Tiers[0].Hits; got != 15 {
		t.Errorf("across a restart: %v", got)
	}
}
