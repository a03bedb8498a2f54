package bench

import (
	"context"
	"encoding/json"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/internal/fwdtest"
	"github.com/tierfwd/tierfwd/test/routertest"
)

func small(objects int) Workload {
	return Workload{Name: "small", Size: 1000, Objects: objects, Segments: 8, Window: 4, Clients: 1, Routes: 1}
}

func TestHitsAndMissesAreToldApart(t *testing.T) {
	router := routertest.Start(t, routertest.Config(t))
	w := small(5)
	w.Clients, w.Routes = 3, 100
	l, err := prepare(t.Context(), Target{Socket: router.Socket}, w)
	if err != nil {
		t.Fatal(err)
	}
	defer l.close()
	hits, err := l.measure(t.Context(), 300*time.Millisecond)
	if err != nil || hits.HitRatio != 1 || hits.P50 <= 0 || hits.P99 < hits.P50 {
		t.Errorf("%+v, %v", hits, err)
	}
	l.fresh.Store(1000)
	l.catalog.Objects = 0
	if misses, err := l.measure(t.Context(), 300*time.Millisecond); err != nil || misses.HitRatio != 0 {
		t.Errorf("%+v, %v", misses, err)
	}
}

func TestHitWorkloadThatMissesFails(t *testing.T) {
	cfg := routertest.Config(t)
	cfg.Policy.Name = "none"
	router := routertest.Start(t, cfg)
	for _, alone := range []bool{false, true} {
		w := small(5)
		w.Alone = alone
		if _, err := Run(t.Context(), Target{Socket: router.Socket}, w, 300*time.Millisecond); err == nil || !strings.Contains(err.Error(), "only 0%") {
			t.Errorf("alone %v: got %v", alone, err)
		}
	}
}

func TestFillingStopsAfterItsObjects(t *testing.T) {
	router := routertest.Start(t, routertest.Config(t))
	w := small(0)
	w.Fill, w.Clients = 7, 2
	l, err := prepare(t.Context(), Target{Socket: router.Socket}, w)
	if err != nil {
		t.Fatal(err)
	}
	defer l.close()
	if _, err := l.measure(t.Context(), time.Hour); err != nil || l.producer.served.Load() != 7*8 {
		t.Errorf("%d Data were served: %v", l.producer.served.Load(), err)
	}
}

func TestWrongBytesFailTheRun(t *testing.T) {
	socket := filepath.Join(fwdtest.TempDir(t), "sock")
	ctx, stop := context.WithCancel(t.Context())
	done := make(chan error)
	wrong := small(5)
	wrong.Size--
	go func() { done <- Ceiling(ctx, socket, wrong) }()
	fwdtest.Eventually(t, "the socket", func() bool { _, err := os.Stat(socket); return err == nil })
	if _, err := Run(t.Context(), Target{Socket: socket}, small(5), time.Second); err == nil || !strings.Contains(err.Error(), "wrong bytes") {
		t.Errorf("got %v", err)
	}
	stop()
	if err := <-done; err != nil {
		t.Error(err)
	}
}

func TestCompareRunsWithoutPeersAndSaysSo(t *testing.T) {
	dir := t.TempDir()
	cmd := exec.CommandContext(t.Context(), fwdtest.Binary(t),
		"bench", "compare", "--no-namespace", "--only", "hit-100", "--older", fwdtest.Binary(t), "--rounds", "1", "--duration", "200ms", "--json", "--dir", dir)
	var progress strings.Builder
	cmd.Env, cmd.Stderr = []string{"PATH="}, &progress
	out, err := cmd.Output()
	var trials []Comparison
	if err != nil || json.Unmarshal(out, &trials) != nil || len(trials) != 2 || len(trials[0].Results) != 3 {
		t.Fatalf("%v\n%s%s", err, progress.String(), out)
	}
	if r := trials[0].Results; r[0].Disk == nil || r[1].Forwarder != "older fwd" || r[2].Forwarder != "ceiling" {
		t.Errorf("got %s", out)
	}
	if left, _ := os.ReadDir(dir); len(left) > 0 || !strings.Contains(progress.String(), "ndnd is not on PATH") {
		t.Errorf("left %v\n%s", left, progress.String())
	}
}

func TestBadShapesAreRefused(t *testing.T) {
	if _, err := Shape([]string{"hits"}, small(0)); err == nil || !strings.Contains(err.Error(), "hit-8000") {
		t.Errorf("an unknown workload gives %v", err)
	}
	if _, err := Shape(nil, Workload{Clients: 1, Segments: 1, Routes: 1}); err == nil || !strings.Contains(err.Error(), "window 0") {
		t.Errorf("no window gives %v", err)
	}
}

func TestPercentilesAreWithinOnePercent(t *testing.T) {
	var h histogram
	for micros := range 100_000 {
		h.observe(time.Duration(micros) * time.Microsecond)
	}
	for _, q := range []float64{0.01, 0.5, 0.99} {
		if got := h.micros(q); math.Abs(got/(q*100_000)-1) > 0.01 {
			t.Errorf("quantile %v is %v", q, got)
		}
	}
}
