// Package e2e tests the fwd binary as people use it.
package e2e

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/tierfwd/tierfwd/internal/fwdtest"
)

// A shell runs fwd in an empty folder, with a home and a TMPDIR of its own.
type shell struct {
	*testing.T
	dir, tmp string
	env      []string
	// binary, if set, stands in for fwd.
	binary string
}

func newShell(t *testing.T) *shell {
	s := &shell{T: t, dir: t.TempDir(), tmp: fwdtest.TempDir(t)}
	s.env = []string{"PATH=" + os.Getenv("PATH"), "HOME=" + s.dir, "TMPDIR=" + s.tmp, "NDN_CLIENT_TRANSPORT=unix://" + s.tmp + "/absent"}
	return s
}

func (s *shell) use(socket string) { s.env = append(s.env, "NDN_CLIENT_TRANSPORT=unix://"+socket) }

func (s *shell) must(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

func (s *shell) path(name string) string { return filepath.Join(s.dir, name) }

func (s *shell) write(name, text string) { s.must(os.WriteFile(s.path(name), []byte(text), 0o600)) }

func (s *shell) read(name string) string {
	s.Helper()
	text, err := os.ReadFile(s.path(name))
	s.must(err)
	return string(text)
}

// random writes a file of random bytes.
func (s *shell) random(name string, size int64) {
	file, err := os.Create(s.path(name))
	s.must(err)
	defer file.Close()
	_, err = io.CopyN(file, rand.NewChaCha8(sha256.Sum256([]byte(name))), size)
	s.must(err)
}

func (s *shell) same(a, b string) {
	s.Helper()
	digest := func(name string) []byte {
		file, err := os.Open(s.path(name))
		s.must(err)
		defer file.Close()
		hash := sha256.New()
		_, err = io.Copy(hash, file)
		s.must(err)
		return hash.Sum(nil)
	}
	if !bytes.Equal(digest(a), digest(b)) {
		s.Fatalf("%s and %s differ", a, b)
	}
}

func (s *shell) expectFiles(dir string, want ...string) {
	s.Helper()
	entries, err := os.ReadDir(dir)
	s.must(err)
	var got []string
	for _, entry := range entries {
		got = append(got, entry.Name())
	}
	if strings.Join(got, " ") != strings.Join(want, " ") {
		s.Errorf("%s holds %q, want %q", dir, got, want)
	}
}

func (s *shell) contains(text string, parts ...string) {
	s.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			s.Errorf("no %q in:\n%.2000s", part, text)
		}
	}
}

// A job is one command, which is killed when the test ends.
type job struct {
	*exec.Cmd
	shell          *shell
	stdout, stderr output
	ended          chan struct{}
}

type output struct {
	mu   sync.Mutex
	text strings.Builder
}

func (o *output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.Write(p)
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}

func (s *shell) start(args ...string) *job { return s.pipe(nil, args...) }

func (s *shell) pipe(stdin io.Reader, args ...string) *job {
	j := &job{Cmd: exec.Command(cmp.Or(s.binary, fwdtest.Binary(s)), args...), shell: s, ended: make(chan struct{})}
	j.Dir, j.Env, j.Stdin, j.Stdout, j.Stderr = s.dir, s.env, stdin, &j.stdout, &j.stderr
	s.must(j.Start())
	go func() {
		_ = j.Wait()
		close(j.ended)
	}()
	s.Cleanup(func() {
		_ = j.Process.Kill()
		<-j.ended
	})
	return j
}

// until waits for a condition that the job should bring about while it runs.
func (j *job) until(what string, ok func() bool) *job {
	j.shell.Helper()
	fwdtest.Eventually(j.shell, what, func() bool {
		select {
		case <-j.ended:
			j.shell.Fatalf("%q ended before %s:\n%s", j.Args, what, &j.stderr)
		default:
		}
		return ok()
	})
	return j
}

func (j *job) says(text string) *job {
	j.shell.Helper()
	return j.until("it says "+text, func() bool { return strings.Contains(j.stdout.String()+j.stderr.String(), text) })
}

func (j *job) signal(signal os.Signal) *job {
	j.shell.must(j.Process.Signal(signal))
	return j
}

func (j *job) succeeds() *job {
	j.shell.Helper()
	if <-j.ended; !j.ProcessState.Success() {
		j.shell.Fatalf("%q: %v\n%s%s", j.Args, j.ProcessState, &j.stdout, &j.stderr)
	}
	return j
}

func (j *job) fails(causes ...string) {
	j.shell.Helper()
	if <-j.ended; j.ProcessState.ExitCode() != 1 {
		j.shell.Errorf("%q: %v, want exit status 1\n%s", j.Args, j.ProcessState, &j.stderr)
	}
	j.shell.contains(j.stderr.String(), causes...)
}
