//go:build release

// Package release holds the working tree to what earlier releases promised: their
// exported Go names, commands, flags, config keys, routes, metrics and JSON fields.
// It takes each release from the git history.
package release

import (
	"bytes"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/tierfwd/tierfwd/internal/fwdtest"
)

// releases lists the commits that were released.
var releases = []string{"13e0080"}

const (
	module  = "github.com/tierfwd/tierfwd"
	apidiff = "golang.org/x/exp/cmd/apidiff@v0.0.0-20261121134650-e1094eeca1b5"
)

// version is a source tree and the fwd built from it.
type version struct{ dir, binary string }

// run requires a command to succeed, and returns its standard output.
func run(t *testing.T, dir string, words ...string) string {
	t.Helper()
	var stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), words[0], words[1:]...)
	cmd.Dir, cmd.Stderr, cmd.Env = dir, &stderr, append(os.Environ(), "CGO_ENABLED=0")
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s", strings.Join(words, " "), err, &stderr)
	}
	return string(out)
}

func checkOut(t *testing.T, commit string) version {
	root, dir := fwdtest.Root(t), t.TempDir()
	if exec.Command("git", "-C", root, "cat-file", "-e", commit+"^{commit}").Run() != nil {
		t.Skipf("release %s is not in the git history here, so nothing is compared with it", commit)
	}
	archive := filepath.Join(dir, "source.tar")
	run(t, root, "git", "archive", "--output", archive, commit)
	run(t, dir, "tar", "-xf", archive)
	run(t, dir, "go", "build", "-buildvcs=false", "-o", "fwd", "./cmd/fwd")
	return version{dir, filepath.Join(dir, "fwd")}
}

// names is a set of things that a user may rely on.
type names map[string]bool

func wantKept(t *testing.T, old, now names) {
	t.Helper()
	if len(old) == 0 {
		t.Fatal("found nothing in the release")
	}
	for _, name := range slices.Sorted(maps.Keys(old)) {
		if !now[name] {
			t.Errorf("%s is gone", name)
		}
	}
	t.Logf("the release has %d, and the working tree %d", len(old), len(now))
}

func TestRelease(t *testing.T) {
	for _, commit := range releases {
		t.Run(commit, func(t *testing.T) {
			old, now := checkOut(t, commit), version{fwdtest.Root(t), fwdtest.Binary(t)}
			t.Run("Go names", func(t *testing.T) { compareAPI(t, old, now) })
			t.Run("commands and flags", func(t *testing.T) { wantKept(t, flags(t, old), flags(t, now)) })
			t.Run("config keys", func(t *testing.T) { wantKept(t, configKeys(t, old), configKeys(t, now)) })
			t.Run("routes, metrics and output", func(t *testing.T) { wantKept(t, outputs(t, old), outputs(t, now)) })
			for _, format := range []string{"json", "yaml"} {
				t.Run(format+" fields", func(t *testing.T) { compareFields(t, format, old, now) })
			}
			t.Run("its own files", func(t *testing.T) { readFiles(t, old, now) })
			t.Run("as a VIP neighbour", func(t *testing.T) { exchangeVIPs(t, old, now) })
		})
	}
}

func compareAPI(t *testing.T, old, now version) {
	api := filepath.Join(t.TempDir(), "api")
	run(t, old.dir, "go", "run", apidiff, "-m", "-w", api, module)
	for line := range strings.Lines(run(t, now.dir, "go", "run", apidiff, "-m", "-incompatible", api, module)) {
		if line != "- package "+module+"/examples/clock: removed\n" { // a main package, which nothing could import
			t.Error(strings.TrimSpace(line))
		}
	}
}

// readFiles gives today's fwd the configs and scenarios that the release shipped.
func readFiles(t *testing.T, old, now version) {
	for pattern, command := range map[string]string{"configs/*.yaml": "config print --config", "configs/scenarios/*.yaml": "sim check"} {
		paths, _ := filepath.Glob(filepath.Join(old.dir, pattern))
		if len(paths) == 0 {
			t.Errorf("the release has no %s", pattern)
		}
		for _, path := range paths {
			if filepath.Base(path) == "trace.yaml" { // it needs a trace to be named
				continue
			}
			run(t, old.dir, slices.Concat([]string{now.binary}, strings.Fields(command), []string{path})...)
		}
	}
}
