package cli

import (
	"context"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/internal/fwdtest"
)

func TestCommandLines(t *testing.T) {
	t.Parallel()
	fwd := fwdtest.Binary(t)
	// Should a guard fail, these still keep the router away from the defaults.
	const run = "run --socket off --udp off --tcp off --http off --disk off "
	for _, c := range []struct {
		args, output string
		ok           bool
	}{
		{"version", "fwd dev (go", true},
		{"--version", "fwd dev (go", true},
		{"config print --dram 2GiB", "size: 2GiB", true},
		{"config print", `path: "" # tierfwd/disk.bin`, true},
		{"config print ../../../configs/laptop.yaml --policy fifo", "name: fifo", true},
		{"config check --other-host ../../../configs/edge.yaml", "ok", true},
		{"config check ../../../configs/edge.yaml --disk off --dram 900TiB", "of memory", false},
		{"config import ../internal/peerconf/testdata/hub.conf", "# Not carried over", true},
		{"config check", "name the file", false},
		{"config check absent.yaml", "no such file", false},
		{"config check ../../../router/config/testdata/v1.yaml --config other.yaml", "not both", false},
		{"config verify", "unknown command", false},
		{run + "--dram lots", "--dram: bad size", false},
		{run + "--dram=", "--dram is empty", false},
		{run + "--drum 1GiB", "unknown flag", false},
		{"explain --socket absent.sock /a", "absent.sock", false},
	} {
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		out, err := exec.CommandContext(ctx, fwd, strings.Fields(c.args)...).CombinedOutput()
		if cancel(); (err == nil) != c.ok || !strings.Contains(string(out), c.output) {
			t.Errorf("fwd %s: %v\n%s\nwant %q", c.args, err, out, c.output)
		}
	}
}
