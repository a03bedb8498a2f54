package e2e

import (
	"fmt"
	"io/fs"
	"net"
	"os"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/router/config"
	"github.com/tierfwd/tierfwd/test/routertest"
)

// paths lists all that is under a folder. A folder's path ends in a slash.
func (s *shell) paths(folder string) (paths []string) {
	s.must(fs.WalkDir(os.DirFS(s.path(folder)), ".", func(path string, e fs.DirEntry, err error) error {
		if err == nil && e.IsDir() {
			path += "/"
		}
		paths = append(paths, path)
		return err
	}))
	return paths
}

func (s *shell) sameTree(a, b string) {
	s.Helper()
	want, got := s.paths(a), s.paths(b)
	if !slices.Equal(want, got) {
		s.Fatalf("%s has %d paths and %s has %d", a, len(want), b, len(got))
	}
	for _, path := range want {
		if !strings.HasSuffix(path, "/") {
			s.same(a+"/"+path, b+"/"+path)
		}
	}
}

// peakMemory is that of a job that has ended.
func (j *job) peakMemory() units.Size {
	peak := units.Size(j.ProcessState.SysUsage().(*syscall.Rusage).Maxrss)
	if runtime.GOOS == "linux" {
		peak *= units.KiB
	}
	return peak
}

func TestATreeCrossesTwoRouters(t *testing.T) {
	t.Parallel()
	s, farConfig, nearConfig := newShell(t), routertest.Config(t), routertest.Config(t)
	small, large := 200, int64(4_000_000)
	if *fullSize {
		small, large = 10_000, 1_500_000_000
		nearConfig.Store.DRAM.Size, nearConfig.Store.Disks[0].Size = 256*units.MiB, 5*units.GiB
	}
	for i := range small {
		folder := fmt.Sprintf("data/série %d/run %d", i%3, i%20)
		s.must(os.MkdirAll(s.path(folder), 0o755))
		s.random(fmt.Sprintf("%s/échantillon %d.dat", folder, i), int64(i%10*1111))
	}
	s.must(os.Mkdir(s.path("data/nothing here"), 0o755))
	s.random("data/a", large)
	s.random("data/b", large+1)

	farConfig.Policy.Name = "none"
	far := routertest.Spawn(t, farConfig)
	nearConfig.Routes = []config.Route{{Prefix: "/data", Via: "tcp://" + far.TCP}}
	near := routertest.Spawn(t, nearConfig)
	s.use(near.Socket)
	put := s.start("put", "/data", "data", "--socket", far.Socket).says("Serving")
	s.contains(s.start("ls", "/data", "-t", "1m").succeeds().stdout.String(), "a\nb\nnothing here/\nsérie 0/\n")

	// The middle segment of one file goes nowhere, so get is sure to be killed midway.
	version := regexp.MustCompile(`/data/a/v=\d+`).FindString(s.start("get", "/data/a", "--range", "0-0", "-t", "1m").succeeds().stderr.String())
	middle := large / appconn.DefaultSegmentSize / 2
	silent, err := net.ListenPacket("udp", "127.0.0.1:0")
	s.must(err)
	defer silent.Close()
	detour := []string{fmt.Sprintf("%s/seg=%d", version, middle), "udp://" + silent.LocalAddr().String()}
	s.start(append([]string{"route", "add", "--capture"}, detour...)...).succeeds()
	get := s.start("get", "-r", "/data", "-o", "copy", "-t", "1h")
	get.until("it has half", func() bool {
		part, err := os.Stat(s.path("copy/.a.fwd-part"))
		return err == nil && part.Size() == middle*appconn.DefaultSegmentSize
	})
	<-get.signal(os.Kill).ended
	s.start(append([]string{"route", "remove"}, detour...)...).succeeds()

	// What it had is the whole segments of its files and parts.
	segments := func(folder string, round int64) (n int64) {
		for _, path := range s.paths(folder) {
			if info, err := os.Stat(s.path(folder + "/" + path)); err == nil && !info.IsDir() && info.Size() >= large/10 {
				n += (info.Size() + round) / appconn.DefaultSegmentSize
			}
		}
		return n
	}
	missing := segments("data", appconn.DefaultSegmentSize-1) - segments("copy", 0)
	get = s.start("get", "-r", "/data", "-o", "copy", "-t", "1m").succeeds()
	s.sameTree("data", "copy")
	summary := regexp.MustCompile(`(\d+) unchanged, .* (\d+) segments`).FindStringSubmatch(get.stderr.String())
	unchanged, _ := strconv.ParseInt(summary[1], 10, 64)
	fetched, _ := strconv.ParseInt(summary[2], 10, 64)
	listings := int64(100) // more than their segments, and the last one of each part
	if most := missing + 2*(int64(small)+2-unchanged) + listings; fetched > most {
		t.Errorf("it fetched %d segments where %d would do", fetched, most)
	}
	t.Logf("resumed: %speak memory: get %v, put %v", &get.stderr, get.peakMemory(), put.signal(os.Interrupt).succeeds().peakMemory())

	s.start("put", "/data", "data", "--socket", far.Socket).says("Serving")
	s.must(os.RemoveAll(s.path("copy")))
	before := far.Status(t).Traffic.InBytes
	get = s.start("get", "-r", "/data", "-o", "copy", "-t", "1m").succeeds()
	s.sameTree("data", "copy")
	share := float64(far.Status(t).Traffic.InBytes-before) / float64(2*large)
	if t.Logf("again: %s%.1f%% came from the producer", &get.stderr, 100*share); share > 0.05 {
		t.Error("after put restarted, the files did not come from the cache")
	}
}

func TestKeysAndAnchors(t *testing.T) {
	s, _ := withRouter(t)
	s.start("key", "new", "/lab").succeeds()
	s.start("key", "new", "/lab").fails("lab.key exists")
	s.start("key", "new", "/lab", "-o", "other").succeeds()
	s.start("key", "new", "/lab/data", "--issuer", "lab.key").succeeds()
	s.start("key", "new", "/elsewhere", "--issuer", "lab.key").fails("only identities under /lab")
	s.contains(s.start("key", "show", "data.cert").succeeds().stdout.String(), "Identity  /lab/data", "Issuer    /lab/KEY/")
	s.random("file", 50_000)
	s.start("put", "/lab/data/file", "file", "--key", "data.key").says("Serving")
	s.start("get", "/lab/data/file", "-o", "copy", "--trust", "lab.cert", "-t", "1m").succeeds()
	s.same("file", "copy")
	s.start("get", "/lab/data/file", "-o", "refused", "--trust", "other.cert", "-t", "2s").fails("/lab/data/file")
	s.expectFiles(s.dir, "copy", "data.cert", "data.key", "file", "lab.cert", "lab.key", "other.cert", "other.key")
}
