package e2e

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/tierfwd/tierfwd/internal/fwdtest"
)

// buildExample copies an example into a module of its own, where it can reach
// only what tierfwd exports.
func buildExample(t *testing.T, example string) (binary string) {
	const module = "github.com/tierfwd/tierfwd"
	root, s := fwdtest.Root(t), newShell(t)
	s.must(os.CopyFS(s.dir, os.DirFS(filepath.Join(root, "examples", example))))
	for _, name := range []string{"go.mod", "go.sum"} {
		text, err := os.ReadFile(filepath.Join(root, name))
		s.must(err)
		if name == "go.mod" {
			text = bytes.Replace(text, []byte(module), []byte("example.org/"+example), 1)
			text = append(text, "\nrequire "+module+" v0.0.0\nreplace "+module+" => "+strconv.Quote(root)+"\n"...)
		}
		s.write(name, string(text))
	}
	build := exec.CommandContext(t.Context(), "go", "build", "-o", example, ".")
	build.Dir, build.Env = s.dir, append(os.Environ(), "GOWORK=off", "GOPROXY=off", "CGO_ENABLED=0")
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v:\n%s", err, out)
	}
	return s.path(example)
}

const customConfig = `
faces: {unix: nfd.sock, udp: off, tcp: off}
http: off
store:
  dram: 8MiB
  disks: [{path: disk.bin, size: 32MiB, type: slow-disk, settings: {seek: 2ms}}]
policy: {name: clock, custom: {clock: {turns: 2}}}
forwarding: {strategies: [{prefix: /, strategy: spread/ways~3}]}
`

// The way through c is the slow one.
const customScenario = `
version: 1
topology: {edges: [a b, a c, b d, c d]}
link: {delay: 1ms}
links: [{between: [a, c], delay: 20ms}]
consumers: [a]
producers: [d]
caches: [a]
tiers:
  - {capacity: 2 objects}
  - {capacity: 10 objects, type: slow-disk, settings: {seek: 1ms}}
strategy: spread
workload: {objects: 40, size: 10kB, zipf: 1, rate: 100, duration: 2s}
policies: [clock]
`

func TestExtensionsFromAnotherModule(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"clock.go", "spread.go"} {
		text, err := os.ReadFile(filepath.Join(fwdtest.Root(t), "examples/custom", name))
		if lines := bytes.Count(text, []byte("\n")); err != nil || lines >= 60 {
			t.Errorf("%s takes %d lines: %v", name, lines, err)
		}
	}
	binary := buildExample(t, "custom")
	customShell := func(t *testing.T) *shell {
		s := newShell(t)
		s.binary = binary
		s.write("fwd.yaml", customConfig)
		s.write("scenario.yaml", customScenario)
		return s
	}

	t.Run("daemon", func(t *testing.T) {
		s := customShell(t)
		s.use(s.tmp + "/s")
		s.start("run", "--config", "fwd.yaml", "--socket", s.tmp+"/s").says("seek=2ms").says("router started")
		s.random("sample", 100_000)
		put := s.start("put", "/sample", "sample")
		put.until("its route is in", func() bool { return strings.Contains(s.start("route", "list").succeeds().stdout.String(), "/sample") })
		s.start("get", "/sample", "-o", "copy").succeeds()
		s.same("sample", "copy")
		s.contains(s.start("explain", "/sample").succeeds().stdout.String(), "clock", "spread")
		s.contains(s.start("strategy", "set", "/other", "spread/ways~4").succeeds().stdout.String(), "spread", "ways~4")
	})

	t.Run("simulator", func(t *testing.T) {
		s := customShell(t)
		sim := func(setting string) result {
			return s.start("sim", "scenario.yaml", "--json", "--set", "workload.duration=20s", "--set", setting).result()
		}
		plain, noTurns, oneWay := sim("strategy=spread"), sim("policy.custom.clock.turns=0"), sim("strategy=spread/ways~1")
		if plain.Policy != "clock" || plain.HitRatio <= noTurns.HitRatio || plain.MeanDelay <= 2*oneWay.MeanDelay {
			t.Errorf("as written %+v\nwithout turns %+v\non the quick way alone %+v", plain, noTurns, oneWay)
		}
	})

	t.Run("lab", func(t *testing.T) {
		s := customShell(t)
		r := s.start("lab", "scenario.yaml", "--json").result()
		if r.Policy != "clock" || r.Requests == 0 || r.Failed != 0 || r.HitRatio == 0 {
			t.Errorf("got %+v", r)
		}
	})

	t.Run("mistakes", func(t *testing.T) {
		s := customShell(t)
		for _, c := range [][3]string{
			{"turns: 2", "turn: 2", `did you mean "turns"`},
			{"turns: 2", "turns: many", "policy.custom.clock"},
			{"name: clock", "name: clok", `did you mean "clock"`},
			{"ways~3", "way~3", "no such parameter"},
			{"seek: 2ms", "seek: 2h", "from 0 to 1s"},
			{"type: slow-disk", "type: slowdisk", `did you mean "slow-disk"`},
		} {
			s.write("bad.yaml", strings.Replace(customConfig, c[0], c[1], 1))
			s.start("config", "check", "bad.yaml").fails(c[2])
		}
		s.binary = ""
		s.start("config", "check", "fwd.yaml").fails(`"clock"`, `"spread"`, `"slow-disk"`)
	})
}
