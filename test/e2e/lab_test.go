package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/internal/fwdtest"
)

type result struct {
	Policy    string  `json:"policy"`
	Requests  float64 `json:"requests"`
	Failed    float64 `json:"failed"`
	MeanDelay float64 `json:"mean_delay_s"`
	HitRatio  float64 `json:"hit_ratio"`
	Writes    float64 `json:"disk_writes"`
}

func (j *job) result() result {
	j.shell.Helper()
	var all []result
	j.shell.must(json.Unmarshal([]byte(j.succeeds().stdout.String()), &all))
	if len(all) != 1 {
		j.shell.Fatalf("results: %+v", all)
	}
	return all[0]
}

// routers finds the processes whose configs are in the shell's folders.
func (s *shell) routers() (pids []int) {
	lines, _ := filepath.Glob("/proc/[0-9]*/cmdline")
	for _, file := range lines {
		line, _ := os.ReadFile(file)
		if strings.Contains(string(line), s.dir+"/") || strings.Contains(string(line), s.tmp+"/") {
			pid, _ := strconv.Atoi(filepath.Base(filepath.Dir(file)))
			pids = append(pids, pid)
		}
	}
	return pids
}

func (s *shell) expectNothingLeft() {
	s.Helper()
	if s.expectFiles(s.tmp); len(s.routers()) > 0 {
		s.Errorf("processes %v are left", s.routers())
	}
}

func TestDemo(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	out := s.start("demo", "--set", "workload.duration=3s", "--set", "workload.objects=60").succeeds().stdout.String()
	for _, line := range []string{
		`Fetched \d+ of \d+ files .* verified every byte`, `client dram +[1-9]`, `client disk +[1-9]`,
		`via fast .* [1-9]\d*%`, `via slow .* [1-9]\d*%`, `VIPs exchanged: [1-9]`,
	} {
		if !regexp.MustCompile(line).MatchString(out) {
			t.Errorf("no %q in:\n%s", line, out)
		}
	}
	s.expectFiles(s.dir)
	s.expectNothingLeft()
}

// The scenario has consumers at a node that is killed, and at one whose only
// shortest path fails. Each waits for its repair or goes round.
func labOutlastsFaults(t *testing.T, flags ...string) {
	t.Parallel()
	s := newShell(t)
	scenario, err := filepath.Abs("testdata/faults.yaml")
	s.must(err)
	got := s.start(append([]string{"lab", scenario, "--json", "--out", s.path("out")}, flags...)...).result()
	want := s.start("sim", scenario, "--json", "--seeds", "1").result()
	if got.Requests != want.Requests || got.Failed != 0 || got.HitRatio < 0.05 || got.Writes == 0 || got.MeanDelay < 0.004 {
		t.Errorf("lab: %+v\nsim: %+v", got, want)
	}
	if log := s.read("out/logs/1-vip-seed-1/0-a.log"); strings.Count(log, "router started") != 2 {
		t.Errorf("node a did not start twice:\n%s", log)
	}
	s.contains(s.read("out/report.html"), "Link load: vip", "mean delay by node", "hits by tier", "load by link")
	s.expectNothingLeft()
}

func TestLabOutlastsFaults(t *testing.T) { labOutlastsFaults(t) }

// startLongLab returns when Prometheus can scrape every router.
func startLongLab(s *shell, flags ...string) *job {
	if runtime.GOOS != "linux" {
		s.Skip("finds processes in /proc")
	}
	lab := s.start(append([]string{"lab", "demo", "--out", s.path("out"), "--set", "workload.duration=1h", "--set", "workload.rate=1"}, flags...)...)
	var targets []struct {
		Targets []string
		Labels  map[string]string
	}
	lab.until("it lists its targets", func() bool {
		text, _ := os.ReadFile(s.path("out/targets.json"))
		return json.Unmarshal(text, &targets) == nil && len(targets) == 4
	})
	for _, target := range targets {
		response, err := http.Get("http://" + target.Targets[0] + "/metrics")
		s.must(err)
		text, err := io.ReadAll(response.Body)
		response.Body.Close()
		s.must(err)
		s.contains(string(text), "fwd_vip_neighbors")
	}
	if pids := s.routers(); len(pids) != 5 || targets[0].Labels["node"] != "client" {
		s.Fatalf("the lab and its routers are %v, and the targets %v", pids, targets)
	}
	return lab
}

func labCleansUp(t *testing.T, flags ...string) {
	t.Run("Ctrl-C", func(t *testing.T) {
		s := newShell(t)
		startLongLab(s, flags...).signal(os.Interrupt).fails("interrupted")
		s.expectNothingLeft()
		s.expectFiles(s.path("out"), "logs")
	})
	t.Run("a crashed router", func(t *testing.T) {
		s := newShell(t)
		lab := startLongLab(s, flags...)
		pids := s.routers()
		if pids[0] == lab.Process.Pid {
			pids = pids[1:]
		}
		s.must(syscall.Kill(pids[0], syscall.SIGKILL))
		lab.fails("ended by itself (signal: killed)")
		s.expectNothingLeft()
	})
	t.Run("a killed lab", func(t *testing.T) {
		s := newShell(t)
		startLongLab(s, flags...).signal(syscall.SIGKILL)
		fwdtest.Eventually(t, "its routers have gone", func() bool { return len(s.routers()) == 0 })
		s.start("lab", "demo", "--set", "workload.duration=1ms", "--set", "topology.edges=[client slow, slow origin]").succeeds()
		s.expectNothingLeft()
	})
}

func TestLabCleansUp(t *testing.T) {
	t.Parallel()
	labCleansUp(t)
}

func TestExportedNodesPlayAndReport(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	s.write("line.txt", "a b\n")
	s.write("s.yaml", `version: 1
topology: {file: line.txt}
link: {rate: 8Mbit/s, delay: 3ms}
tiers: [{capacity: 2 objects}, {capacity: 5 objects}]
workload: {objects: 10, size: 10kB, rate: 30, duration: 1s}
policies: [lru, lfu]
`)
	addrs := map[string]string{"a": fwdtest.FreeAddr(t), "b": fwdtest.FreeAddr(t)}
	s.start("lab", "export", "s.yaml", "--out", "x").fails("choose one, as with --policy lru")
	s.start("lab", "export", "s.yaml", "--policy", "lru", "--out", "x", "--dir", s.tmp, "--host", "a="+addrs["a"], "--host", "b="+addrs["b"]).succeeds()
	s.must(os.Remove(s.path("line.txt")))
	s.contains(s.read("x/minindn.conf"), "[links]\na:b delay=3ms bw=8\n")
	s.contains(s.read("x/inventory.yaml"), `ansible_host: "127.0.0.1"`, "nodes/b.yaml")
	s.start("sim", "s.yaml", "--set", "topology.file=x/minindn.conf", "--seeds", "1").succeeds()

	for node, addr := range addrs {
		s.start("run", "--config", "x/nodes/"+node+".yaml", "--socket", s.tmp+"/"+node, "--udp", addr, "--http", "off").says("router started")
	}
	s.must(os.Mkdir(s.path("records"), 0o700))
	start, players := time.Now().Add(5*time.Second).Format(time.RFC3339Nano), []*job{}
	for node := range addrs {
		players = append(players, s.start("traffic", "x/scenario.yaml", "--node", node, "--socket", s.tmp+"/"+node,
			"--start", start, "--linger", "4s", "--out", fmt.Sprintf("records/%s.json", node)))
	}
	for _, player := range players {
		player.succeeds()
	}
	got, want := s.start("lab", "report", "x/scenario.yaml", "records", "--json").result(), s.start("sim", "x/scenario.yaml", "--json").result()
	if got.Policy != "lru" || got.Requests != want.Requests || got.Failed != 0 || got.HitRatio < 0.2 {
		t.Errorf("report: %+v\nsim: %+v", got, want)
	}
	s.start("lab", "report", "x/scenario.yaml", "records/a.json").fails(`node "b" has no record`)
}

func TestLabNamesTheCauseOfBadInput(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	s.write("file", "")
	for cause, args := range map[string][]string{
		`"vip-abilene"`:             {"lab", "vip-abilen"},
		"runs only in 'fwd sim'":    {"lab", "demo", "--policy", "oracle"},
		"lab.time_scale":            {"lab", "demo", "--set", "lab.time_scale=0"},
		"over the limit of 256":     {"lab", "vip-grid", "--set", "topology.rows=20", "--set", "topology.columns=20"},
		"choose one with --dir":     {"lab", "demo", "--dir", "file"},
		"--out: ":                   {"lab", "demo", "--out", "file"},
		"expected NODE=HOST":        {"lab", "export", "demo", "--out", "x", "--host", "client={{ 1 }}"},
		`--node: unknown node "cl"`: {"traffic", "demo", "--node", "cl"},
		"--start was":               {"traffic", "demo", "--node", "client", "--start", "1000"},
		"no forwarder at":           {"traffic", "demo", "--node", "client"},
		"is not a whole record":     {"lab", "report", "demo", "file"},
	} {
		s.start(args...).fails(cause)
	}
	s.expectFiles(s.dir, "file")
	s.expectNothingLeft()
}
