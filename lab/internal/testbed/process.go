package testbed

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"sync/atomic"

	"github.com/tierfwd/tierfwd/internal/netns"
)

// A process is a child that is expected to run until it is killed.
type process struct {
	cmd    *exec.Cmd
	killed atomic.Bool
	ended  chan struct{}
}

// spawn starts cmd with its output added to a log. If it ends by itself, crashed
// is told why.
func spawn(in *netns.Namespace, cmd *exec.Cmd, logPath string, crashed func(error)) (*process, error) {
	log, err := os.OpenFile(logPath, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return nil, err
	}
	defer log.Close()
	cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = log, log, childAttributes()
	if err := in.Do(cmd.Start); err != nil {
		return nil, err
	}
	p := &process{cmd: cmd, ended: make(chan struct{})}
	go func() {
		defer close(p.ended)
		_ = cmd.Wait() // ProcessState tells the same
		if !p.killed.Load() {
			crashed(fmt.Errorf("ended by itself (%v); its log ends:\n%s", cmd.ProcessState, tail(logPath)))
		}
	}()
	return p, nil
}

// kill gives the process no chance to save anything, and waits for its end.
func (p *process) kill() {
	if p != nil {
		p.killed.Store(true)
		_ = p.cmd.Process.Kill() // it may have ended
		<-p.ended
	}
}

// tail returns the last lines of a log, or those that begin a panic.
func tail(path string) []byte {
	const keep = 8
	text, _ := os.ReadFile(path)
	lines := bytes.SplitAfter(bytes.TrimSpace(text), []byte("\n"))
	first := max(len(lines)-keep, 0)
	for i, line := range lines {
		if bytes.HasPrefix(line, []byte("panic: ")) || bytes.HasPrefix(line, []byte("fatal error: ")) {
			first = i
		}
	}
	return bytes.Join(lines[first:min(first+keep, len(lines))], nil)
}
