package papers

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/tierfwd/tierfwd/internal/fwdtest"
)

// The example is copied into a module of its own, where it can reach only what
// tierfwd exports.
func TestAPolicyCanBeAddedFromOutsideTheModule(t *testing.T) {
	const module = "github.com/tierfwd/tierfwd"
	root, dir := fwdtest.Root(t), t.TempDir()
	for _, path := range []string{"examples/clock/clock.go", "examples/clock/main.go", "go.mod", "go.sum"} {
		text, err := os.ReadFile(filepath.Join(root, path))
		if err != nil {
			t.Fatal(err)
		}
		switch filepath.Base(path) {
		case "clock.go":
			if lines := bytes.Count(text, []byte("\n")); lines >= 60 {
				t.Errorf("the policy takes %d lines", lines)
			}
		case "go.mod":
			text = bytes.Replace(text, []byte(module), []byte("example.org/clock"), 1)
			text = append(text, "\nrequire "+module+" v0.0.0\nreplace "+module+" => "+strconv.Quote(root)+"\n"...)
		}
		if err := os.WriteFile(filepath.Join(dir, filepath.Base(path)), text, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	run := exec.CommandContext(t.Context(), "go", "run", ".")
	run.Dir, run.Env = dir, append(os.Environ(), "GOWORK=off", "GOPROXY=off", "CGO_ENABLED=0")
	out, err := run.CombinedOutput()
	// FIFO would have dropped /a.
	const want = `/a is in tier "dram"
/b is in tier ""
/c is in tier "dram"
/d is in tier "dram"
`
	if err != nil || string(out) != want {
		t.Errorf("%v:\n%s", err, out)
	}
}
