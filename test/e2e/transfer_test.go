package e2e

import (
	"flag"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/internal/fwdtest"
	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/test/routertest"
)

var fullSize = flag.Bool("full-size", false, "move 400 MB through 32 MiB of DRAM, and a tree of 10,000 files and 3 GB")

func withRouter(t *testing.T) (*shell, *routertest.Process) {
	t.Parallel()
	s, router := newShell(t), routertest.Spawn(t, routertest.Config(t))
	s.use(router.Socket)
	return s, router
}

// withdraw stops a producer, and waits until the router knows.
func withdraw(put *job, router *routertest.Process) {
	put.signal(os.Interrupt).succeeds()
	fwdtest.Eventually(put.shell, "the route has gone", func() bool {
		for _, route := range router.Status(put.shell).Routes {
			if route.Prefix == put.Args[2] {
				return false
			}
		}
		return true
	})
}

func TestPutAndGet(t *testing.T) {
	s, router := withRouter(t)
	for name, size := range map[string]int64{"empty": 0, "exact": 16000, "large": 3_000_001} {
		s.random(name, size)
		s.start("put", "/files/"+name, name).says("Serving /files/" + name + "/v=")
		s.contains(s.start("get", "/files/"+name, "-o", "copy").succeeds().stderr.String(), "Fetched /files/"+name)
		s.same(name, "copy")
	}
	s.pipe(strings.NewReader("piped"), "put", "/piped/v=7", "--segment-size", "2").says("5 B in 3 segments")
	for _, args := range [][]string{{"/piped"}, {"/piped/v=7", "-o", "-"}, {"/piped", "--socket", "tcp://" + router.TCP}} {
		get := s.start(append([]string{"get", "--quiet"}, args...)...).succeeds()
		if get.stdout.String() != "piped" || get.stderr.String() != "" {
			t.Errorf("%q wrote %q and %q", args, &get.stdout, &get.stderr)
		}
	}
	s.start("get", "/piped", "-o", os.DevNull).succeeds()
	s.expectFiles(s.dir, "copy", "empty", "exact", "large")
	s.expectFiles(s.tmp)
}

func TestGetFindsTheNewestCachedVersion(t *testing.T) {
	s, router := withRouter(t)
	for _, text := range []string{"old", "new"} {
		put := s.pipe(strings.NewReader(text), "put", "/note").says("Serving")
		fwdtest.Eventually(t, "it is fetched", func() bool { return s.start("get", "/note").succeeds().stdout.String() == text })
		withdraw(put, router)
	}
	fwdtest.Eventually(t, "the metadata is stale", func() bool {
		get := s.start("get", "/note").succeeds()
		if get.stdout.String() != "new" {
			t.Fatalf("got %q", &get.stdout)
		}
		return strings.Contains(get.stderr.String(), "may not be the newest")
	})
}

func TestAFailedGetKeepsTheOldFile(t *testing.T) {
	s, router := withRouter(t)
	// This producer gives the first segment and never the second.
	producer, stuck := router.Dial(t), make(chan bool, 100)
	object := appconn.Object{Name: ndn.MustParseName("/half/v=1"), Content: strings.NewReader("ab"), Size: 2, SegmentSize: 1}
	producer.Serve(object.Name, func(r *appconn.Request) {
		if n, _ := r.Name.At(-1).Number(ndn.TypeSegment); n == 0 {
			_ = object.Answer(r)
		} else if len(stuck) == 0 {
			stuck <- true
		}
	})
	s.must(producer.Register(t.Context(), object.Name, nfd.OriginApp))
	s.write("kept", "old")

	get := s.start("get", "/half/v=1", "-o", "kept", "--timeout", "1h")
	get.until("it is stuck", func() bool { return len(stuck) > 0 }).signal(os.Interrupt).fails("interrupted")
	s.start("get", "/half/v=1", "-o", "kept", "--timeout", "300ms").fails("timed out after 300ms")
	s.start("get", "/nobody", "-o", "other", "--timeout", "2s").fails("/nobody: no route")
	if s.expectFiles(s.dir, ".kept.fwd-part", ".kept.fwd-state", "kept"); s.read("kept") != "old" {
		t.Errorf("the file now holds %q", s.read("kept"))
	}
}

func TestPutFollowsItsFileAndOutlastsItsRouter(t *testing.T) {
	t.Parallel()
	s, cfg := newShell(t), routertest.Config(t)
	router := routertest.Spawn(t, cfg)
	s.use(router.Socket)
	s.write("a", "first")
	put, pinned := s.start("put", "/a", "a").says("Serving"), s.start("put", "/pinned/v=1", "a").says("Serving")
	s.write("a", "and second")
	s.contains(s.start("get", "/a", "-t", "1m").succeeds().stdout.String(), "and second")
	s.start("get", "/pinned/v=1", "-t", "1m")
	pinned.fails("a changed while it was being served")

	router.Crash()
	put.says("Lost the forwarder")
	routertest.Spawn(t, cfg)
	put.says("The forwarder is back")
	s.contains(s.start("get", "/a", "-t", "1m").succeeds().stdout.String(), "and second")
}

func TestPing(t *testing.T) {
	s, _ := withRouter(t)
	s.start("ping", "/site", "-c", "1").fails("no answer from /site")
	server := s.start("ping", "--serve", "/site").says("Answering")
	s.contains(s.start("ping", "/site", "-c", "3", "-i", "1ms", "-t", "1m").succeeds().stdout.String(), "ping 3 to /site: ", "3 sent, 3 answered; round trip")
	s.contains(s.start("ping", "/site", "-c", "0").says(" ms").signal(os.Interrupt).succeeds().stdout.String(), "answered; round trip")
	server.signal(syscall.SIGTERM).succeeds()
}

func TestTransfersNameTheCauseOfBadInput(t *testing.T) {
	s, _ := withRouter(t)
	for cause, args := range map[string][]string{
		"no forwarder at nowhere (no such file": {"get", "/a", "--socket", "nowhere"},
		"--socket: bad transport":               {"ping", "/a", "--socket", "udp://127.0.0.1"},
		"is empty":                              {"get", "/"},
		"--window 0":                            {"get", "/a", "--window", "0"},
		"cannot write absent/a":                 {"get", "/a", "-o", "absent/a"},
		". is a folder; name a file":            {"get", "/a", "-o", "."},
		"absent: no such file":                  {"put", "/a", "absent"},
		"leave the version out":                 {"put", "/a/v=1", "."},
		"-r needs a folder":                     {"get", "-r", "/a"},
		`--range "9-1"`:                         {"get", "/a", "--range", "9-1"},
		"--trust: ":                             {"get", "/a", "--trust", "absent"},
		"--key: ":                               {"put", "/a", ".", "--key", "absent"},
		"segment size 9000":                     {"put", "/a", "--segment-size", "9000"},
		"--count -1":                            {"ping", "/a", "-c", "-1"},
	} {
		s.start(args...).fails(cause)
	}
}

func TestAFileLargerThanDRAMComesBackFromBothTiers(t *testing.T) {
	t.Parallel()
	s, cfg, fraction := newShell(t), routertest.Config(t), units.Size(10)
	if *fullSize {
		fraction = 1
	}
	cfg.Store.DRAM.Size, cfg.Store.Disks[0].Size = 32*units.MiB/fraction, units.GiB/fraction
	router := routertest.Spawn(t, cfg)
	s.use(router.Socket)
	size := int64(400 * units.MB / fraction)
	s.random("file", size)
	put := s.start("put", "/file", "file").says("Serving")
	s.start("get", "/file", "-o", "copy", "-t", "1m").succeeds()

	again := func(when string) {
		before := router.Status(t).Store.Tiers
		get := s.start("get", "/file", "-o", "copy", "-t", "1m").succeeds()
		s.same("file", "copy")
		after := router.Status(t).Store.Tiers
		share := func(tier int) float64 {
			return float64(after[tier].Hits-before[tier].Hits) * appconn.DefaultSegmentSize / float64(size)
		}
		t.Logf("%s: %.1f%% from DRAM, %.1f%% from disk. %s", when, 100*share(0), 100*share(1), &get.stderr)
		if share(0) < 0.01 || share(1) < 0.5 || share(0)+share(1) < 0.95 {
			t.Error("want 95% from the store, and from both tiers")
		}
	}
	again("the second time")
	withdraw(put, router)
	again("with no producer")
}
