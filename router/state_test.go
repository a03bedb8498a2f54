package router_test

import (
	"os"
	"strings"
	"testing"

	"github.com/tierfwd/tierfwd/internal/fwdtest"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/router/config"
	"github.com/tierfwd/tierfwd/test/routertest"
)

// readAndStop runs a router that serves one small file some times.
func readAndStop(t *testing.T, cfg config.Config, reads int) (*routertest.Router, routertest.File) {
	r := routertest.Start(t, cfg)
	file := routertest.Publish(t, r.Dial(t), "/file", 1000)
	for range reads {
		file.Fetch(t, r.Dial(t))
	}
	fwdtest.Eventually(t, "the reads are counted", func() bool { return r.Status().Store.Requests >= uint64(reads) })
	if e := r.Status().Store.Estimate; reads > 1 && (e.Sampled == 0 || len(e.LRU) != 4) {
		t.Errorf("estimate %+v", e)
	}
	if err := r.Stop(); err != nil {
		t.Fatal(err)
	}
	return r, file
}

func TestScoresOutlastARestart(t *testing.T) {
	t.Parallel()
	cfg := routertest.Config(t)
	_, file := readAndStop(t, cfg, 12)
	score := func(r *routertest.Router) float64 {
		return r.Router.Explain(file.Name.Append(ndn.Number(ndn.TypeSegment, 0))).Object.Score
	}

	without := cfg
	without.Store.StateFile = config.Off
	r := routertest.Start(t, without)
	unlearnt := score(r)
	if err := r.Stop(); err != nil || unlearnt <= 0 {
		t.Fatal(unlearnt, err)
	}
	r = routertest.Start(t, cfg)
	fwdtest.Eventually(t, "the score is back", func() bool { return score(r) > 3*unlearnt })
}

func TestABadStateFileStopsNothing(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		contents, logged string
		kept             bool
	}{{"tierfwd state\n\x01\x01", "cut short", false}, {"my notes", "left alone", true}} {
		cfg := routertest.Config(t)
		path := cfg.Store.Disks[0].Path + ".state"
		if err := os.WriteFile(path, []byte(c.contents), 0o600); err != nil {
			t.Fatal(err)
		}
		r, _ := readAndStop(t, cfg, 1)
		if now, _ := os.ReadFile(path); (string(now) == c.contents) != c.kept || !strings.Contains(r.Log(), c.logged) {
			t.Errorf("%q became %d bytes", c.contents, len(now))
		}
	}
}
