package docs

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"syscall"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/internal/fwdtest"
)

// Each sh block runs as written, in an empty folder that has bin/fwd and
// configs/. The scripts in testdata/bin keep it off the default ports and paths.
func TestShellExamplesRun(t *testing.T) {
	for _, p := range pages(t) {
		for _, b := range p.blocks("sh") {
			t.Run(fmt.Sprintf("%s:%d", filepath.Base(p.name), b.line), func(t *testing.T) {
				t.Parallel()
				if out, err := runExample(t, b.text); err != nil {
					t.Errorf("%v\n%s", err, out)
				}
			})
		}
	}
}

func TestAFailingExampleIsNoticed(t *testing.T) {
	if _, err := runExample(t, "fwd config check absent.yaml | cat\ntrue"); err == nil {
		t.Error("the example passed")
	}
}

var loopback = regexp.MustCompile(`(?:127\.0\.0\.1|localhost):(\d+)`)

func runExample(t *testing.T, script string) (output []byte, err error) {
	root, dir := fwdtest.Root(t), fwdtest.TempDir(t)
	for from, to := range map[string]string{"test/docs/testdata/bin": "bin", "configs": "configs"} {
		if err := os.CopyFS(filepath.Join(dir, to), os.DirFS(filepath.Join(root, from))); err != nil {
			t.Fatal(err)
		}
	}
	free := map[string]string{}
	move := func(address string) string {
		port := loopback.FindStringSubmatch(address)[1]
		if free[port] == "" {
			free[port] = fwdtest.FreeAddr(t)
		}
		return free[port]
	}
	// A file, unlike a pipe, does not wait for the example's background jobs.
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	if err != nil {
		t.Fatal(err)
	}
	defer log.Close()

	binary := fwdtest.Binary(t)
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	defer cancel()
	cmd := exec.CommandContext(ctx, "bash", "-euxo", "pipefail", "-c", loopback.ReplaceAllStringFunc(script, move))
	cmd.Dir, cmd.Stdout, cmd.Stderr = dir, log, log
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Env = []string{
		"PATH=" + filepath.Join(dir, "bin") + ":" + os.Getenv("PATH"), "REAL_PATH=" + os.Getenv("PATH"),
		"HOME=" + dir, "TMPDIR=" + dir, "NDN_CLIENT_TRANSPORT=unix://" + filepath.Join(dir, "nfd.sock"),
		"FWD=" + binary, "REPOSITORY=" + root, "NDN_ADDR=" + move("localhost:6363"), "HTTP_ADDR=" + move("localhost:9636"),
	}
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	err = cmd.Wait()
	_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL)
	output, _ = os.ReadFile(log.Name())
	return output, err
}
