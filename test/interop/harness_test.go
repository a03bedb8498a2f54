//go:build interop

// Package interop runs the fwd binary against other NDN software. NDNts comes
// from package.json; a test that needs any other program skips when that is
// not on PATH. All traffic stays on loopback.
package interop

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/internal/fwdtest"
)

// patience bounds each command and each wait.
const patience = 60 * time.Second

// isolatedVariable is set when the tests have a network namespace to themselves.
const isolatedVariable = "INTEROP_ISOLATED"

// need skips the test unless all the programs are on PATH.
func need(t *testing.T, programs ...string) {
	t.Helper()
	for _, program := range programs {
		if _, err := exec.LookPath(program); err != nil {
			t.Skipf("%s is not on PATH", program)
		}
	}
}

// host is one forwarder, of any make, and the applications that use it.
type host struct {
	t    *testing.T
	dir  string // HOME, and where the socket is
	addr string // for both UDP and TCP
}

func newHost(t *testing.T) *host {
	fwdtest.Binary(t) // the build must not use up the patience of the first command
	return &host{t, fwdtest.TempDir(t), fwdtest.FreeAddr(t)}
}

func (h *host) socket() string { return filepath.Join(h.dir, "nfd.sock") }
func (h *host) port() uint16   { return netip.MustParseAddrPort(h.addr).Port() }
func (h *host) udp() string    { return "udp4://" + h.addr }

func (h *host) file(name string, content []byte) string {
	path := filepath.Join(h.dir, name)
	if err := os.WriteFile(path, content, 0o600); err != nil {
		h.t.Fatal(err)
	}
	return path
}

// command prepares a line of words, to be run as an application of this host.
func (h *host) command(ctx context.Context, line string) *exec.Cmd {
	words := strings.Fields(line)
	if words[0] == "fwd" {
		words[0] = fwdtest.Binary(h.t)
	}
	cmd := exec.CommandContext(ctx, words[0], words[1:]...)
	cmd.Env = append(os.Environ(), "HOME="+h.dir, "NDN_CLIENT_TRANSPORT=unix://"+h.socket(),
		"NDN_CLIENT_PIB=pib-memory:", "NDN_CLIENT_TPM=tpm-memory:")
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	cmd.WaitDelay = 2 * time.Second
	return cmd
}

// try runs a command and returns its standard output.
func (h *host) try(line string) (string, error) {
	ctx, cancel := context.WithTimeout(h.t.Context(), patience)
	defer cancel()
	var stderr bytes.Buffer
	cmd := h.command(ctx, line)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%s: %w\n%.2000s%s", line, err, out, &stderr)
	}
	return string(out), err
}

// run requires a command to succeed and its output to match every pattern.
func (h *host) run(line string, patterns ...string) string {
	h.t.Helper()
	out, err := h.try(line)
	if err != nil {
		h.t.Fatal(err)
	}
	for _, pattern := range patterns {
		if !regexp.MustCompile(pattern).MatchString(out) {
			h.t.Fatalf("%s: no match for %q in:\n%.4000s", line, pattern, out)
		}
	}
	return out
}

// refuse requires a command to fail and to give the reason.
func (h *host) refuse(line, reason string) {
	h.t.Helper()
	if _, err := h.try(line); err == nil || !strings.Contains(strings.TrimPrefix(err.Error(), line), reason) {
		h.t.Fatalf("%s: want a failure with %q, got %v", line, reason, err)
	}
}

// await repeats a command until its output matches.
func (h *host) await(line, pattern string) {
	h.t.Helper()
	h.awaitOutput(line, regexp.MustCompile(pattern).MatchString)
}

func (h *host) awaitOutput(line string, ok func(string) bool) {
	h.t.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(100 * time.Millisecond) {
		out, err := h.try(line)
		if err == nil && ok(out) {
			return
		}
		if time.Now().After(deadline) {
			h.t.Fatalf("%s: gave up waiting; last result: %v\n%.4000s", line, err, out)
		}
	}
}

// start runs a program until the test ends or stop is called, and shows its
// output if the test fails.
func (h *host) start(line string, stdin []byte) (stop func()) {
	h.t.Helper()
	ctx, cancel := context.WithCancel(context.Background())
	var log bytes.Buffer
	cmd := h.command(ctx, line)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = bytes.NewReader(stdin), &log, &log
	if err := cmd.Start(); err != nil {
		h.t.Fatal(err)
	}
	stop = func() {
		cancel()
		_ = cmd.Wait() // it was signalled, or has been waited for already
	}
	h.t.Cleanup(func() {
		if stop(); h.t.Failed() {
			h.t.Logf("%s:\n%s", line, log.Bytes()[max(0, log.Len()-3000):])
		}
	})
	return stop
}

// publish starts a producer of random bytes, and returns them once the
// forwarder has a route for the prefix.
func (h *host) publish(line, prefix string, size int) []byte {
	h.t.Helper()
	content := make([]byte, size)
	for i := range content {
		content[i] = byte(rand.Uint32())
	}
	h.start(line+" "+prefix, content)
	h.awaitRoute(prefix)
	return content
}

func (h *host) awaitRoute(prefix string) {
	h.t.Helper()
	h.await("fwd route list", `(?m)^`+regexp.QuoteMeta(prefix)+`\s`)
}

// fetch requires a consumer to print exactly the content.
func (h *host) fetch(line string, content []byte) {
	h.t.Helper()
	if got := h.run(line); got != string(content) {
		h.t.Fatalf("%s: got %d bytes that differ from the %d published", line, len(got), len(content))
	}
}
