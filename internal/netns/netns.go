// Package netns makes Linux network namespaces that have no names. The kernel
// removes one, with its devices, once no process is in it, so none can be left
// behind.
package netns

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"
)

// Namespace is held by one thread, which runs whatever must happen inside. The
// nil Namespace is the caller's own.
type Namespace struct {
	jobs   chan func()
	closed chan struct{}
	path   string
}

// New makes a namespace whose loopback device is up.
func New() (*Namespace, error) {
	n := &Namespace{jobs: make(chan func()), closed: make(chan struct{})}
	go func() {
		// The thread is never unlocked, so it ends with this goroutine.
		runtime.LockOSThread()
		for {
			select {
			case job := <-n.jobs:
				job()
			case <-n.closed:
				return
			}
		}
	}()
	err := n.Do(func() (err error) {
		n.path, err = unshare()
		return err
	})
	if errors.Is(err, os.ErrPermission) {
		err = fmt.Errorf("making a network namespace needs root; run with sudo, or without --netns: %w", err)
	}
	if err == nil {
		err = n.Batch("ip", "link set lo up")
	}
	if err != nil {
		n.Close()
		return nil, err
	}
	return n, nil
}

// Path names the namespace to ip and nsenter.
func (n *Namespace) Path() string { return n.path }

// Do runs f inside. The sockets that it opens and the processes that it starts
// stay there; goroutines do not.
func (n *Namespace) Do(f func() error) error {
	if n == nil {
		return f()
	}
	done := make(chan error)
	select {
	case n.jobs <- func() { done <- f() }:
		return <-done
	case <-n.closed:
		return os.ErrClosed
	}
}

// Batch has ip or tc carry out commands inside.
func (n *Namespace) Batch(tool string, commands ...string) error {
	cmd := exec.Command(tool, "-batch", "-")
	cmd.Stdin = strings.NewReader(strings.Join(commands, "\n") + "\n")
	return n.Do(func() error {
		out, err := cmd.CombinedOutput()
		if errors.Is(err, exec.ErrNotFound) {
			return fmt.Errorf("network namespaces need %s on PATH; install iproute2", tool)
		} else if err != nil {
			return fmt.Errorf("%s %q: %s (%w)", tool, commands, bytes.TrimSpace(out), err)
		}
		return nil
	})
}

// Close lets go of the namespace.
func (n *Namespace) Close() {
	if n != nil {
		close(n.closed)
	}
}
